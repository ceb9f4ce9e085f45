/* Value columns of every kind, arrays and positions, in a segment and in a pending row. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/uuid.h"

#include "fuzz.h"
#include "index/verify.h"
#include "search/columns.h"
#include "search/hits.h"
#include "search/ranges.h"
#include "store/elements.h"
#include "store/inverter.h"
#include "store/pending.h"

/* Enough for ordinals of two bytes, and for three blocks of positions. */
#define ROWS 300

#define TAIL_BYTES 512

static const Oid column_types[] = {INT8OID, FLOAT8OID,	ANYENUMOID,	 UUIDOID,
								   TEXTOID, NUMERICOID, TEXTARRAYOID};

static const SegmentShape *
value_shape(void)
{
	static SegmentShape shape = {.schema = {.text_count = 2, .value_count = lengthof(column_types)},
								 .has_positions = true};

	for (int column = 0; column < shape.schema.value_count; column++)
		expect(value_type_of(column_types[column], InvalidOid, &shape.schema.value_types[column]));
	return &shape;
}

/* There is no cache here, so a filter always reads the segment. */
void
open_cached_column(const Segment *segment, const IndexSchema *schema, int number, Column *column)
{
	segment_open_column(segment, schema, number, column);
}

static Value
bytes_value(const void *bytes, uint32 length)
{
	return (Value){.bytes = memcpy(palloc(length), bytes, length), .length = length};
}

static Value
make_value(const ValueType *type, int number)
{
	uint8 uuid[UUID_LEN] = {number % 3};
	char letter = (char) ('a' + number % 5);

	switch (type->kind)
	{
		case VALUE_INTEGER:
			return (Value){.word = number * 7919 % ROWS - 100};
		case VALUE_FLOAT:
			/* The words -1 and 0 are the two zeroes, which are equal. */
			return (Value){.word = number % 4 - 2};
		case VALUE_ENUM:
			return (Value){.word = 20000 + number % 3};
		case VALUE_UUID:
			return bytes_value(uuid, UUID_LEN);
		case VALUE_TEXT:
			return bytes_value("words", number % 6);
		case VALUE_NUMERIC:
			return bytes_value((uint16[]){0x8000 | (number % 2) << 7, number % 3}, 4);
		default:
			return bytes_value((char[]){2, 'p', letter, 2, 'p', 'a'}, 6);
	}
}

static IndexRow
make_value_row(int number)
{
	const IndexSchema *schema = &value_shape()->schema;
	IndexRow row = make_row(number);

	row.columns[1] = make_text(number % 2 == 0 ? "ab" : "b", number / 200, 1 + number / 128 % 2);
	for (int column = 0; column < schema->value_count; column++)
		row.values[column] = number % 50 == 49 ? (Value){.is_null = true}
											   : make_value(&schema->value_types[column], number);
	return row;
}

/* One filter of each kind that the column can have. */
static List *
make_filters(const IndexSchema *schema, int column)
{
	const ValueType *type = &schema->value_types[column];
	FmgrInfo *compare = palloc0(sizeof(FmgrInfo));
	Filter *filters = palloc(3 * sizeof(Filter));
	Filter common = {.schema = schema, .column = column, .compare = compare, .count = 1};

	if (type->kind == VALUE_ARRAY)
	{
		static Key element = {(const uint8 *) "pb", 2};

		common.kind = FILTER_ELEMENTS;
		common.elements = &element;
		filters[0] = filters[1] = common;
		filters[1].is_negated = true;
		return lappend(lappend(NIL, &filters[0]), &filters[1]);
	}
	compare->fn_extra = unconstify(ValueType *, type);
	common.argument_type = type->oid;
	common.arguments = palloc(sizeof(Datum));
	common.arguments[0] = value_to_datum(type, make_value(type, 1));
	filters[0] = filters[1] = filters[2] = common;
	filters[0].kind = FILTER_COMPARE;
	filters[0].accepts = ACCEPTS_LESS | ACCEPTS_GREATER;
	filters[1].kind = FILTER_MEMBER;
	filters[2].kind = FILTER_NULL;
	return lappend(lappend(lappend(NIL, &filters[0]), &filters[1]), &filters[2]);
}

static void
seed_values(StringInfo out)
{
	Inverter *inverter = inverter_begin(palloc0(sizeof(BlobWriter)), value_shape(), 1 << 24);
	Segment segment;

	temporary_file = out;
	for (int number = 0; number < ROWS; number++)
	{
		IndexRow row = make_value_row(number);

		inverter_add(inverter, &row);
	}
	inverter_finish(inverter, &segment);
}

static void
run_filters(const Segment *segment, int column, const RowSet *few)
{
	ListCell *cell;

	foreach (cell, make_filters(&value_shape()->schema, column))
	{
		expect(filter_rows(lfirst(cell), segment, NULL)->count <= few->universe);
		expect(filter_rows(lfirst(cell), segment, few)->count <= few->count);
	}
}

/* What ordering, grouping and a narrow range read. A filter on so few rows would not. */
static void
read_column(const Segment *segment, int number, const RowSet *few)
{
	Column column;
	uint32 ordinal;

	segment_open_column(segment, &value_shape()->schema, number, &column);
	column_read_ordinals(&column, few->rows, 1, &ordinal);
	expect(column_first_equal(&column, ordinal) <= ordinal);
	if (has_sorted_rows(column.layout.value_count))
		expect(column_rows_below(&column, ordinal) <= column.row_count);
}

/* Reads positions as a phrase does, up to the point where PostgreSQL's TS_execute() takes over. */
static void
read_hits(const Segment *segment, const RowSet *few)
{
	Term terms[] = {{.lexeme = "a", .length = 1}, {.lexeme = "b", .length = 1, .prefix = true}};
	TextQuery query = {
		.source = {.count = 2, .columns = {0, 1}}, .term_count = lengthof(terms), .terms = terms};
	uint32 last;

	if (!segment_has_last_positions(segment))
		return;
	hits_read(hits_open(&query, segment), few);
	segment_read_last_positions(segment, 1, few->rows, 1, &last);
}

static void
run_values(const uint8 *bytes, size_t size)
{
	const SegmentShape *shape = value_shape();
	Segment segment;

	segment_open(&segment, blob_in_memory(bytes, size), &shape->schema);

	RowSet *few = rowset_sparse(segment.layout.row_count, 4);

	for (uint32 row = few->universe / 5; row < few->universe; row += few->universe / 4 + 1)
		few->rows[few->count++] = row;
	read_hits(&segment, few);
	for (int column = 0; column < shape->schema.value_count; column++)
	{
		run_filters(&segment, column, few);
		if (shape->schema.value_types[column].kind != VALUE_ARRAY)
			read_column(&segment, column, few);
	}
	verify_segment(&segment, shape, 0, check_row, NULL);
}

/* The input is only the segment's end, with the layouts and the trailer, so all changes fall there.
 */
static StringInfoData sound_segment;

static void
seed_trailer(StringInfo out)
{
	seed_values(out);
	sound_segment = (StringInfoData){.data = malloc(out->len), .len = out->len};
	expect(sound_segment.data != NULL);
	memcpy(sound_segment.data, out->data, out->len);
	resetStringInfo(out);
	append_bytes(out, sound_segment.data + sound_segment.len - TAIL_BYTES, TAIL_BYTES);
}

static void
run_trailer(const uint8 *bytes, size_t size)
{
	uint8 *segment = memcpy(palloc(sound_segment.len), sound_segment.data, sound_segment.len);

	memcpy(segment + sound_segment.len - TAIL_BYTES, bytes, Min(size, TAIL_BYTES));
	run_values(segment, sound_segment.len);
}

static void
seed_pending_values(StringInfo out)
{
	IndexRow row = make_value_row(128);

	pending_encode(out, &row, &value_shape()->schema);
}

/* tsvector_concat() copies every lexeme and its positions into as many bytes as its inputs have. */
static void
check_fits_concatenation(TSVector text)
{
	size_t size = CALCDATASIZE(text->size, 0);

	for (int i = 0; i < text->size; i++)
	{
		const WordEntry *entry = &ARRPTR(text)[i];

		size += entry->len + entry->haspos * (1 + POSDATALEN(text, entry)) * sizeof(uint16);
	}
	expect(size <= VARSIZE(text));
}

/* A row that the decoder has accepted must pass through a search and a flush without an error. */
static void
run_pending_values(const uint8 *bytes, size_t size)
{
	const SegmentShape *shape = value_shape();
	IndexRow row;
	ListCell *cell;

	pending_decode(NULL, &shape->schema, memcpy(palloc(size), bytes, size), size, &row);
	on_refusal = NULL;
	digest_row(&row, shape);
	for (int column = 0; column < shape->schema.text_count; column++)
		if (row.columns[column] != NULL)
			check_fits_concatenation(row.columns[column]);
	for (int column = 0; column < shape->schema.value_count; column++)
		foreach (cell, make_filters(&shape->schema, column))
			(void) filter_holds(lfirst(cell), &row);

	Inverter *inverter = inverter_begin(palloc0(sizeof(BlobWriter)), shape, 1 << 24);
	Segment segment;

	temporary_file = makeStringInfo();
	inverter_add(inverter, &row);
	inverter_finish(inverter, &segment);
}

const Target value_targets[] = {{"values", seed_values, run_values},
								{"trailer", seed_trailer, run_trailer},
								{"pending_values", seed_pending_values, run_pending_values},
								{0}};

/* What an index stores, as its decoders see it once the checksums have passed. */
#include "postgres.h"

#include "bitmap/portable.h"
#include "fuzz.h"
#include "index/verify.h"
#include "rules/syntax.h"
#include "store/bytes.h"
#include "store/inverter.h"
#include "store/manifest.h"
#include "store/pending.h"
#include "store/postings.h"

#define BITMAP_UNIVERSE 200003

/* The fewest at which a list of several blocks can be sparse. */
#define SEGMENT_ROWS (16 * (BLOCK_POSTINGS + 3))

/* A corrupt dictionary can repeat its nodes without end. */
#define MAX_KEYS 64

/* One text without positions. value_targets.c has the other parts. */
static const SegmentShape plain_shape = {.schema = {.text_count = 1}};

/* One container of each kind: an array, a run and a bitset. */
static void
seed_bitmap(StringInfo out)
{
	uint32 *rows = palloc(BITMAP_UNIVERSE * sizeof(uint32));
	uint32 count = 0;

	for (uint32 row = 0; row < BITMAP_UNIVERSE; row += row >> 16 == 0	? 9000
													   : row >> 16 == 2 ? 13
																		: 1)
		rows[count++] = row;
	portable_write(out, rows, count);
}

/* The two decoders must agree. */
static void
run_bitmap(const uint8 *bytes, size_t size)
{
	static uint32 rows[BITMAP_UNIVERSE + ROW_SLACK];
	RowSet *set = rowset_dense(BITMAP_UNIVERSE);
	bool applied = portable_apply(bytes, size, set->words, BITMAP_UNIVERSE, true);
	int64 count = portable_list(bytes, size, BITMAP_UNIVERSE, rows, BITMAP_UNIVERSE);

	expect(set->words[BITMAP_UNIVERSE / 64] >> BITMAP_UNIVERSE % 64 == 0);
	if (count < 0)
		return;
	expect(applied && kernels->count(set->words, ROWSET_WORDS(BITMAP_UNIVERSE)) == count);
	for (int64 i = 1; i < count; i += 1 + i / 64)
		expect(rows[i - 1] < rows[i] && words_test(set->words, rows[i]));
}

TSVector
make_text(const char *letters, int weight, int positions)
{
	int count = (int) strlen(letters);
	int stride = 4 + 2 * positions;
	size_t size = CALCDATASIZE(count, (size_t) stride * count);
	TSVector text = palloc0(size);

	SET_VARSIZE(text, size);
	text->size = count;
	for (int i = 0; i < count; i++)
	{
		WordEntry *entry = &ARRPTR(text)[i];

		*entry = (WordEntry){.haspos = 1, .len = 1, .pos = stride * i};
		STRPTR(text)[entry->pos] = letters[i];
		_POSVECPTR(text, entry)->npos = positions;
		for (int n = 0; n < positions; n++)
			POSDATAPTR(text, entry)[n] = (n == 0 ? weight << 14 : 0) | (n * count + i + 1);
	}
	return text;
}

IndexRow
make_row(int number)
{
	const char *rules = number % 100 == 1 ? "-u:bob @folder +g:staff" : "+g:staff";
	const char *letters = number % 500 == 0 ? "abc" : number % 16 == 0 ? "ab" : "a";
	IndexRow row = {.rules = rules_from_datum(parse_acl(rules, strlen(rules))),
					.columns = {number % 999 == 1 ? NULL : make_text(letters, number % 3, 1)}};

	ItemPointerSet(&row.tid, number / 50, number % 50 + 1);
	return row;
}

static void
seed_segment(StringInfo out)
{
	Inverter *inverter = inverter_begin(palloc0(sizeof(BlobWriter)), &plain_shape, 1 << 24);
	Segment segment;

	temporary_file = out;
	for (int number = 0; number < SEGMENT_ROWS; number++)
	{
		IndexRow row = make_row(number);

		inverter_add(inverter, &row);
	}
	inverter_finish(inverter, &segment);
}

static void
read_postings(const Segment *segment, DictionaryValue value, const RowSet *within)
{
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	PostingList list;

	postings_open(&list, &segment->blob, value, segment->layout.row_count);
	expect(postings_rows(&list, within)->count <= list.universe);
	postings_load_blocks(&list);
	postings_bounds(&list, 0.3, 0.01, palloc(list.block_count * sizeof(float4)));
	for (uint32 block = 0; block < list.block_count; block++)
	{
		uint32 count = postings_read_block(&list, block, within, rows, frequencies);

		expect(count == 0 || rows[count - 1] < list.universe);
	}
	postings_close(&list);
}

void
check_row(ItemPointer tid, uint64 digest, void *unused)
{
	expect(ItemPointerIsValid(tid));
}

static void
run_segment(const uint8 *bytes, size_t size)
{
	Segment segment;
	DictionaryCursor cursor;

	segment_open(&segment, blob_in_memory(bytes, size), &plain_shape.schema);

	RowSet *few = rowset_sparse(segment.layout.row_count, 1);

	few->rows[few->count++] = few->universe - 1;
	dictionary_open(&cursor, &segment.blob, segment.layout.dictionary);

	bool more = dictionary_first(&cursor);

	for (int keys = 0; more && keys < MAX_KEYS; keys++, more = dictionary_next(&cursor))
		if (!key_is_subject(cursor.key))
		{
			read_postings(&segment, cursor.value, few);
			read_postings(&segment, cursor.value, rowset_to_dense(few));
		}
	verify_segment(&segment, &plain_shape, 0, check_row, NULL);
}

/* A byte for the format, one segment of two pages with no dead rows, and one retired extent. */
static void
seed_manifest(StringInfo out)
{
	ListedSegment listed = {.row_count = 64, .data = {.identity = 7, .size = PAGE_PAYLOAD + 1}};
	RetiredExtent retired = {.extent = {9, 3}, .born = 1, .until = 3};
	Manifest manifest = {
		.generation = 3, .segments = lappend(NIL, &listed), .retired = lappend(NIL, &retired)};

	extents_append(&listed.data.extents, (Extent){2, 2});
	manifest_add_held(&manifest, 2);
	append_bytes(out, "\1", 1);
	manifest_encode(&manifest, out);
}

/* Whatever the manifest says, no free page may be one that a segment has. */
static void
run_manifest(const uint8 *bytes, size_t size)
{
	Meta meta = {.pending = {.head = 1, .tail = 1}};
	Manifest manifest = {0};
	Space space;
	ListCell *cell;

	ByteCursor cursor = {NULL, bytes, size};
	int version = OLDEST_FORMAT_VERSION + *take_bytes(&cursor, 1) % 2;

	manifest_decode(&manifest, cursor, version, 1);
	manifest_find_space(&manifest, NULL, &meta, 1 << 16, &space);
	foreach (cell, manifest.segments)
	{
		const ExtentList *used = &((ListedSegment *) lfirst(cell))->data.extents;

		for (uint32 i = 0; i < used->count; i++)
			for (uint32 j = 0; j < space.free.count; j++)
				expect(used->items[i].start - space.free.items[j].start >=
					   space.free.items[j].count);
	}
}

/* A random change seldom shows that a text's header went unchecked, so this flips each bit. */
static void
check_text_header(TSVector text)
{
	size_t size = VARSIZE(text);

	expect(text_is_sound(text, size));
	for (int bit = 0; bit < VARHDRSZ * BITS_PER_BYTE; bit++)
	{
		text->vl_len_ ^= (int32) (1U << bit);
		expect(!text_is_sound(text, size));
		text->vl_len_ ^= (int32) (1U << bit);
	}
}

static void
seed_pending(StringInfo out)
{
	IndexRow row = make_row(0);

	check_text_header(row.columns[0]);
	pending_encode(out, &row, &plain_shape.schema);
}

static void
run_pending(const uint8 *bytes, size_t size)
{
	IndexRow row;

	pending_decode(NULL, &plain_shape.schema, memcpy(palloc(size), bytes, size), size, &row);
	on_refusal = NULL;
	digest_row(&row, &plain_shape);
}

const Target storage_targets[] = {{"bitmap", seed_bitmap, run_bitmap},
								  {"segment", seed_segment, run_segment},
								  {"manifest", seed_manifest, run_manifest},
								  {"pending", seed_pending, run_pending},
								  {0}};

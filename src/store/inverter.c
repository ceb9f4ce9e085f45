/*
 * The inverter turns rows into posting lists. It appends a note of (key, value) for each key of
 * each row to one flat log, and a counting sort then groups the notes by key. This writes memory in
 * order, whereas a growing list for each key would miss the CPU cache at every word.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "store/column_build.h"
#include "store/elements.h"
#include "store/inverter.h"
#include "store/key_table.h"
#include "store/layers.h"

/* What a row costs here and in the segment writer, with room for their arrays to double. */
#define ROW_BYTES(columns) (28 + 12 * (size_t) (columns))

/*
 * With more memory than this, the sort misses the CPU cache so often that it is quicker to write
 * more runs and merge them.
 */
#define MAX_USEFUL_MEMORY ((size_t) 128 * 1024 * 1024)

#define CHUNK_NOTES 4096
#define PREFETCHED_KEYS 32

/*
 * With positions, a lexeme's note has a handle for them as its value. Most lexemes have a single
 * position, which the handle holds itself, under this flag. Any other handle is an index into
 * Inverter.positions, where a count is followed by that many positions.
 */
#define SINGLE_POSITION ((uint32) 1 << 31)

typedef struct Note
{
	uint32 key;
	uint32 value;
} Note;

typedef struct KeyUse
{
	const uint8 *bytes;
	uint32 length;
	uint32 number;
	uint32 count;
	uint32 last_row;
} KeyUse;

struct Inverter
{
	MemoryContext context;
	SegmentWriter *writer;
	BlobWriter *blob;
	const SegmentShape *shape;
	size_t memory;

	KeyTable *table;
	KeyUse *keys;
	uint32 key_count;
	uint32 key_capacity;

	List *chunks; /* of CHUNK_NOTES notes each */
	Note *chunk;
	uint32 note_count;

	StringInfoData row_ends; /* note_count after each row */
	uint32 row_count;
	BlockNumber last_block;
	StringInfoData rules;
	StringInfoData positions;
	ColumnBuffer *value_columns[INDEX_MAX_KEYS]; /* NULL for an array */
};

#define ST_SORT sort_keys
#define ST_ELEMENT_TYPE KeyUse
#define ST_COMPARE(a, b) key_compare((Key){(a)->bytes, (a)->length}, (Key){(b)->bytes, (b)->length})
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

Inverter *
inverter_begin(BlobWriter *blob, const SegmentShape *shape, size_t memory)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search inverter", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	Inverter *inverter = palloc0(sizeof(Inverter));

	/* A little is left for the scan of the table, and for the allocator. */
	memory = Min(memory - memory / 16, MAX_USEFUL_MEMORY);
	inverter->context = context;
	inverter->writer = segment_begin(blob, shape, memory / 8);
	inverter->blob = blob;
	inverter->shape = shape;
	inverter->memory = memory - memory / 8;
	inverter->table = key_table_create();
	inverter->key_capacity = 256;
	inverter->keys = palloc(inverter->key_capacity * sizeof(KeyUse));
	initStringInfo(&inverter->row_ends);
	initStringInfo(&inverter->rules);
	initStringInfo(&inverter->positions);
	for (int column = 0; column < shape->schema.value_count; column++)
		if (shape->schema.value_types[column].kind != VALUE_ARRAY)
			inverter->value_columns[column] =
				column_buffer_begin(&shape->schema.value_types[column]);
	MemoryContextSwitchTo(outer);
	return inverter;
}

bool
inverter_accepts(const Inverter *inverter, const IndexRow *row)
{
	/* A note is copied once when it is sorted. */
	size_t used = 2 * sizeof(Note) * inverter->note_count + key_table_bytes(inverter->table) +
				  (sizeof(KeyUse) + sizeof(uint32)) * inverter->key_capacity +
				  ROW_BYTES(inverter->shape->schema.text_count) * inverter->row_count +
				  2 * (size_t) inverter->positions.len;

	for (int column = 0; column < inverter->shape->schema.value_count; column++)
		if (inverter->value_columns[column] != NULL)
			used += column_buffer_bytes(inverter->value_columns[column]);
	return used < inverter->memory && inverter->row_count < MAX_SEGMENT_ROWS &&
		   inverter->blob->stored.size < MAX_SEGMENT_BYTES / 2 &&
		   ItemPointerGetBlockNumber(&row->tid) >= inverter->last_block;
}

static uint32
number_key(Inverter *inverter, Key key, uint32 hash)
{
	bool found;
	uint32 number = key_table_add(inverter->table, &key, hash, inverter->key_count, &found);

	if (found)
		return number;
	if (inverter->key_count == inverter->key_capacity)
	{
		inverter->key_capacity += inverter->key_capacity / 2;
		inverter->keys = repalloc(inverter->keys, inverter->key_capacity * sizeof(KeyUse));
	}
	inverter->keys[inverter->key_count++] = (KeyUse){key.bytes, key.length, number, 0, NO_ROW};
	return number;
}

static inline void
add_note(Inverter *inverter, uint32 key, uint32 value)
{
	if (inverter->note_count % CHUNK_NOTES == 0)
	{
		inverter->chunk = palloc(CHUNK_NOTES * sizeof(Note));
		inverter->chunks = lappend(inverter->chunks, inverter->chunk);
	}
	inverter->chunk[inverter->note_count++ % CHUNK_NOTES] = (Note){key, value};
}

/*
 * Notes a key unless this row has it already, and returns whether it did. Of several rules with one
 * key, the first decides.
 */
static bool
note_key(Inverter *inverter, Key key, uint32 value)
{
	uint32 number = number_key(inverter, key, key_hash(key));

	if (inverter->keys[number].last_row == inverter->row_count)
		return false;
	add_note(inverter, number, value);
	inverter->keys[number].last_row = inverter->row_count;
	return true;
}

static Key
lexeme_key(KeyBuffer *buffer, int column, TSVector text, int number)
{
	const WordEntry *entry = &ARRPTR(text)[number];

	return tagged_key(buffer, column, STRPTR(text) + entry->pos, entry->len);
}

static inline uint32
lexeme_value(Inverter *inverter, TSVector text, const WordEntry *entry)
{
	uint16 count = POSDATALEN(text, entry);

	if (!inverter->shape->has_positions)
		return lexeme_frequency(text, entry);
	if (count <= 1)
		return SINGLE_POSITION | (count == 1 ? POSDATAPTR(text, entry)[0] : 0);

	uint32 handle = inverter->positions.len / sizeof(WordEntryPos);

	count = Min(count, MAXNUMPOS);
	append_bytes(&inverter->positions, &count, sizeof(count));
	append_bytes(&inverter->positions, POSDATAPTR(text, entry), count * sizeof(WordEntryPos));
	return handle;
}

static uint32
read_positions(uint32 handle, WordEntryPos *positions, void *inverter)
{
	if (handle & SINGLE_POSITION)
	{
		positions[0] = (WordEntryPos) handle;
		return 1;
	}

	const WordEntryPos *stored = (WordEntryPos *) ((Inverter *) inverter)->positions.data + handle;

	memcpy(positions, stored + 1, stored[0] * sizeof(WordEntryPos));
	return stored[0];
}

/* Notes each lexeme of the text, and returns the text's length. */
static uint32
note_text(Inverter *inverter, int column, TSVector text)
{
	KeyBuffer buffer;
	uint32 hashes[PREFETCHED_KEYS];
	uint32 previous = NO_ROW;

	if (text == NULL)
	{
		note_key(inverter, null_text_key(&buffer, column), 1);
		return 0;
	}
	for (int first = 0; first < text->size; first += PREFETCHED_KEYS)
	{
		int count = Min(PREFETCHED_KEYS, text->size - first);

		for (int i = 0; i < count; i++)
		{
			hashes[i] = key_hash(lexeme_key(&buffer, column, text, first + i));
			key_table_prefetch(inverter->table, hashes[i]);
		}
		for (int i = 0; i < count; i++)
		{
			uint32 number =
				number_key(inverter, lexeme_key(&buffer, column, text, first + i), hashes[i]);

			/* Lexemes are sorted, and only a tsvector from binary input can repeat one. */
			if (number != previous)
				add_note(inverter, number, lexeme_value(inverter, text, &ARRPTR(text)[first + i]));
			previous = number;
		}
	}
	return text_length(text);
}

/* Notes the subjects of the rules that cover the read permission, and returns those rules. */
static RuleList
note_rules(Inverter *inverter, RuleList rules)
{
	KeyBuffer buffer;
	LayerCounter counter = {0};
	Rule rule;

	resetStringInfo(&inverter->rules);
	while (rules_next(&rules, &rule))
	{
		if (!(rule.permissions & PERMIT_READ))
			continue;
		rules_append(&inverter->rules, &rule);

		Key key = rule_key(&buffer, &rule);
		uint32 layer = next_layer(&counter, &rule);

		if (note_key(inverter, key, layer) && key.bytes[0] == TAG_GUARD)
			note_key(inverter, guarded_key(&buffer, layer), layer);
	}
	return (RuleList){(uint8 *) inverter->rules.data, inverter->rules.len};
}

static void
note_array(Inverter *inverter, int column, Value array)
{
	KeyBuffer buffer;
	Key element;

	if (array.is_null)
	{
		note_key(inverter, element_key(&buffer, column, NULL_ARRAY_ELEMENT), 1);
		return;
	}
	for (ByteCursor elements = elements_open(array); elements_next(&elements, &element);)
	{
		CHECK_FOR_INTERRUPTS();
		note_key(inverter, element_key(&buffer, column, element), 1);
	}
}

void
inverter_add(Inverter *inverter, const IndexRow *row)
{
	MemoryContext outer = MemoryContextSwitchTo(inverter->context);
	const SegmentShape *shape = inverter->shape;
	uint32 lengths[INDEX_MAX_KEYS];
	uint32 last_positions[INDEX_MAX_KEYS];

	for (int column = 0; column < shape->schema.text_count; column++)
	{
		TSVector text = row->columns[column];

		lengths[column] = note_text(inverter, column, text);
		last_positions[column] =
			text != NULL && shape->has_positions && shape->schema.text_count > 1
				? text_last_position(text)
				: 0;
	}
	for (int column = 0; column < shape->schema.value_count; column++)
	{
		if (inverter->value_columns[column] != NULL)
			column_buffer_add(inverter->value_columns[column], row->values[column]);
		else
			note_array(inverter, column, row->values[column]);
	}
	segment_add_row(inverter->writer, row->tid, note_rules(inverter, row->rules), lengths,
					last_positions);
	append_bytes(&inverter->row_ends, &inverter->note_count, sizeof(uint32));
	inverter->row_count++;
	inverter->last_block = ItemPointerGetBlockNumber(&row->tid);
	MemoryContextSwitchTo(outer);
}

static inline Note
note_at(const Inverter *inverter, uint32 number)
{
	return (
		(Note *) list_nth(inverter->chunks, (int) (number / CHUNK_NOTES)))[number % CHUNK_NOTES];
}

/* Lays the notes out key after key, in the order of inverter->keys. */
static void
sort_notes(Inverter *inverter, PostingArray *all)
{
	const uint32 *row_ends = (const uint32 *) inverter->row_ends.data;
	uint32 *next_slot = palloc0(inverter->key_count * sizeof(uint32));

	for (uint32 i = 0; i < inverter->note_count; i++)
		next_slot[note_at(inverter, i).key]++;

	posting_array_reserve(all, inverter->note_count);
	for (uint32 i = 0, slot = 0; i < inverter->key_count; i++)
	{
		inverter->keys[i].count = next_slot[inverter->keys[i].number];
		next_slot[inverter->keys[i].number] = slot;
		slot += inverter->keys[i].count;
	}
	for (uint32 row = 0, i = 0; row < inverter->row_count; row++)
	{
		CHECK_FOR_INTERRUPTS();
		for (; i < row_ends[row]; i++)
		{
			Note note = note_at(inverter, i);
			uint32 slot = next_slot[note.key]++;

			all->rows[slot] = row;
			all->values[slot] = note.value;
		}
	}
}

void
inverter_finish(Inverter *inverter, Segment *segment)
{
	MemoryContext outer = MemoryContextSwitchTo(inverter->context);
	PostingArray postings = {0};

	Assert(inverter->row_count > 0);
	segment_end_rows(inverter->writer);
	for (int column = 0; column < inverter->shape->schema.value_count; column++)
		if (inverter->value_columns[column] != NULL)
			segment_add_column(
				inverter->writer, column,
				column_buffer_write(inverter->value_columns[column], inverter->blob));
	sort_keys(inverter->keys, inverter->key_count);
	sort_notes(inverter, &postings);
	for (uint32 i = 0; i < inverter->key_count; i++)
	{
		const KeyUse *key = &inverter->keys[i];

		postings.count = key->count;
		segment_add_key(inverter->writer, (Key){key->bytes, key->length}, &postings,
						(PositionSource){read_positions, inverter});
		postings.rows += key->count;
		postings.values += key->count;
	}
	segment_finish(inverter->writer, segment);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(inverter->context);
}

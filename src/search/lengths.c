/* Summing and looking up lengths. */
#include "postgres.h"

#include "search/lengths.h"
#include "search/shared_cache.h"

#define BATCH_ROWS 4096
#define SUMMED_WORDS 256

static CacheKey
lengths_key(const Segment *segment, int column)
{
	return (CacheKey){
		.kind = CACHE_LENGTHS, .column = column, .segment = segment->blob.stored->identity};
}

static const uint16 *
cached_lengths(const Segment *segment, int column)
{
	const CacheValue *cached = cache_get(lengths_key(segment, column));

	return cached != NULL ? cached->data : NULL;
}

/*
 * Copies a column's lengths into the cache, and returns them, or NULL if there is no room. Summing
 * over a dense set reads every length anyway, and scoring will then look them up row by row.
 */
static const uint16 *
load_into_cache(const Segment *segment, int column)
{
	size_t size = ROWSET_WORDS(segment->layout.row_count) * 64 * sizeof(uint16);
	const uint16 *lengths = cached_lengths(segment, column);

	if (lengths != NULL || !cache_welcomes(size))
		return lengths;

	uint16 *copy = palloc(size);
	uint16 shortest = PG_UINT16_MAX;

	blob_read(&segment->blob, segment_lengths_offset(segment, column), size, copy);
	for (uint32 row = 0; row < segment->layout.row_count; row++)
		shortest = Min(shortest, copy[row]);
	cache_put_bytes(lengths_key(segment, column), copy, size, shortest);
	pfree(copy);
	return cached_lengths(segment, column);
}

static uint64
sum_dense(const Segment *segment, int column, const RowSet *rows)
{
	size_t nwords = ROWSET_WORDS(rows->universe);
	const uint16 *all = load_into_cache(segment, column);
	uint16 batch[SUMMED_WORDS * 64] pg_attribute_aligned(64);
	uint64 total = 0;

	if (all != NULL)
		return kernels->sum_values(all, rows->words, nwords);
	for (size_t word = 0; word < nwords; word += SUMMED_WORDS)
	{
		size_t count = Min(SUMMED_WORDS, nwords - word);

		blob_read(&segment->blob,
				  segment_lengths_offset(segment, column) + word * 64 * sizeof(uint16),
				  count * 64 * sizeof(uint16), batch);
		total += kernels->sum_values(batch, rows->words + word, count);
	}
	return total;
}

uint64
sum_lengths(const Segment *segment, int column, const RowSet *rows)
{
	RowSet *sparse = rowset_to_sparse(rows);
	uint32 lengths[BATCH_ROWS];
	uint64 total = 0;

	for (uint32 from = 0; from < sparse->count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, sparse->count - from);

		segment_read_lengths(segment, column, sparse->rows + from, count, lengths);
		for (uint32 i = 0; i < count; i++)
			total += lengths[i];
	}
	rowset_free(sparse);
	return total;
}

static bool
wants_every_length(const Segment *segment, const RowSet *rows)
{
	return rows->words != NULL && segment->layout.length_width == sizeof(uint16);
}

static uint64
sum_rows(const Segment *segment, int column, const RowSet *rows)
{
	return wants_every_length(segment, rows) ? sum_dense(segment, column, rows)
											 : sum_lengths(segment, column, rows);
}

uint64
total_length(const Audience *audience, const Segment *segment, int column, const RowSet *readable)
{
	CacheKey key;
	uint64 total;

	if (!audience_key(audience, segment, CACHE_TOTAL_LENGTH, &key))
		return sum_rows(segment, column, readable);
	key.column = column;

	const CacheValue *cached = cache_get(key);

	if (cached != NULL)
		return cached->number;
	if (!shared_cache_get_number(key, &total))
	{
		total = sum_rows(segment, column, readable);
		shared_cache_put_number(key, total);
	}
	else if (wants_every_length(segment, readable))
		(void) load_into_cache(segment, column);
	cache_put_number(key, total);
	return total;
}

void
lengths_open(LengthCursor *cursor, const Segment *segment, const TextSource *source)
{
	cursor->segment = segment;
	cursor->source = source;
	for (int field = 0; field < source->count; field++)
	{
		const CacheValue *cached = cache_get(lengths_key(segment, source->columns[field]));

		cursor->cached[field] = cached != NULL ? cached->data : NULL;
		cursor->shortest[field] = cached != NULL ? cached->number : 0;
	}
}

uint32
lengths_of_others(const LengthCursor *cursor, int field)
{
	uint32 total = 0;

	for (int other = 0; other < cursor->source->count; other++)
		total += other != field ? cursor->shortest[other] : 0;
	return total;
}

static void
read_field(const LengthCursor *cursor, int field, const uint32 *rows, uint32 count, uint32 *lengths)
{
	const uint16 *cached = cursor->cached[field];

	if (cached == NULL)
		segment_read_lengths(cursor->segment, cursor->source->columns[field], rows, count, lengths);
	else
		for (uint32 i = 0; i < count; i++)
			lengths[i] = cached[rows[i]];
}

void
lengths_read(const LengthCursor *cursor, const uint32 *rows, uint32 count, uint32 *lengths)
{
	uint32 more[BATCH_ROWS];

	read_field(cursor, 0, rows, count, lengths);
	for (int field = 1; field < cursor->source->count; field++)
		for (uint32 from = 0; from < count; from += BATCH_ROWS)
		{
			uint32 part = Min(BATCH_ROWS, count - from);

			read_field(cursor, field, rows + from, part, more);
			for (uint32 i = 0; i < part; i++)
				lengths[from + i] += more[i];
		}
}

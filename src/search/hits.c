/* Reads positions term by term, from just the blocks that hold one of the batch's rows. */
#include "postgres.h"

#include "search/hits.h"

typedef struct Reading
{
	Hits *hits;
	const RowSet *batch;
	int term;
	int field;
} Reading;

Hits *
hits_open(const TextQuery *query, const Segment *segment)
{
	Hits *hits = palloc(sizeof(Hits));

	hits->query = query;
	hits->fields = palloc(query->source.count * sizeof(SegmentTerms));
	for (int field = 0; field < query->source.count; field++)
	{
		TextQuery *alone = memcpy(palloc(sizeof(TextQuery)), query, sizeof(TextQuery));

		alone->source = (TextSource){.count = 1, .columns = {query->source.columns[field]}};
		terms_open(&hits->fields[field], segment, alone);
	}
	window_init(&hits->window, &segment->blob);
	initStringInfo(&hits->hits);
	initStringInfo(&hits->positions);
	return hits;
}

static inline void *
reserve(StringInfo buffer, int size)
{
	if (buffer->maxlen - buffer->len <= size)
		enlargeStringInfo(buffer, size);
	return buffer->data + buffer->len;
}

static inline void
add_hit(const Reading *reading, uint32 index, PositionCursor *cursor, uint32 posting)
{
	Hits *hits = reading->hits;
	uint32 count = positions_read(cursor, posting,
								  reserve(&hits->positions, MAXNUMPOS * sizeof(WordEntryPos)));

	*(Hit *) reserve(&hits->hits, sizeof(Hit)) =
		(Hit){.next = hits->first_hits[index],
			  .first_position = hits->positions.len / sizeof(WordEntryPos),
			  .term = reading->term,
			  .field = reading->field,
			  .position_count = count};
	hits->first_hits[index] = hits->hits.len / sizeof(Hit);
	hits->hits.len += sizeof(Hit);
	hits->positions.len += (int) (count * sizeof(WordEntryPos));
}

static void
read_list(PostingList *list, void *argument)
{
	const Reading *reading = argument;
	const RowSet *batch = reading->batch;
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 postings[DENSE_BLOCK_ROWS + ROW_SLACK];
	PositionCursor cursor;

	postings_load_blocks(list);
	positions_open(&cursor, &reading->hits->window, list->value);
	for (uint32 index = 0; index < batch->count;)
	{
		uint32 block = postings_find_block(list, batch->rows[index]);

		if (block == list->block_count)
			break;

		RowSet part = {.universe = batch->universe, .rows = batch->rows + index};

		while (index + part.count < batch->count &&
			   part.rows[part.count] < list->blocks[block].end_row)
			part.count++;

		uint32 count = postings_locate_block(list, block, &part, rows, postings);

		for (uint32 i = 0, found = 0; found < count && i < part.count; i++)
			if (part.rows[i] == rows[found])
				add_hit(reading, index + i, &cursor, postings[found++]);
		index += part.count;
	}
	positions_close(&cursor);
}

void
hits_read(Hits *hits, const RowSet *batch)
{
	Reading reading = {.hits = hits, .batch = batch};

	Assert(batch->rows != NULL && batch->count <= HIT_BATCH_ROWS);
	memset(hits->first_hits, 0xFF, batch->count * sizeof(uint32));
	resetStringInfo(&hits->hits);
	resetStringInfo(&hits->positions);

	/* A new hit goes to the front of its row's chain, so the last field is read first. */
	for (reading.field = hits->query->source.count - 1; reading.field >= 0; reading.field--)
		for (reading.term = 0; reading.term < hits->query->term_count; reading.term++)
			terms_visit_lists(&hits->fields[reading.field], reading.term, read_list, &reading);
}

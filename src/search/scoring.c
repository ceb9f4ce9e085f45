/* One term at a time, reading only the blocks that could hold one of the rows. */
#include "postgres.h"

#include "search/scoring.h"

typedef struct Tally
{
	const RowSet *rows;
	const RowSet *within; /* the same rows, in the form that is quicker to probe */
	uint32 *frequencies;  /* by position among the rows */
	uint32 *touched;	  /* the positions whose frequency is not zero */
	uint32 touched_count;
} Tally;

/* The first position from this one on whose row is not below the given one. */
static inline uint32
advance_to(const RowSet *set, uint32 position, uint32 row)
{
	uint32 step = 1;

	while (position + step <= set->count && set->rows[position + step - 1] < row)
	{
		position += step;
		step *= 2;
	}
	for (step /= 2; step > 0; step /= 2)
		if (position + step <= set->count && set->rows[position + step - 1] < row)
			position += step;
	return position;
}

static void
tally_list(PostingList *list, void *argument)
{
	Tally *tally = argument;
	const RowSet *set = tally->rows;
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 position = 0;

	postings_load_blocks(list);
	while (position < set->count)
	{
		uint32 block = postings_find_block(list, set->rows[position]);

		if (block == list->block_count)
			break;

		uint32 count = postings_read_block(list, block, tally->within, rows, frequencies);

		for (uint32 i = 0; i < count; i++)
		{
			position = advance_to(set, position, rows[i]);
			if (tally->frequencies[position] == 0 && frequencies[i] > 0)
				tally->touched[tally->touched_count++] = position;
			tally->frequencies[position] =
				Min((uint64) tally->frequencies[position] + frequencies[i], PG_UINT32_MAX);
		}
		position = advance_to(set, position, list->blocks[block].end_row);
	}
}

double *
score_rows(const Scorer *scorer, SegmentTerms *terms, const LengthCursor *cursor,
		   const RowSet *rows)
{
	double *scores = palloc0(rows->count * sizeof(double));
	uint32 *lengths = palloc0((size_t) 3 * rows->count * sizeof(uint32));
	RowSet *dense = rows->count > rows->universe / 4096 ? rowset_to_dense(rows) : NULL;
	Tally tally = {.rows = rows,
				   .within = dense != NULL ? dense : rows,
				   .frequencies = lengths + rows->count,
				   .touched = lengths + (size_t) 2 * rows->count};

	lengths_read(cursor, rows->rows, rows->count, lengths);
	for (int term = 0; term < scorer->query->term_count; term++)
	{
		if (!scorer->query->terms[term].scored)
			continue;
		tally.touched_count = 0;
		terms_visit_lists(terms, term, tally_list, &tally);
		for (uint32 i = 0; i < tally.touched_count; i++)
		{
			uint32 position = tally.touched[i];

			scores[position] +=
				term_score(scorer, term, tally.frequencies[position], lengths[position]);
			tally.frequencies[position] = 0;
		}
	}
	rowset_free(dense);
	pfree(lengths);
	return scores;
}

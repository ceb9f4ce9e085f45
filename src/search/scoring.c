/*
 * Scores a set of rows one term at a time, reading only the blocks that could hold one of them. A
 * row's slot is its index in the set's sorted array.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "search/scoring.h"

typedef struct Tally
{
	const RowSet *rows;
	RowSet *dense;		 /* the same rows, if they are enough to be worth probing as a bitmap */
	uint32 *firsts;		 /* for very many rows: the slot of the first row in each word of dense */
	uint32 *frequencies; /* by slot */
	uint32 *touched;	 /* the slots whose frequency is not zero */
	uint32 touched_count;
} Tally;

/* Returns the first slot from this one on whose row is not below the given one. */
static inline uint32
advance_to(const RowSet *set, uint32 slot, uint32 row)
{
	uint32 step = 1;

	while (slot + step <= set->count && set->rows[slot + step - 1] < row)
	{
		slot += step;
		step *= 2;
	}
	for (step /= 2; step > 0; step /= 2)
		if (slot + step <= set->count && set->rows[slot + step - 1] < row)
			slot += step;
	return slot;
}

static inline uint32
slot_of(const Tally *tally, uint32 from, uint32 row)
{
	if (tally->firsts == NULL || tally->dense == NULL)
		return advance_to(tally->rows, from, row);
	return tally->firsts[row / 64] +
		   pg_popcount64(tally->dense->words[row / 64] & ((UINT64CONST(1) << row % 64) - 1));
}

static void
tally_list(PostingList *list, void *argument)
{
	Tally *tally = argument;
	const RowSet *set = tally->rows;
	const RowSet *within = tally->dense != NULL ? tally->dense : set;
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 slot = 0;

	postings_load_blocks(list);
	while (slot < set->count)
	{
		uint32 block = postings_find_block(list, set->rows[slot]);

		if (block == list->block_count)
			break;

		uint32 count = postings_read_block(list, block, within, rows, frequencies);

		for (uint32 i = 0; i < count; i++)
		{
			slot = slot_of(tally, slot, rows[i]);
			if (tally->frequencies[slot] == 0 && frequencies[i] > 0)
				tally->touched[tally->touched_count++] = slot;
			tally->frequencies[slot] =
				Min((uint64) tally->frequencies[slot] + frequencies[i], PG_UINT32_MAX);
		}
		slot = advance_to(set, slot, list->blocks[block].end_row);
	}
}

/* Whether measuring has kept all the term's frequencies, so that no list needs decoding again. */
static bool
has_known_frequencies(const SegmentTerms *terms, int term)
{
	return terms->query->terms[term].prefix && terms->repeats != NULL &&
		   terms->repeats[term].rows != NULL;
}

static void
add_known_scores(const SegmentScorer *segment, int term, const RowSet *rows, const uint32 *lengths,
				 double *scores)
{
	const RowSet *known = segment->terms->known_rows[term];
	const TermRepeats *repeats = &segment->terms->repeats[term];
	uint32 next = 0;

	for (uint32 i = 0; i < rows->count; i++)
	{
		uint32 row = rows->rows[i];

		next = advance_to(repeats->rows, next, row);
		if (next < repeats->rows->count && repeats->rows->rows[next] == row)
			scores[i] +=
				term_score(segment->scorer, term, repeats->frequencies[next++], lengths[i]);
		else if (rowset_contains(known, row))
			scores[i] += term_score(segment->scorer, term, 1, lengths[i]);
	}
}

static void
begin_tally(Tally *tally, const RowSet *rows)
{
	tally->rows = rows;
	tally->dense = rows->count > rows->universe / 4096 ? rowset_to_dense(rows) : NULL;
	if (rows->count > ROWSET_WORDS(rows->universe))
	{
		tally->firsts = palloc(ROWSET_WORDS(rows->universe) * sizeof(uint32));
		for (uint32 i = rows->count; i-- > 0;)
			tally->firsts[rows->rows[i] / 64] = i;
	}
	tally->frequencies = palloc0((size_t) 2 * rows->count * sizeof(uint32));
	tally->touched = tally->frequencies + rows->count;
}

/* Adds up the scores of the terms from first up to, but not including, end. */
static double *
score_terms(const SegmentScorer *segment, int first, int end, const RowSet *rows)
{
	const Scorer *scorer = segment->scorer;
	double *scores = palloc0(rows->count * sizeof(double));
	uint32 *lengths = palloc(rows->count * sizeof(uint32));
	Tally tally = {0};

	lengths_read(&segment->lengths, rows->rows, rows->count, lengths);
	for (int term = first; term < end; term++)
	{
		if (!scorer->query->terms[term].scored)
			continue;
		if (has_known_frequencies(segment->terms, term))
		{
			add_known_scores(segment, term, rows, lengths, scores);
			continue;
		}
		if (tally.rows == NULL)
			begin_tally(&tally, rows);
		tally.touched_count = 0;
		terms_visit_lists(segment->terms, term, tally_list, &tally);
		for (uint32 i = 0; i < tally.touched_count; i++)
		{
			uint32 slot = tally.touched[i];

			scores[slot] += term_score(scorer, term, tally.frequencies[slot], lengths[slot]);
			tally.frequencies[slot] = 0;
		}
	}
	if (tally.rows != NULL)
	{
		rowset_free(tally.dense);
		pfree(tally.frequencies);
	}
	if (tally.firsts != NULL)
		pfree(tally.firsts);
	pfree(lengths);
	return scores;
}

double *
score_rows(const SegmentScorer *segment, const RowSet *rows)
{
	return score_terms(segment, 0, segment->scorer->query->term_count, rows);
}

double *
score_rows_for_term(const SegmentScorer *segment, int term, const RowSet *rows)
{
	return score_terms(segment, term, term + 1, rows);
}

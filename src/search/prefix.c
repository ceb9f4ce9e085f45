/*
 * A prefix may have thousands of posting lists, and its frequency in a row is the sum over all of
 * them. In most rows that sum is 1. So we set a bit for each row, and write a note only when a
 * posting finds its bit already set or has a frequency above 1. A row's frequency is then 1 plus
 * the sum of its notes, and scoring does not have to decode the lists again.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "search/prefix.h"

/* Clearing a bitmap for this many rows costs about as much as intersecting one posting. */
#define ROWS_PER_POSTING 2048

typedef struct Note
{
	uint32 row;
	uint32 extra;
} Note;

typedef struct PrefixPass
{
	const RowSet *within;
	RowSet *within_dense; /* a copy of a sparse within, made on first use */
	uint64 postings;	  /* in the lists so far */
	RowSet *rows;
	bool noting;
	Note *notes;
	uint32 note_count;
	uint32 capacity;
	uint32 budget;
} PrefixPass;

/* Returns the set of wanted rows in the form that is quicker for this list. */
static const RowSet *
within_for(PrefixPass *pass, const PostingList *list)
{
	const RowSet *within = pass->within;

	pass->postings += list->count;
	if (within == NULL || within->words != NULL || within->count < list->count / SKIPPING_RATIO ||
		pass->postings < list->universe / ROWS_PER_POSTING)
		return within;
	if (pass->within_dense == NULL)
		pass->within_dense = rowset_to_dense(within);
	return pass->within_dense;
}

/* Makes room for more notes. Returns false, and stops noting, if the budget is already spent. */
static bool
reserve_notes(PrefixPass *pass, uint32 more)
{
	pass->noting = pass->noting && pass->note_count <= pass->budget;
	if (pass->noting && pass->note_count + more > pass->capacity)
	{
		pass->capacity = Min(2 * pass->note_count, pass->budget) + more;
		pass->notes = pass->notes == NULL ? palloc(pass->capacity * sizeof(Note))
										  : repalloc(pass->notes, pass->capacity * sizeof(Note));
	}
	return pass->noting;
}

/* Adds one list's rows, with a note for each row that an earlier list had too. */
static void
add_to_sparse(PrefixPass *pass, const RowSet *found)
{
	RowSet *both = rowset_and(pass->rows, found);
	RowSet *listed = rowset_to_sparse(both);

	for (uint32 i = 0; i < listed->count; i++)
		pass->notes[pass->note_count++] = (Note){listed->rows[i], 1};
	rowset_free(listed);
	rowset_free(both);
	pass->rows = rowset_absorb(pass->rows, found);
}

/* The same in one step, once rowset_absorb() has made the rows dense. */
static void
add_to_dense(PrefixPass *pass, const RowSet *found)
{
	RowSet *copy = found->rows == NULL ? rowset_to_sparse(found) : NULL;
	const uint32 *rows = copy != NULL ? copy->rows : found->rows;
	uint64 *words = pass->rows->words;
	Note *first = pass->notes + pass->note_count;
	Note *next = first;

	for (const uint32 *end = rows + found->count; rows < end; rows++)
	{
		uint32 row = *rows;
		uint64 word = words[row / 64];

		*next = (Note){row, 1};
		next += word >> row % 64 & 1;
		words[row / 64] = word | UINT64CONST(1) << row % 64;
	}
	pass->note_count += next - first;
	pass->rows->count += found->count - (next - first);
	rowset_free(copy);
}

/* Notes the list's frequencies above 1. A block that stores no bits for them has none. */
static void
note_frequencies(PrefixPass *pass, PostingList *list, const RowSet *within, const RowSet *found)
{
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	bool few = found->rows != NULL && found->count < 4 * list->block_count;
	uint32 next = 0;

	postings_load_blocks(list);
	for (uint32 block = 0; block < list->block_count; block++)
	{
		uint32 first = next;

		while (few && next < found->count && found->rows[next] < list->blocks[block].end_row)
			next++;
		if (list->blocks[block].frequency_bits == 0 || (few && next == first))
			continue;

		uint32 count = postings_read_block(list, block, within, rows, frequencies);

		if (!reserve_notes(pass, count))
			return;

		Note *notes = pass->notes;
		size_t used = pass->note_count;

		for (uint32 i = 0; i < count; i++)
		{
			notes[used] = (Note){rows[i], frequencies[i] - 1};
			used += frequencies[i] > 1;
		}
		pass->note_count = used;
	}
}

static void
add_list(PostingList *list, void *argument)
{
	PrefixPass *pass = argument;
	const RowSet *within = within_for(pass, list);
	RowSet *found = postings_rows(list, within);

	CHECK_FOR_INTERRUPTS();
	if (found->count > 0 && reserve_notes(pass, found->count))
	{
		if (pass->rows->words != NULL)
			add_to_dense(pass, found);
		else
			add_to_sparse(pass, found);
		note_frequencies(pass, list, within, found);
	}
	else
		pass->rows = rowset_absorb(pass->rows, found);
	rowset_free(found);
}

static RowSet *
run_pass(PrefixPass *pass, SegmentTerms *terms, int term)
{
	pass->rows = rowset_sparse(terms->segment->layout.row_count, 0);
	terms_visit_lists(terms, term, add_list, pass);
	rowset_free(pass->within_dense);
	return rowset_compact(pass->rows);
}

RowSet *
prefix_rows(SegmentTerms *terms, int term, const RowSet *within)
{
	PrefixPass pass = {.within = within};

	return run_pass(&pass, terms, term);
}

/*
 * Adds up the notes by row without sorting them. A bitmap of the noted rows gives each row its
 * index in the result: the index of its word's first row, plus the bits set below it in that word.
 */
static TermRepeats
sum_notes(const Note *notes, uint32 count, uint32 universe)
{
	if (count == 0)
		return (TermRepeats){.rows = rowset_sparse(universe, 0)};

	RowSet *noted = rowset_dense(universe);
	uint32 *firsts = palloc(ROWSET_WORDS(universe) * sizeof(uint32));

	for (uint32 i = 0; i < count; i++)
		words_set(noted->words, notes[i].row);
	noted->count = kernels->count(noted->words, ROWSET_WORDS(universe));

	RowSet *rows = rowset_to_sparse(noted);
	uint32 *frequencies = palloc(rows->count * sizeof(uint32));

	for (uint32 i = rows->count; i-- > 0;)
	{
		firsts[rows->rows[i] / 64] = i;
		frequencies[i] = 1;
	}
	for (uint32 i = 0; i < count; i++)
	{
		uint32 row = notes[i].row;
		uint64 below = noted->words[row / 64] & ((UINT64CONST(1) << row % 64) - 1);
		uint32 *frequency = &frequencies[firsts[row / 64] + pg_popcount64(below)];

		*frequency = Min((uint64) *frequency + notes[i].extra, PG_UINT32_MAX);
	}
	pfree(firsts);
	rowset_free(noted);
	return (TermRepeats){rows, frequencies};
}

RowSet *
prefix_rows_and_repeats(SegmentTerms *terms, int term, const RowSet *within, uint32 *budget,
						TermRepeats *repeats)
{
	PrefixPass pass = {.within = within, .noting = true, .budget = *budget};
	RowSet *rows = run_pass(&pass, terms, term);

	if (pass.noting && pass.note_count <= *budget)
	{
		*repeats = sum_notes(pass.notes, pass.note_count, rows->universe);
		*budget -= pass.note_count;
	}
	if (pass.notes != NULL)
		pfree(pass.notes);
	return rows;
}

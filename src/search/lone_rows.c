/*
 * A row with only one of the query's terms has that term's score, which can be bounded.
 *
 * The stored block-max bounds are those of one lexeme in one column. They also hold for several
 * fields searched as one, provided that the row has the lexeme in only that field: the frequency is
 * then the same, and the other fields only add length, which lowers the score. So each field's
 * posting list is read block by block, best bound first, and the rows that have the lexeme in
 * several fields are scored separately.
 *
 * A prefix has no stored bounds. Its rows with a frequency above 1 are scored separately too. The
 * rest differ only in length, so the score of the shortest possible text is their bound.
 */
#include "postgres.h"

#include "lib/binaryheap.h"

#include "bitmap/unaligned.h"
#include "search/lone_rows.h"

/*
 * A block's bound comes from all its postings. With fewer wanted rows than this in each block, most
 * blocks would be read anyway, and reading them in order is cheaper.
 */
#define MIN_ROWS_PER_BLOCK 4

/* The rows in which a prefix occurs once are scored in runs of this many. */
#define RUN_ROWS 256

/* Holds the scores and numbers of the largest block's rows, and usually of many blocks. */
#define CHUNK_BYTES (DENSE_BLOCK_ROWS * (sizeof(double) + sizeof(uint32)))

typedef struct LoneRows
{
	RankTask task;
	const SegmentScorer *segment;
	int term;
	const RowSet *matches;
	const RowSet *shared;
	const RowSet *rows; /* set by split_rows */
} LoneRows;

typedef struct FieldBlocks
{
	RankTask task;
	const LoneRows *lone;
	PostingList list;
	/*
	 * Each entry has the bits of a bound above a block's number. The bits of a positive float sort
	 * as the float does.
	 */
	binaryheap *blocks;
	char *spare; /* the unused end of the last chunk */
	size_t spare_bytes;
} FieldBlocks;

typedef struct Run
{
	RankTask task;
	const LoneRows *lone;
	const uint32 *rows;
	uint32 count;
} Run;

StaticAssertDecl(sizeof(Datum) == sizeof(uint64), "a Datum holds a bound and a block");

static int
compare_blocks(Datum a, Datum b, void *unused)
{
	return (a > b) - (a < b);
}

static void
queue_next_block(FieldBlocks *field, RankQueue *queue)
{
	if (binaryheap_empty(field->blocks))
		return;

	uint32 bits = DatumGetUInt64(binaryheap_first(field->blocks)) >> 32;
	float4 bound;

	memcpy(&bound, &bits, sizeof(bound));
	field->task.bound = field->lone->segment->scorer->weights[field->lone->term] * bound;
	queue_add_task(queue, &field->task);
}

/*
 * palloc() rounds a small request up to a power of two. When many blocks tie for the best bound and
 * all are scored, that can double the search's memory, so we cut the pieces from larger chunks.
 */
static double *
allocate_scores(FieldBlocks *field, uint32 count)
{
	size_t size = MAXALIGN(count * (sizeof(double) + sizeof(uint32)));

	Assert(size <= CHUNK_BYTES);
	if (size > field->spare_bytes)
	{
		field->spare = palloc(CHUNK_BYTES);
		field->spare_bytes = CHUNK_BYTES;
	}
	field->spare += size;
	field->spare_bytes -= size;
	return (double *) (field->spare - size);
}

static void
score_block(RankTask *task, RankQueue *queue)
{
	FieldBlocks *field = (FieldBlocks *) task;
	const LoneRows *lone = field->lone;
	const SegmentScorer *segment = lone->segment;
	uint32 block = (uint32) DatumGetUInt64(binaryheap_remove_first(field->blocks));
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 lengths[DENSE_BLOCK_ROWS];
	uint32 count = postings_read_block(&field->list, block, lone->rows, rows, frequencies);

	if (count > 0)
	{
		double *scores = allocate_scores(field, count);

		lengths_read(&segment->lengths, rows, count, lengths);
		for (uint32 i = 0; i < count; i++)
			scores[i] = term_score(segment->scorer, lone->term, frequencies[i], lengths[i]);
		queue_add_rows(queue, segment->terms->segment,
					   memcpy(scores + count, rows, count * sizeof(uint32)), scores, count);
	}
	queue_next_block(field, queue);
}

static void
queue_field(const LoneRows *lone, DictionaryValue value, uint32 other_length, RankQueue *queue)
{
	const Scorer *scorer = lone->segment->scorer;
	const Segment *segment = lone->segment->terms->segment;
	FieldBlocks *field = palloc(sizeof(FieldBlocks));
	PostingList *list = &field->list;

	postings_open(list, &segment->blob, value, segment->layout.row_count);
	postings_load_blocks(list);

	float4 *bounds = palloc(list->block_count * sizeof(float4));

	/* Every row has at least other_length in its other fields, which tightens the bounds. */
	postings_bounds(list, scorer->base + scorer->per_length * other_length, scorer->per_length,
					bounds);
	field->blocks = binaryheap_allocate((int) list->block_count, compare_blocks, NULL);
	for (uint32 block = 0; block < list->block_count; block++)
		binaryheap_add_unordered(field->blocks,
								 UInt64GetDatum((uint64) load32(&bounds[block]) << 32 | block));
	binaryheap_build(field->blocks);
	pfree(bounds);
	field->lone = lone;
	field->spare_bytes = 0;
	field->task.run = score_block;
	queue_next_block(field, queue);
}

static void
score_run(RankTask *task, RankQueue *queue)
{
	const Run *run = (Run *) task;
	const SegmentScorer *segment = run->lone->segment;
	double *scores = palloc(run->count * sizeof(double));
	uint32 lengths[RUN_ROWS];

	lengths_read(&segment->lengths, run->rows, run->count, lengths);
	for (uint32 i = 0; i < run->count; i++)
		scores[i] = term_score(segment->scorer, run->lone->term, 1, lengths[i]);
	queue_add_rows(queue, segment->terms->segment, run->rows, scores, run->count);
}

/*
 * Queues the rows in which a prefix occurs once, in runs. A run's bound is the score of its
 * shortest row.
 */
static void
queue_runs(RankTask *task, RankQueue *queue)
{
	const LoneRows *lone = (LoneRows *) task;
	const TermRepeats *repeats = &lone->segment->terms->repeats[lone->term];
	const RowSet *rows = rowset_to_sparse(rowset_and_not(lone->rows, repeats->rows));
	uint32 lengths[RUN_ROWS];

	for (uint32 from = 0; from < rows->count; from += RUN_ROWS)
	{
		Run *run = palloc(sizeof(Run));
		uint32 shortest = PG_UINT32_MAX;

		*run =
			(Run){{.run = score_run}, lone, rows->rows + from, Min(RUN_ROWS, rows->count - from)};
		lengths_read(&lone->segment->lengths, run->rows, run->count, lengths);
		for (uint32 i = 0; i < run->count; i++)
			shortest = Min(shortest, lengths[i]);
		run->task.bound = term_score(lone->segment->scorer, lone->term, 1, shortest);
		queue_add_task(queue, &run->task);
	}
}

static void
queue_scored(const LoneRows *lone, const RowSet *rows, RankQueue *queue)
{
	if (rows->count == 0)
		return;
	rows = rows->rows != NULL ? rows : rowset_to_sparse(rows);
	queue_add_rows(queue, lone->segment->terms->segment, rows->rows,
				   score_rows_for_term(lone->segment, lone->term, rows), rows->count);
}

static bool
is_worth_pruning(const LoneRows *lone)
{
	SegmentTerms *terms = lone->segment->terms;
	uint64 blocks = 0;

	if (lone->rows->count < MIN_PRUNED_ROWS)
		return false;
	if (terms->query->terms[lone->term].prefix)
		return true;

	const DictionaryValue *values = terms_look_up(terms, lone->term);

	for (int field = 0; field < terms->query->source.count; field++)
		blocks += postings_block_count(values[field].rows, lone->rows->universe);
	return lone->rows->count >= blocks * MIN_ROWS_PER_BLOCK;
}

static void
split_rows(RankTask *task, RankQueue *queue)
{
	LoneRows *lone = (LoneRows *) task;
	SegmentTerms *terms = lone->segment->terms;
	const RowSet *known = terms->known_rows[lone->term];
	const RowSet *repeats = terms->repeats[lone->term].rows;

	lone->rows = lone->matches != NULL ? rowset_and(known, lone->matches) : known;
	if (lone->shared->count > 0)
		lone->rows = rowset_and_not(lone->rows, lone->shared);
	if (!is_worth_pruning(lone))
	{
		queue_scored(lone, lone->rows, queue);
		return;
	}
	if (lone->rows != known)
		repeats = rowset_and(repeats, lone->rows);
	queue_scored(lone, repeats, queue);

	if (terms->query->terms[lone->term].prefix)
	{
		/* A text that holds the prefix has at least one word. */
		task->bound = term_score(lone->segment->scorer, lone->term, 1, 1);
		task->run = queue_runs;
		queue_add_task(queue, task);
		return;
	}

	const DictionaryValue *values = terms_look_up(terms, lone->term);

	if (repeats->count > 0)
		lone->rows = rowset_and_not(lone->rows, repeats);
	for (int field = 0; field < terms->query->source.count; field++)
		if (values[field].rows > 0)
			queue_field(lone, values[field], lengths_of_others(&lone->segment->lengths, field),
						queue);
}

/*
 * A term's score never exceeds its weight, so the task starts with that bound, and a common term's
 * rows may never be looked at.
 */
void
queue_lone_rows(RankQueue *queue, const SegmentScorer *segment, int term, const RowSet *matches,
				const RowSet *shared)
{
	LoneRows *lone = palloc(sizeof(LoneRows));

	Assert(segment->terms->repeats[term].rows != NULL);
	*lone =
		(LoneRows){.task = {.bound = segment->scorer->weights[term] * 1.00001, .run = split_rows},
				   .segment = segment,
				   .term = term,
				   .matches = matches,
				   .shared = shared};
	queue_add_task(queue, &lone->task);
}

/*
 * Sorts each segment's matches into three kinds. Rows with just one of the terms are scored block
 * by block of that term's postings, as the blocks' bounds come up in the queue. Rows with several
 * are few, and are scored at once. Rows with none score zero, and wait until the end.
 */
#include "postgres.h"

#include "lib/binaryheap.h"

#include "bitmap/unaligned.h"
#include "search/match.h"
#include "search/ranking.h"
#include "search/scoring.h"

/* Bounds are not worth reading for fewer rows than this. */
#define MIN_PRUNED_ROWS 128

typedef struct Ranking
{
	const Search *search;
	const Scorer *scorer;
	Audience audience;
	RankQueue queue;
} Ranking;

typedef struct RankedSegment
{
	RankTask unscored;
	const Scorer *scorer;
	SegmentTerms *terms;
	LengthCursor lengths;
	const RowSet *matches; /* NULL stands for all the readable rows with any term */
} RankedSegment;

typedef struct TermBlocks
{
	RankTask task;
	RankedSegment *ranked;
	int term;
	const RowSet *rows;
	PostingList list;
	binaryheap *blocks; /* of a bound's bits, which sort as it does, and then the block's number */
} TermBlocks;

StaticAssertDecl(sizeof(Datum) == sizeof(uint64), "a Datum holds a bound and a block");

static int
compare_blocks(Datum a, Datum b, void *unused)
{
	return (a > b) - (a < b);
}

static void
queue_next_block(TermBlocks *blocks, RankQueue *queue)
{
	if (binaryheap_empty(blocks->blocks))
		return;

	uint32 bits = DatumGetUInt64(binaryheap_first(blocks->blocks)) >> 32;
	float4 bound;

	memcpy(&bound, &bits, sizeof(bound));
	blocks->task.bound = blocks->ranked->scorer->weights[blocks->term] * bound;
	queue_add_task(queue, &blocks->task);
}

static void
score_block(RankTask *task, RankQueue *queue)
{
	TermBlocks *blocks = (TermBlocks *) task;
	const RankedSegment *ranked = blocks->ranked;
	uint32 block = (uint32) DatumGetUInt64(binaryheap_remove_first(blocks->blocks));
	uint32 rows[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 frequencies[DENSE_BLOCK_ROWS + ROW_SLACK];
	uint32 lengths[DENSE_BLOCK_ROWS];
	uint32 count = postings_read_block(&blocks->list, block, blocks->rows, rows, frequencies);

	if (count > 0)
	{
		double *scores = palloc(count * (sizeof(double) + sizeof(uint32)));

		lengths_read(&ranked->lengths, rows, count, lengths);
		for (uint32 i = 0; i < count; i++)
			scores[i] = term_score(ranked->scorer, blocks->term, frequencies[i], lengths[i]);
		queue_add_rows(queue, ranked->terms->segment,
					   memcpy(scores + count, rows, count * sizeof(uint32)), scores, count);
	}
	queue_next_block(blocks, queue);
}

static void
order_blocks(RankTask *task, RankQueue *queue)
{
	TermBlocks *blocks = (TermBlocks *) task;
	const Scorer *scorer = blocks->ranked->scorer;
	SegmentTerms *terms = blocks->ranked->terms;
	PostingList *list = &blocks->list;

	postings_open(list, &terms->segment->blob, *terms_look_up(terms, blocks->term),
				  terms->segment->layout.row_count);
	postings_load_blocks(list);

	float4 *bounds = palloc(list->block_count * sizeof(float4));

	postings_bounds(list, scorer->base, scorer->per_length, bounds);
	blocks->blocks = binaryheap_allocate((int) list->block_count, compare_blocks, NULL);
	for (uint32 block = 0; block < list->block_count; block++)
		binaryheap_add_unordered(blocks->blocks,
								 UInt64GetDatum((uint64) load32(&bounds[block]) << 32 | block));
	binaryheap_build(blocks->blocks);
	task->run = score_block;
	queue_next_block(blocks, queue);
}

/*
 * Queues the rows that have this term and no other. A term's score never exceeds its weight, so the
 * task starts with that bound, and a common term's blocks may never be read.
 */
static void
queue_lone_rows(RankedSegment *ranked, int term, const RowSet *rows, RankQueue *queue)
{
	TermBlocks *blocks = palloc(sizeof(TermBlocks));

	blocks->task =
		(RankTask){.bound = ranked->scorer->weights[term] * 1.00001, .run = order_blocks};
	blocks->ranked = ranked;
	blocks->term = term;
	blocks->rows = rows;
	queue_add_task(queue, &blocks->task);
}

static void
queue_scored_now(RankedSegment *ranked, const RowSet *rows, RankQueue *queue)
{
	if (rows->count == 0)
		return;
	rows = rows->rows != NULL ? rows : rowset_to_sparse(rows);
	queue_add_rows(queue, ranked->terms->segment, rows->rows,
				   score_rows(ranked->scorer, ranked->terms, &ranked->lengths, rows), rows->count);
}

static void
queue_unscored(RankTask *task, RankQueue *queue)
{
	RankedSegment *ranked = (RankedSegment *) task;
	RowSet *rows = rowset_to_sparse(ranked->matches);

	for (int term = 0; term < ranked->scorer->query->term_count; term++)
		if (ranked->terms->known_rows[term] != NULL)
		{
			RowSet *fewer = rowset_and_not(rows, ranked->terms->known_rows[term]);

			rowset_free(rows);
			rows = fewer;
		}
	queue_add_rows(queue, ranked->terms->segment, rows->rows, palloc0(rows->count * sizeof(double)),
				   rows->count);
}

/* The stored bounds are those of one lexeme in one column. */
static bool
can_prune(const RankedSegment *ranked, int term)
{
	const TextQuery *query = ranked->scorer->query;

	return query->source.count == 1 && !query->terms[term].prefix &&
		   ranked->terms->known_rows[term]->count >= MIN_PRUNED_ROWS;
}

/* The rows with several terms, or with one that cannot be pruned. */
static RowSet *
find_shared_rows(const RankedSegment *ranked)
{
	const RowSet **term_rows = ranked->terms->known_rows;
	int term_count = ranked->scorer->query->term_count;
	uint32 universe = ranked->terms->segment->layout.row_count;
	RowSet *shared = rowset_sparse(universe, 0);
	RowSet *seen = rowset_sparse(universe, 0);
	const RowSet *largest = NULL;

	/* The largest set is only probed, never copied. */
	for (int term = 0; term < term_count; term++)
	{
		const RowSet *rows = term_rows[term];

		if (rows == NULL)
			continue;
		if (!can_prune(ranked, term))
		{
			shared = rowset_absorb(shared, rows);
			continue;
		}
		if (largest == NULL || rows->count > largest->count)
		{
			const RowSet *smaller = largest;

			largest = rows;
			rows = smaller;
		}
		if (rows != NULL)
		{
			shared = rowset_absorb(shared, rowset_and(seen, rows));
			seen = rowset_absorb(seen, rows);
		}
	}
	return largest != NULL ? rowset_absorb(shared, rowset_and(seen, largest)) : shared;
}

static void
queue_by_kind(RankedSegment *ranked, RankQueue *queue)
{
	const RowSet *matches = ranked->matches;
	const RowSet *shared = find_shared_rows(ranked);

	if (matches != NULL)
		shared = rowset_and(shared, matches);
	queue_scored_now(ranked, shared, queue);
	if (matches != NULL && shared->count == matches->count)
		return;

	for (int term = 0; term < ranked->scorer->query->term_count; term++)
	{
		const RowSet *rows = ranked->terms->known_rows[term];

		if (rows == NULL || !can_prune(ranked, term))
			continue;
		rows = matches != NULL ? rowset_and(rows, matches) : rows;
		queue_lone_rows(ranked, term, shared->count > 0 ? rowset_and_not(rows, shared) : rows,
						queue);
	}
	if (matches != NULL)
	{
		ranked->unscored = (RankTask){.bound = 0, .run = queue_unscored};
		queue_add_task(queue, &ranked->unscored);
	}
}

/* Whether the query is one term, or terms joined by this operator. */
static bool
is_flat(const TextQuery *query, QueryNodeKind joiner)
{
	ListCell *cell;

	foreach (cell, query->root->children)
		if (((QueryNode *) lfirst(cell))->kind != QUERY_TERM)
			return false;
	return query->root->kind == QUERY_TERM || query->root->kind == joiner;
}

/* Whether the matches are just the rows that have a term. */
static bool
matches_any_term(const TextQuery *query)
{
	return query->exact && query->source.count == 1 && is_flat(query, QUERY_OR);
}

static const RowSet *
find_matches(const Ranking *ranking, MeasuredSegment *measured)
{
	const Search *search = ranking->search;
	const Segment *segment = measured->terms.segment;
	const TextQuery *query = ranking->scorer->query;

	if (search->audience.callers != ranking->audience.callers ||
		strategy_setting == STRATEGY_POST_FILTER)
		return rowset_and(search_segment(search, segment), measured->readable);

	search->report->bitmap_rows += segment->layout.row_count;
	if (list_length(search->texts) != 1 || linitial(search->texts) != query)
		return search_texts(search->texts, segment, measured->readable);
	if (matches_any_term(query) && measured->terms.known_rows != NULL)
		return NULL;
	return match_rows(&measured->terms, measured->readable);
}

static void
queue_segment(Ranking *ranking, MeasuredSegment *measured)
{
	const TextQuery *query = ranking->scorer->query;
	const RowSet *matches = find_matches(ranking, measured);

	if (matches != NULL && matches->count == 0)
		return;

	RankedSegment *ranked = palloc(sizeof(RankedSegment));

	ranked->scorer = ranking->scorer;
	ranked->terms = &measured->terms;
	ranked->matches = matches;
	lengths_open(&ranked->lengths, measured->terms.segment, &query->source);
	if (matches != NULL &&
		(measured->terms.known_rows == NULL || matches->count < MIN_PRUNED_ROWS ||
		 (query->term_count > 1 && is_flat(query, QUERY_AND) &&
		  list_member_ptr(ranking->search->texts, query))))
		queue_scored_now(ranked, matches, &ranking->queue);
	else
		queue_by_kind(ranked, &ranking->queue);
}

static void
queue_pending(const IndexRow *row, void *argument)
{
	Ranking *ranking = argument;
	const TextSource *source = &ranking->scorer->query->source;
	TSVector texts[INDEX_MAX_KEYS];

	if (!search_holds_pending(ranking->search, row) ||
		!all_may_read(row->rules, ranking->audience.callers))
		return;
	source_texts(source, row, texts);
	queue_add_tid(&ranking->queue, row->tid, score_texts(ranking->scorer, texts, source->count));
}

RankQueue *
ranking_begin(const Search *search, List *callers, const TextQuery *query, Bm25Options options)
{
	const IndexSnapshot *index_snapshot = search->index_snapshot;
	MeasuredSegment *measured = palloc(index_snapshot->segment_count * sizeof(MeasuredSegment));
	Ranking *ranking = palloc(sizeof(Ranking));

	ranking->search = search;
	ranking->audience = search->audience;
	if (callers != search->audience.callers)
		audience_init(&ranking->audience, callers);
	ranking->scorer = scorer_create(index_snapshot, &ranking->audience, query, options, measured);
	queue_init(&ranking->queue);
	for (int i = 0; i < index_snapshot->segment_count; i++)
		if (measured[i].readable->count > 0)
			queue_segment(ranking, &measured[i]);
	snapshot_visit_pending(index_snapshot, queue_pending, ranking);
	return &ranking->queue;
}

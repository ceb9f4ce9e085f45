/*
 * Merges the queues of the segments and that of the pending rows.
 *
 * No row can be scored until every segment has added to the statistics. Ranking starts from the row
 * sets that this step finds, so they are kept as far as the budget allows (see parking.h). A
 * segment whose sets were freed finds them again when its turn comes.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/float.h"

#include "search/parking.h"
#include "search/ranking.h"
#include "search/segment_rank.h"

/*
 * The rows of one segment, or the pending rows. While a segment is closed, its queue holds only the
 * next parked row, or else the task that opens it again.
 */
typedef struct Source
{
	RankTask reopen;
	pairingheap_node node;
	const ScoredSearch *scored;
	const Segment *segment; /* NULL for the pending rows */
	MeasuredSegment measured;
	SegmentSlot slot;
	RankQueue queue;
	uint32 returned;
	RankedRow last; /* the last row returned; until then its score is infinite */
} Source;

struct Ranking
{
	ScoredSearch scored;
	Parking parking;
	pairingheap sources; /* those whose queue is not empty */
	Source pending;
};

static int
compare_sources(const pairingheap_node *a, const pairingheap_node *b, void *unused)
{
	return queue_compare(&pairingheap_const_container(Source, node, a)->queue,
						 &pairingheap_const_container(Source, node, b)->queue);
}

static void
queue_measured(Source *source)
{
	MemoryContext outer = MemoryContextSwitchTo(source->slot.memory);

	queue_init(&source->queue, source->slot.memory);
	if (source->measured.readable->count > 0)
		queue_segment(source->scored, &source->measured, &source->queue);
	MemoryContextSwitchTo(outer);
}

/*
 * PortalRunSelect() makes the query's own snapshot active for each fetch, so the readable set comes
 * out as it did before, whatever has happened to the folders. As a safeguard, we still resume after
 * the last row's score and number rather than after a count of rows, so that no row can come twice.
 */
static void
reopen_segment(RankTask *task, RankQueue *queue)
{
	Source *source = (Source *) task;
	MemoryContext outer = MemoryContextSwitchTo(slot_open(&source->slot));

	measure_again(&source->scored->audience, source->scored->scorer->query, source->segment,
				  &source->measured);
	MemoryContextSwitchTo(outer);
	queue_measured(source);
	if (source->returned > 0)
		queue_skip(queue, &source->last);
}

static bool
take_row(void *queue, void *row)
{
	while (!queue_is_empty(queue))
		if (queue_step(queue, row))
			return true;
	return false;
}

static void
close_if_needed(Source *source)
{
	if (queue_is_empty(&source->queue))
	{
		source->slot.is_finished = true;
		slot_close(&source->slot);
	}
	else if (slot_exceeds_budget(&source->slot))
		slot_park(&source->slot, source->returned, take_row, &source->queue);
}

static void
queue_closed(Source *source)
{
	RankedRow row;

	queue_init(&source->queue, source->slot.parking->context);
	if (slot_next(&source->slot, &row))
		queue_add_row(&source->queue, &row);
	else if (!source->slot.is_finished)
	{
		source->reopen = (RankTask){.bound = source->last.score, .run = reopen_segment};
		queue_add_task(&source->queue, &source->reopen);
	}
}

/* Puts a source into the merge, at the start and after each step of its queue. */
static void
enlist(Ranking *ranking, Source *source)
{
	if (source->slot.memory != NULL)
		close_if_needed(source);
	if (source->slot.memory == NULL && source->segment != NULL)
		queue_closed(source);
	if (!queue_is_empty(&source->queue))
		pairingheap_add(&ranking->sources, &source->node);
}

static void
measure_source(Source *source, Statistics *statistics)
{
	MemoryContext outer = MemoryContextSwitchTo(slot_open(&source->slot));

	statistics_add_segment(statistics, source->segment, &source->measured);
	MemoryContextSwitchTo(outer);
	source->slot.is_finished = source->measured.readable->count == 0;
	if (source->slot.is_finished || slot_exceeds_budget(&source->slot))
		slot_close(&source->slot);
}

static void
queue_pending(const IndexRow *row, void *argument)
{
	Ranking *ranking = argument;
	const ScoredSearch *scored = &ranking->scored;
	const TextSource *source = &scored->scorer->query->source;
	TSVector texts[INDEX_MAX_KEYS];

	if (!search_holds_pending(scored->search, row) || !audience_admits(&scored->audience, row))
		return;
	source_texts(source, row, texts);
	queue_add_row(
		&ranking->pending.queue,
		&(RankedRow){.score = score_texts(scored->scorer, texts, source->count), .tid = row->tid});
}

Ranking *
ranking_begin(const Search *search, List *callers, const Filter *policy, const TextQuery *query,
			  Bm25Options options)
{
	const IndexSnapshot *index_snapshot = search->index_snapshot;
	Source *sources = palloc(index_snapshot->segment_count * sizeof(Source));
	Ranking *ranking = palloc(sizeof(Ranking));
	Audience *audience = &ranking->scored.audience;

	*ranking = (Ranking){.scored = {.search = search, .audience = search->audience},
						 .sources = {.ph_compare = compare_sources}};
	if (callers != search->audience.callers)
		audience_init(audience, callers, NULL);
	audience->policy = policy;
	parking_init(&ranking->parking, index_snapshot->segment_count, sizeof(RankedRow));

	Statistics statistics = statistics_begin(audience, query);

	for (int i = 0; i < index_snapshot->segment_count; i++)
	{
		sources[i] = (Source){.scored = &ranking->scored,
							  .segment = &index_snapshot->segments[i],
							  .slot.parking = &ranking->parking,
							  .last.score = get_float8_infinity()};
		measure_source(&sources[i], &statistics);
	}
	ranking->scored.scorer = statistics_finish(&statistics, index_snapshot, options);

	for (int i = 0; i < index_snapshot->segment_count; i++)
	{
		if (sources[i].slot.memory != NULL)
			queue_measured(&sources[i]);
		enlist(ranking, &sources[i]);
	}
	queue_init(&ranking->pending.queue, CurrentMemoryContext);
	snapshot_visit_pending(index_snapshot, queue_pending, ranking);
	enlist(ranking, &ranking->pending);
	return ranking;
}

bool
ranking_next(Ranking *ranking, ItemPointerData *tid, double *score)
{
	while (!pairingheap_is_empty(&ranking->sources))
	{
		Source *source =
			pairingheap_container(Source, node, pairingheap_remove_first(&ranking->sources));
		bool found = queue_step(&source->queue, &source->last);

		source->returned += found;
		enlist(ranking, source);
		if (found)
		{
			*tid = source->last.tid;
			*score = source->last.score;
			return true;
		}
	}
	return false;
}

void
ranking_end(Ranking *ranking)
{
	parking_end(&ranking->parking);
}

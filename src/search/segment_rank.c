/*
 * Sorts a segment's matches into three kinds. Rows with just one of the terms are scored as
 * their bounds come up in the queue (see lone_rows.c). Rows with several are few, and are scored at
 * once. Rows with none score zero, and wait until the end.
 */
#include "postgres.h"

#include "search/lone_rows.h"
#include "search/match.h"
#include "search/segment_rank.h"

typedef struct RankedSegment
{
	RankTask unscored;
	SegmentScorer segment;
	const RowSet *matches; /* NULL stands for all the readable rows with any term */
} RankedSegment;

static void
queue_scored_now(RankedSegment *ranked, const RowSet *rows, RankQueue *queue)
{
	if (rows->count == 0)
		return;
	rows = rows->rows != NULL ? rows : rowset_to_sparse(rows);
	queue_add_rows(queue, ranked->segment.terms->segment, rows->rows,
				   score_rows(&ranked->segment, rows), rows->count);
}

static void
queue_unscored(RankTask *task, RankQueue *queue)
{
	RankedSegment *ranked = (RankedSegment *) task;
	RowSet *rows = rowset_to_sparse(ranked->matches);

	for (int term = 0; term < ranked->segment.scorer->query->term_count; term++)
		if (ranked->segment.terms->known_rows[term] != NULL)
		{
			RowSet *fewer = rowset_and_not(rows, ranked->segment.terms->known_rows[term]);

			rowset_free(rows);
			rows = fewer;
		}
	queue_add_rows(queue, ranked->segment.terms->segment, rows->rows,
				   palloc0(rows->count * sizeof(double)), rows->count);
}

/* A prefix's repeats are unknown if there were too many to keep. */
static bool
can_prune(const RankedSegment *ranked, int term)
{
	return ranked->segment.terms->repeats[term].rows != NULL &&
		   ranked->segment.terms->known_rows[term]->count >= MIN_PRUNED_ROWS;
}

/* The rows with several terms, or with one that cannot be pruned. */
static RowSet *
find_shared_rows(const RankedSegment *ranked)
{
	const RowSet **term_rows = ranked->segment.terms->known_rows;
	int term_count = ranked->segment.scorer->query->term_count;
	uint32 universe = ranked->segment.terms->segment->layout.row_count;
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

	for (int term = 0; term < ranked->segment.scorer->query->term_count; term++)
		if (ranked->segment.terms->known_rows[term] != NULL && can_prune(ranked, term))
			queue_lone_rows(queue, &ranked->segment, term, matches, shared);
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

/*
 * Whether the matches are just the rows that have a term. With several fields, a row may have a
 * term in one field and still not match, because another field is NULL.
 */
static bool
matches_any_term(SegmentTerms *terms)
{
	const TextQuery *query = terms->query;

	return query->exact && is_flat(query, QUERY_OR) &&
		   (query->source.count == 1 || !terms_have_null_texts(terms));
}

static const RowSet *
find_matches(const ScoredSearch *scored, MeasuredSegment *measured)
{
	const Search *search = scored->search;
	const Segment *segment = measured->terms.segment;
	const TextQuery *query = scored->scorer->query;

	if (search->audience.callers != scored->audience.callers ||
		strategy_setting == STRATEGY_POST_FILTER)
		return rowset_and(search_segment(search, segment), measured->readable);

	search->report->bitmap_rows += segment->layout.row_count;
	if (list_length(search->texts) != 1 || linitial(search->texts) != query || !query->exact ||
		search->filter != NULL)
		return search_within(search, segment, measured->readable);
	if (matches_any_term(&measured->terms) && measured->terms.known_rows != NULL)
		return NULL;
	return match_rows(&measured->terms, measured->readable);
}

void
queue_segment(const ScoredSearch *scored, MeasuredSegment *measured, RankQueue *queue)
{
	const TextQuery *query = scored->scorer->query;
	const RowSet *matches = find_matches(scored, measured);

	if (matches != NULL && matches->count == 0)
		return;

	RankedSegment *ranked = palloc(sizeof(RankedSegment));

	ranked->segment.scorer = scored->scorer;
	ranked->segment.terms = &measured->terms;
	ranked->matches = matches;
	lengths_open(&ranked->segment.lengths, measured->terms.segment, &query->source);
	if (matches != NULL &&
		(measured->terms.known_rows == NULL || matches->count < MIN_PRUNED_ROWS ||
		 (query->term_count > 1 && is_flat(query, QUERY_AND) &&
		  list_member_ptr(scored->search->texts, query))))
		queue_scored_now(ranked, matches, queue);
	else
		queue_by_kind(ranked, queue);
}

/* Searches one segment, choosing between the bitmap strategy and the post filter. */
#include "postgres.h"

#include "search/match.h"
#include "search/phrases.h"
#include "search/search.h"

/* Rough costs in nanoseconds. Only their ratios matter. */
#define COST_PER_FILTERED_ROW 700
#define COST_PER_PRINCIPAL 2500
#define ROWS_CLEARED_PER_COST 50

/*
 * What the post filter has already cost a caller is multiplied by this, as a guess at the searches
 * still to come.
 */
#define RETURN_FACTOR 16

int strategy_setting;

Search *
search_begin(Relation index, Snapshot snapshot, List *callers, List *texts, const Filter *filter,
			 SearchReport *report)
{
	Search *search = palloc(sizeof(Search));

	*search = (Search){.index_snapshot = snapshot_open(index, snapshot),
					   .texts = texts,
					   .filter = filter,
					   .report = report};
	audience_init(&search->audience, callers, NULL);
	return search;
}

/* The rows among within, or among all if that is NULL, that have the words and pass the filter. */
static const RowSet *
find_candidates(const Search *search, const Segment *segment, const RowSet *within)
{
	SegmentTerms terms;
	ListCell *cell;

	foreach (cell, search->texts)
	{
		if (within != NULL && within->count == 0)
			break;
		terms_open(&terms, segment, lfirst(cell));
		within = match_rows(&terms, within);
	}
	if (search->filter != NULL)
		return filter_rows(search->filter, segment, within);
	return within != NULL ? within : rowset_full(segment->layout.row_count);
}

/* Reading positions is the costliest step for each row, so it comes last, even after the ACLs. */
static const RowSet *
settle_phrases(const Search *search, const Segment *segment, const RowSet *rows)
{
	ListCell *cell;

	foreach (cell, search->texts)
		rows = phrases_in_segment(lfirst(cell), segment, rows, &search->report->needs_recheck);
	return rows;
}

const RowSet *
search_within(const Search *search, const Segment *segment, const RowSet *readable)
{
	return settle_phrases(search, segment, find_candidates(search, segment, readable));
}

static uint64
cost_of_bitmaps(const Audience *audience, const Segment *segment)
{
	uint64 rows = segment->layout.row_count;
	uint64 cost = 0;
	ListCell *cell;

	foreach (cell, audience->callers)
	{
		uint64 lookups = principals_count(((Caller *) lfirst(cell))->principals);

		/* Every folder is looked at, and there may be one for every few rows. */
		if (segment->layout.has_folders)
			lookups += rows / 32;
		cost += Min(lookups, 4 * rows) * COST_PER_PRINCIPAL + rows / ROWS_CLEARED_PER_COST;
	}
	return cost;
}

/*
 * Building the readable set costs more than one post filter, but the set is then cached. So the
 * cache also remembers what filtering has cost each caller, and one who keeps returning soon gets a
 * set. The current caller, who has a stamp, is likely to stay and gets one on the second search.
 */
static bool
filter_is_cheaper(const Audience *audience, const Segment *segment, uint32 matches)
{
	uint64 cost = (uint64) matches * COST_PER_FILTERED_ROW;
	CacheKey key;

	if (audience_key(audience, segment, CACHE_FILTER_COST, &key))
	{
		const CacheValue *before = cache_get(key);

		if (before != NULL && before->number > 0)
			cost += ((Caller *) linitial(audience->callers))->stamp != 0
						? cost_of_bitmaps(audience, segment)
						: RETURN_FACTOR * before->number;
		cache_put_number(key, cost < cost_of_bitmaps(audience, segment) ? cost : 0);
	}
	return cost < cost_of_bitmaps(audience, segment);
}

static const RowSet *
post_filter(const Search *search, const Segment *segment, const RowSet *matches)
{
	const RowSet *dead = matches->count > 0 ? segment_dead_rows(segment) : NULL;

	search->report->filter_rows += segment->layout.row_count;
	return readable_by_lists(segment, search->audience.callers,
							 dead != NULL ? rowset_and_not(matches, dead) : matches,
							 &search->report->checks);
}

const RowSet *
search_segment(const Search *search, const Segment *segment)
{
	const Audience *audience = &search->audience;
	bool must_filter = strategy_setting == STRATEGY_POST_FILTER && audience->callers != NIL;
	const RowSet *readable =
		must_filter ? NULL : audience_rows(audience, segment, strategy_setting == STRATEGY_BITMAP);
	const RowSet *matches = find_candidates(search, segment, readable);

	if (readable == NULL && (must_filter || filter_is_cheaper(audience, segment, matches->count)))
		return settle_phrases(search, segment, post_filter(search, segment, matches));
	search->report->bitmap_rows += segment->layout.row_count;
	if (readable == NULL)
		matches = rowset_and(matches, audience_rows(audience, segment, true));
	return settle_phrases(search, segment, matches);
}

bool
search_holds_pending(const Search *search, const IndexRow *row)
{
	ListCell *cell;

	foreach (cell, search->texts)
		if (!query_holds(lfirst(cell), row->columns))
			return false;
	if (search->filter != NULL && !filter_holds(search->filter, row))
		return false;
	search->report->checks += search->audience.callers != NIL;
	if (!audience_admits(&search->audience, row))
		return false;
	foreach (cell, search->texts)
		if (!phrases_in_row(lfirst(cell), row, &search->report->needs_recheck))
			return false;
	return true;
}

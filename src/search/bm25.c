/* Gathering the statistics, and scoring a single row. */
#include "postgres.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/memutils.h"

#include "search/bm25.h"
#include "search/lengths.h"
#include "search/prefix.h"

double
score_texts(const Scorer *scorer, const TSVector *texts, int count)
{
	uint32 length = 0;
	double score = 0;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < count; i++)
		length += texts[i] != NULL ? text_length(texts[i]) : 0;
	for (int number = 0; number < scorer->query->term_count; number++)
	{
		const Term *term = &scorer->query->terms[number];
		uint32 frequency = 0;

		for (int i = 0; term->scored && i < count; i++)
			if (texts[i] != NULL)
				frequency += text_frequency(texts[i], term->lexeme, term->length, term->prefix);
		if (frequency > 0)
			score += term_score(scorer, number, frequency, length);
	}
	return score;
}

Statistics
statistics_begin(const Audience *audience, const TextQuery *query)
{
	return (Statistics){.audience = audience,
						.query = query,
						.term_rows = palloc0(query->term_count * sizeof(uint64))};
}

/* Finds each scored term's rows in out->readable. Adds their number to term_rows, if given. */
static void
find_terms(const TextQuery *query, const Segment *segment, bool keep, MeasuredSegment *out,
		   uint64 *term_rows)
{
	const RowSet **kept = keep && query->term_count <= MAX_KEPT_TERMS
							  ? palloc0(query->term_count * sizeof(RowSet *))
							  : NULL;

	/* The prefixes share one budget, so that their memory is bounded by the segment's size. */
	uint32 budget = segment->layout.row_count;
	TermRepeats *repeats = kept != NULL ? palloc0(query->term_count * sizeof(TermRepeats)) : NULL;

	terms_open(&out->terms, segment, query);
	for (int term = 0; term < query->term_count; term++)
	{
		if (!query->terms[term].scored || (kept == NULL && term_rows == NULL))
			continue;

		RowSet *rows;

		if (kept == NULL)
			rows = terms_rows(&out->terms, term, out->readable);
		else if (query->terms[term].prefix)
			rows =
				prefix_rows_and_repeats(&out->terms, term, out->readable, &budget, &repeats[term]);
		else
			rows = terms_rows_and_repeats(&out->terms, term, out->readable, &repeats[term]);
		if (term_rows != NULL)
			term_rows[term] += rows->count;
		if (kept != NULL)
			kept[term] = rows;
		else
			rowset_free(rows);
	}
	out->terms.known_rows = kept;
	out->terms.repeats = repeats;
}

void
statistics_add_segment(Statistics *statistics, const Segment *segment, MeasuredSegment *out)
{
	const TextQuery *query = statistics->query;
	MeasuredSegment unwanted;
	MeasuredSegment *measured = out != NULL ? out : &unwanted;

	measured->readable = audience_rows(statistics->audience, segment, true);
	if (measured->readable->count == 0)
		return;
	statistics->rows += measured->readable->count;
	for (int field = 0; field < query->source.count; field++)
		statistics->length += total_length(statistics->audience, segment,
										   query->source.columns[field], measured->readable);
	find_terms(query, segment, out != NULL, measured, statistics->term_rows);
}

void
measure_again(const Audience *audience, const TextQuery *query, const Segment *segment,
			  MeasuredSegment *out)
{
	out->readable = audience_rows(audience, segment, true);
	if (out->readable->count > 0)
		find_terms(query, segment, true, out, NULL);
}

static void
measure_pending(const IndexRow *row, void *argument)
{
	Statistics *statistics = argument;
	const TextQuery *query = statistics->query;

	CHECK_FOR_INTERRUPTS();
	if (!audience_admits(statistics->audience, row))
		return;
	statistics->rows++;
	for (int field = 0; field < query->source.count; field++)
		if (row->columns[query->source.columns[field]] != NULL)
			statistics->length += text_length(row->columns[query->source.columns[field]]);
	for (int term = 0; term < query->term_count; term++)
		statistics->term_rows[term] +=
			query->terms[term].scored && query_term_frequency(query, term, row->columns) > 0;
}

Scorer *
statistics_finish(Statistics *statistics, const IndexSnapshot *index_snapshot, Bm25Options options)
{
	const TextQuery *query = statistics->query;

	snapshot_visit_pending(index_snapshot, measure_pending, statistics);

	double rows = (double) statistics->rows;
	double average = statistics->length > 0 ? (double) statistics->length / rows : 1;
	Scorer *scorer = palloc(sizeof(Scorer));

	*scorer = (Scorer){.query = query,
					   .weights = palloc(query->term_count * sizeof(double)),
					   .base = options.k1 * (1 - options.b),
					   .per_length = options.k1 * options.b / average};
	for (int term = 0; term < query->term_count; term++)
	{
		double with = (double) statistics->term_rows[term];

		scorer->weights[term] =
			query->terms[term].scored ? log1p((rows - with + 0.5) / (with + 0.5)) : 0;
	}
	return scorer;
}

Scorer *
scorer_create(const IndexSnapshot *index_snapshot, const Audience *audience, const TextQuery *query,
			  Bm25Options options)
{
	Statistics statistics = statistics_begin(audience, query);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search segment", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);

	for (int i = 0; i < index_snapshot->segment_count; i++)
	{
		statistics_add_segment(&statistics, &index_snapshot->segments[i], NULL);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return statistics_finish(&statistics, index_snapshot, options);
}

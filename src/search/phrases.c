/*
 * PostgreSQL's TS_execute() evaluates the query for each row, as it does for @@. This file stands
 * in for its checkcondition_str(), and supplies each word's positions from the index.
 */
#include "postgres.h"

#include "lib/qunique.h"
#include "miscadmin.h"
#include "tsearch/ts_utils.h"
#include "utils/fmgrprotos.h"
#include "utils/memutils.h"

#include "search/fields_match.h"
#include "search/hits.h"
#include "search/match.h"
#include "search/phrases.h"

#define ALL_FIELDS (-1)
#define LAST_POSITION (MAXENTRYPOS - 1)

typedef struct RowMatch
{
	const TextQuery *query;
	const Segment *segment;
	Hits *hits;
	bool is_in_doubt;

	uint32 row;
	const Hit *first_hit;
	int field; /* the one that is searched, or ALL_FIELDS for their concatenation */
} RowMatch;

/* The number by which tsvector_concat() raises the positions of this field. */
static uint32
field_offset(RowMatch *match, int field)
{
	uint32 offset = 0;

	for (int before = 0; match->field == ALL_FIELDS && before < field; before++)
	{
		uint32 last;

		segment_read_last_positions(match->segment, match->query->source.columns[before],
									&match->row, 1, &last);
		offset += last;
	}

	/*
	 * A concatenation keeps MAXNUMPOS positions of each lexeme. If that drops the greatest one of
	 * the earlier fields, whichever lexeme it belongs to, the true offset is smaller.
	 */
	match->is_in_doubt |= field > 1 && offset > MAXNUMPOS;
	return Min(offset, LAST_POSITION);
}

static inline const Hit *
find_hit(const RowMatch *match, const Hit *hit, int term)
{
	while (hit != NULL &&
		   (hit->term != term || (match->field != ALL_FIELDS && hit->field != match->field)))
		hit = hit_at(match->hits, hit->next);
	return hit;
}

static inline const Hit *
next_hit(const RowMatch *match, const Hit *hit)
{
	return find_hit(match, hit_at(match->hits, hit->next), hit->term);
}

static int
compare_positions(const void *a, const void *b)
{
	return (int) WEP_GETPOS(*(const WordEntryPos *) a) -
		   (int) WEP_GETPOS(*(const WordEntryPos *) b);
}

/*
 * Lists a term's positions in the searched text, as tsvector_concat() would have them. Its
 * add_pos() stops at MAXNUMPOS positions of a lexeme, and after one that has reached LAST_POSITION.
 * The hits do not say which of a prefix's lexemes they belong to, so a prefix that reaches those
 * limits leaves the row to the recheck.
 */
static int
join_positions(RowMatch *match, const Hit *first, bool is_prefix, WordEntryPos *out)
{
	bool is_concatenated = match->field == ALL_FIELDS && match->query->source.count > 1;
	int count = 0;

	for (const Hit *hit = first; hit != NULL; hit = next_hit(match, hit))
	{
		const WordEntryPos *positions = hit_positions(match->hits, hit);
		uint32 offset = field_offset(match, hit->field);

		match->is_in_doubt |= WEP_GETPOS(positions[0]) == 0;
		for (int i = 0; i < hit->position_count; i++)
		{
			if (is_concatenated &&
				(count >= MAXNUMPOS || (count > 0 && WEP_GETPOS(out[count - 1]) == LAST_POSITION)))
			{
				if (!is_prefix)
					return count;
				match->is_in_doubt = true;
			}
			out[count] = positions[i];
			WEP_SETPOS(out[count], Min(WEP_GETPOS(positions[i]) + offset, LAST_POSITION));
			count++;
		}
	}
	return count;
}

static TSTernaryValue
check_joined(RowMatch *match, const Hit *first, const QueryOperand *word, ExecPhraseData *data)
{
	size_t capacity = 0;
	int kept = 0;

	for (const Hit *hit = first; hit != NULL; hit = next_hit(match, hit))
		capacity += hit->position_count;

	WordEntryPos *positions = palloc(capacity * sizeof(WordEntryPos));
	int count = join_positions(match, first, word->prefix, positions);

	for (int i = 0; i < count; i++)
		if (word->weight == 0 || (word->weight & 1 << WEP_GETWEIGHT(positions[i])) != 0)
			positions[kept++] = positions[i];
	if (data != NULL && kept > 0)
	{
		qsort(positions, kept, sizeof(WordEntryPos), compare_positions);
		data->pos = positions;
		data->npos = (int) qunique(positions, kept, sizeof(WordEntryPos), compare_positions);
	}
	return kept > 0 ? TS_YES : TS_NO;
}

/* TS_execute() passes data where it wants the positions, which it does not change or free. */
static TSTernaryValue
check_word(void *argument, QueryOperand *word, ExecPhraseData *data)
{
	RowMatch *match = argument;
	int term = match->query->item_terms[(QueryItem *) word - GETQUERY(match->query->tsquery)];
	const Hit *hit = find_hit(match, match->first_hit, term);

	if (hit == NULL || (data == NULL && word->weight == 0))
		return hit != NULL ? TS_YES : TS_NO;
	if (word->weight != 0 || (match->field == ALL_FIELDS && hit->field > 0) ||
		next_hit(match, hit) != NULL)
		return check_joined(match, hit, word, data);
	data->pos = hit_positions(match->hits, hit);
	data->npos = hit->position_count;
	match->is_in_doubt |= WEP_GETPOS(data->pos[0]) == 0;
	return TS_YES;
}

static bool
holds_in_field(int field, const QueryItem *item, void *argument)
{
	RowMatch *match = argument;

	match->field = field;
	return TS_execute(unconstify(QueryItem *, item), match, TS_EXEC_EMPTY, check_word);
}

static WordExtent
extent_in_field(int field, const QueryItem *word, void *argument)
{
	RowMatch *match = argument;
	int term = match->query->item_terms[word - GETQUERY(match->query->tsquery)];
	WordExtent extent = {0};

	match->field = field;
	for (const Hit *hit = find_hit(match, match->first_hit, term); hit != NULL;
		 hit = next_hit(match, hit))
		extent_add(&extent, hit_positions(match->hits, hit), hit->position_count);
	return extent;
}

static bool
row_matches(RowMatch *match)
{
	const TextQuery *query = match->query;

	if (query->matching == MATCH_BY_FIELD)
		return holds_by_field(query->tsquery, &(FieldTests){query->source.count, match,
															holds_in_field, extent_in_field});
	return holds_in_field(ALL_FIELDS, GETQUERY(query->tsquery), match);
}

/* Keeps the rows of a sparse set that match, in place. */
static void
keep_matches(RowMatch *match, RowSet *set, bool *needs_recheck)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search phrase", ALLOCSET_DEFAULT_SIZES);
	uint32 kept = 0;

	for (uint32 from = 0; from < set->count; from += HIT_BATCH_ROWS)
	{
		RowSet batch = {.universe = set->universe,
						.count = Min(HIT_BATCH_ROWS, set->count - from),
						.rows = set->rows + from};

		hits_read(match->hits, &batch);

		MemoryContext outer = MemoryContextSwitchTo(scratch);

		for (uint32 i = 0; i < batch.count; i++)
		{
			match->row = batch.rows[i];
			match->first_hit = hit_at(match->hits, match->hits->first_hits[i]);
			match->is_in_doubt = false;
			if (row_matches(match) || match->is_in_doubt)
				set->rows[kept++] = match->row;
			*needs_recheck |= match->is_in_doubt;
			MemoryContextReset(scratch);
		}
		MemoryContextSwitchTo(outer);
	}
	set->count = kept;
	MemoryContextDelete(scratch);
}

/*
 * Returns the candidates that match whatever their positions are. For the query "a | b <-> c",
 * those are the rows that have a.
 */
static const RowSet *
certain_rows(const TextQuery *query, const Segment *segment, const RowSet *candidates)
{
	TextQuery certain = *query;
	SegmentTerms terms;

	certain.root = query->certain;
	terms_open(&terms, segment, &certain);
	return match_rows(&terms, candidates);
}

const RowSet *
phrases_in_segment(const TextQuery *query, const Segment *segment, const RowSet *candidates,
				   bool *needs_recheck)
{
	if (query->exact || candidates->count == 0)
		return candidates;
	if (!segment->trailer.has_positions || query->matching == MATCH_REGROUPED ||
		(query->matching == MATCH_CONCATENATED && query->source.count > 1 &&
		 !segment_has_last_positions(segment)))
	{
		*needs_recheck = true;
		return candidates;
	}

	const RowSet *certain =
		query->certain->kind != QUERY_NONE ? certain_rows(query, segment, candidates) : NULL;
	RowSet *rest =
		rowset_to_sparse(certain != NULL ? rowset_and_not(candidates, certain) : candidates);
	RowMatch match = {.query = query, .segment = segment, .hits = hits_open(query, segment)};

	keep_matches(&match, rest, needs_recheck);
	return certain != NULL ? rowset_absorb(rest, certain) : rest;
}

/*
 * A policy may hide the row, so nothing here may raise an error that depends on it. The one that
 * could is tsvector_concat()'s for a text that is too long, and such a row is left to the recheck.
 */
bool
phrases_in_row(const TextQuery *query, const IndexRow *row, bool *needs_recheck)
{
	const TextSource *source = &query->source;
	Datum fields[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];
	size_t size = 0;

	if (query->exact)
		return true;
	for (int field = 0; field < source->count; field++)
	{
		TSVector text = row->columns[source->columns[field]];

		fields[field] = PointerGetDatum(text);
		nulls[field] = text == NULL;
		size += text != NULL ? VARSIZE(text) : 0;
	}
	if (query->matching == MATCH_BY_FIELD)
		return fields_match(query->tsquery, fields, nulls, source->count);
	if (query->matching == MATCH_REGROUPED || (source->count > 1 && size > MAXSTRPOS))
	{
		*needs_recheck = true;
		return true;
	}
	return concatenation_match(query->tsquery, fields, nulls, source->count);
}

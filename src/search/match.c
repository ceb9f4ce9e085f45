/*
 * Evaluates a query's nodes as row sets. The operands of an AND go from the rarest to the
 * commonest, and each works only on the rows that are still left.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "search/match.h"

typedef struct Step
{
	uint64 rows;
	const QueryNode *node;
} Step;

static RowSet *evaluate(SegmentTerms *terms, const QueryNode *node, const RowSet *within);

/* Only whole terms have a known size. Negations go last, since they can only take rows away. */
static uint64
estimate_rows(SegmentTerms *terms, const QueryNode *node)
{
	uint64 universe = terms->segment->layout.row_count;
	uint64 rows = 0;

	if (node->kind != QUERY_TERM || terms->query->terms[node->term].prefix)
		return node->kind == QUERY_NOT || node->kind == QUERY_ALL ? PG_UINT64_MAX : universe;

	const DictionaryValue *values = terms_look_up(terms, node->term);

	for (int field = 0; field < terms->query->source.count; field++)
		rows += values[field].rows;
	return rows;
}

static int
compare_steps(const void *a, const void *b)
{
	uint64 left = ((const Step *) a)->rows;
	uint64 right = ((const Step *) b)->rows;

	return (left > right) - (left < right);
}

static RowSet *
intersect(SegmentTerms *terms, const List *nodes, const RowSet *within)
{
	int count = list_length(nodes);
	Step *steps = palloc(count * sizeof(Step));

	for (int i = 0; i < count; i++)
		steps[i] = (Step){estimate_rows(terms, list_nth(nodes, i)), list_nth(nodes, i)};
	qsort(steps, count, sizeof(Step), compare_steps);

	RowSet *rows = evaluate(terms, steps[0].node, within);

	for (int i = 1; i < count && rows->count > 0; i++)
	{
		RowSet *fewer = evaluate(terms, steps[i].node, rows);

		rowset_free(rows);
		rows = fewer;
	}
	pfree(steps);
	return rows;
}

static RowSet *
unite(SegmentTerms *terms, const List *nodes, const RowSet *within)
{
	RowSet *rows = evaluate(terms, linitial(nodes), within);

	for (int i = 1; i < list_length(nodes); i++)
	{
		RowSet *more = evaluate(terms, list_nth(nodes, i), within);

		/* The larger set absorbs the smaller. */
		RowSet *larger = more->count > rows->count ? more : rows;
		RowSet *smaller = larger == more ? rows : more;

		rows = rowset_absorb(larger, smaller);
		rowset_free(smaller);
	}
	return rows;
}

/* Returns the rows of within, or of the whole segment, that are not in rows. Frees rows. */
static RowSet *
complement(RowSet *rows, const RowSet *within)
{
	RowSet *all = within != NULL ? NULL : rowset_full(rows->universe);
	RowSet *rest = rowset_and_not(within != NULL ? within : all, rows);

	rowset_free(all);
	rowset_free(rows);
	return rest;
}

static RowSet *
evaluate(SegmentTerms *terms, const QueryNode *node, const RowSet *within)
{
	uint32 universe = terms->segment->layout.row_count;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	switch (node->kind)
	{
		case QUERY_TERM:
			return terms_rows(terms, node->term, within);
		case QUERY_AND:
			return intersect(terms, node->children, within);
		case QUERY_OR:
			return unite(terms, node->children, within);
		case QUERY_NOT:
			return complement(evaluate(terms, linitial(node->children), within), within);
		case QUERY_ALL:
			return within != NULL ? rowset_copy(within) : rowset_full(universe);
		default:
			return rowset_sparse(universe, 0);
	}
}

RowSet *
match_rows(SegmentTerms *terms, const RowSet *within)
{
	const TextSource *source = &terms->query->source;
	RowSet *rows = evaluate(terms, terms->query->root, within);

	/*
	 * evaluate() treats a NULL text as an empty one, but NULL matches nothing, so those rows must
	 * be removed. With one field, that is needed only if the query matches an empty text.
	 */
	if (source->count == 1 && !query_holds(terms->query, NULL))
		return rows;
	for (int field = 0; field < source->count && rows->count > 0; field++)
	{
		RowSet *nulls = source_needs_field(source, field)
							? terms_null_rows(terms, source->columns[field], rows)
							: NULL;

		if (nulls != NULL)
		{
			RowSet *rest = complement(nulls, rows);

			rowset_free(rows);
			rows = rest;
		}
	}
	return rows;
}

/* The scan's arguments, which are evaluated once for each start or restart. */
#include "postgres.h"

#include "executor/executor.h"

#include "base/varlena.h"
#include "caller/caller.h"
#include "scan/state.h"

/* False if one of them is NULL. */
static bool
read_callers(const NullableDatum *values, int count, List **callers)
{
	*callers = NIL;
	for (int i = 0; i < count; i++)
	{
		if (values[i].isnull)
			return false;
		*callers = lappend(*callers, caller_create(principals_from_datum(values[i].value)));
	}
	return true;
}

static bool
read_texts(SearchScan *scan, const NullableDatum *values)
{
	scan->texts = NIL;
	for (int i = 0; i < scan->spec->text_count; i++)
	{
		if (values[i].isnull)
			return false;
		scan->texts =
			lappend(scan->texts, query_compile((TSQuery) PG_DETOAST_DATUM(values[i].value),
											   &scan->spec->texts[i].source));
	}
	return true;
}

/* Two copies of one subquery are different expressions to the planner, so values are compared. */
static void
read_score(SearchScan *scan, const NullableDatum *values)
{
	const ScanSpec *spec = scan->spec;
	int own_callers = list_length(scan->arguments) - spec->first_score_caller;
	ListCell *cell;

	scan->score_query = NULL;
	if (values[spec->score_query].isnull ||
		!read_callers(values + spec->first_score_caller, own_callers, &scan->score_callers))
		return;
	if (spec->score_shares_callers ||
		(own_callers == 1 && spec->caller_count == 1 &&
		 varlenas_are_equal(((Caller *) linitial(scan->callers))->principals,
							((Caller *) linitial(scan->score_callers))->principals)))
		scan->score_callers = scan->callers;

	TSQuery query = (TSQuery) PG_DETOAST_DATUM(values[spec->score_query].value);

	foreach (cell, scan->texts)
		if (varlenas_are_equal(((TextQuery *) lfirst(cell))->tsquery, query) &&
			memcmp(&((TextQuery *) lfirst(cell))->source, &spec->score_source,
				   sizeof(TextSource)) == 0)
			scan->score_query = lfirst(cell);
	if (scan->score_query == NULL)
		scan->score_query = query_compile(query, &spec->score_source);
}

void
scan_read_arguments(SearchScan *scan)
{
	const ScanSpec *spec = scan->spec;
	MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
	NullableDatum *values = palloc(list_length(scan->arguments) * sizeof(NullableDatum));

	for (int i = 0; i < list_length(scan->arguments); i++)
		values[i].value = ExecEvalExpr(list_nth(scan->arguments, i), scan->run, &values[i].isnull);
	scan->has_null_argument = !read_callers(values, spec->caller_count, &scan->callers) ||
							  !read_texts(scan, values + spec->caller_count);
	if (spec->mode == SCAN_RANKED && !scan->has_null_argument)
		read_score(scan, values);
	scan->has_arguments = true;
	MemoryContextSwitchTo(outer);
}

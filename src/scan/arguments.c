/* The scan's arguments, which are evaluated once for each start or restart. */
#include "postgres.h"

#include "executor/executor.h"

#include "base/varlena.h"
#include "caller/caller.h"
#include "scan/state.h"

typedef struct ProgramArguments
{
	SearchScan *scan;
	int first;
} ProgramArguments;

static NullableDatum
evaluate(SearchScan *scan, int number)
{
	NullableDatum result;

	result.value = ExecEvalExpr(list_nth(scan->arguments, number), scan->run, &result.isnull);
	return result;
}

static NullableDatum
program_argument(int number, void *context)
{
	const ProgramArguments *arguments = context;

	return evaluate(arguments->scan, arguments->first + number);
}

static const Filter *
read_program(SearchScan *scan, ScanProgram which, int first_argument)
{
	const FilterProgram *program = scan_program((CustomScan *) scan->node.ss.ps.plan, which);
	ProgramArguments arguments = {scan, first_argument};

	return program != NULL ? filter_compile(program, scan->index, program_argument, &arguments)
						   : NULL;
}

/* Makes a Caller from each set of principals. Returns false if one of the values is NULL. */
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

/*
 * Reads the score's arguments, and shares the conditions' callers and compiled query where they are
 * the same. It compares values, because the planner sees two copies of one subquery as different
 * expressions.
 */
static void
read_score(SearchScan *scan, const NullableDatum *values)
{
	const ScanSpec *spec = scan->spec;
	int own_callers = spec->first_policy_argument - spec->first_score_caller;
	ListCell *cell;

	scan->score_query = NULL;
	scan->score_policy = read_program(scan, PROGRAM_POLICY, spec->first_policy_argument);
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

/* Returns false if a condition's argument is NULL. */
static bool
read_search(SearchScan *scan)
{
	const ScanSpec *spec = scan->spec;
	int count =
		spec->mode == SCAN_RANKED ? spec->first_policy_argument : spec->first_filter_argument;
	NullableDatum *values = palloc(count * sizeof(NullableDatum));

	for (int i = 0; i < count; i++)
		values[i] = evaluate(scan, i);
	if (!read_callers(values, spec->caller_count, &scan->callers) ||
		!read_texts(scan, values + spec->caller_count))
		return false;
	if (spec->mode == SCAN_RANKED)
		read_score(scan, values);
	return true;
}

/*
 * The filter's arguments are evaluated first, because the query may rely on one of its tests to
 * keep another argument from raising an error.
 */
void
scan_read_arguments(SearchScan *scan)
{
	MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
	const Filter *filter = read_program(scan, PROGRAM_FILTER, scan->spec->first_filter_argument);

	scan->value_filter = filter != NULL && filter->kind != FILTER_ALL ? filter : NULL;
	scan->finds_nothing = (filter != NULL && filter->kind == FILTER_NONE) || !read_search(scan);
	scan->has_arguments = true;
	MemoryContextSwitchTo(outer);
}

/* The EXPLAIN output of the AclSearch scan. */
#include "postgres.h"

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/ruleutils.h"

#include "index/index.h"
#include "scan/state.h"

static void
append_key(StringInfo out, const SearchScan *scan, int key)
{
	Datum definition = DirectFunctionCall3(pg_get_indexdef_ext, ObjectIdGetDatum(scan->spec->index),
										   Int32GetDatum(key + 1), BoolGetDatum(true));

	appendStringInfoString(out, TextDatumGetCString(definition));
}

/* Columns that are matched field by field are shown as FIELDS(a, b). */
static void
append_source(StringInfo out, const SearchScan *scan, const TextSource *source)
{
	bool by_field = source->matching == MATCH_BY_FIELD;
	const char *separator = by_field ? ", " : " || ";

	appendStringInfoString(out, by_field ? "FIELDS(" : "");
	for (int field = 0; field < source->count; field++)
	{
		bool bare = by_field || source_needs_field(source, field);

		appendStringInfoString(out, field > 0 ? separator : "");
		appendStringInfoString(out, bare ? "" : "COALESCE(");
		append_key(out, scan, scan->schema.text_keys[source->columns[field]]);
		appendStringInfoString(out, bare ? "" : ", '')");
	}
	appendStringInfoString(out, by_field ? ")" : "");
}

/* Prints a FilterProgram. */
typedef struct FilterPrinter
{
	const SearchScan *scan;
	const FilterStep *next_step;
	List *arguments; /* as text; those that are still to be printed */
	StringInfoData out;
} FilterPrinter;

static void
append_test(FilterPrinter *printer, const FilterStep *step)
{
	static const char *const operators[] = {[ACCEPTS_LESS] = "<",
											[ACCEPTS_LESS | ACCEPTS_EQUAL] = "<=",
											[ACCEPTS_EQUAL] = "=",
											[ACCEPTS_LESS | ACCEPTS_GREATER] = "<>",
											[ACCEPTS_GREATER | ACCEPTS_EQUAL] = ">=",
											[ACCEPTS_GREATER] = ">"};
	StringInfo out = &printer->out;

	appendStringInfoChar(out, '(');
	if (step->kind != STEP_ARGUMENT)
		append_key(out, printer->scan, printer->scan->schema.value_keys[step->column]);
	if (step->kind == STEP_IS_NULL)
	{
		appendStringInfoString(out, " IS NULL)");
		return;
	}

	const char *argument = linitial(printer->arguments);

	printer->arguments = list_delete_first(printer->arguments);
	if (step->kind == STEP_COMPARE)
		appendStringInfo(out, " %s %s)", operators[step->accepts], argument);
	else if (step->kind == STEP_COMPARE_ANY)
		appendStringInfo(out, " %s ANY (%s))", operators[step->accepts], argument);
	else if (step->kind == STEP_HAS_ELEMENT)
		appendStringInfo(out, " @> ARRAY[%s])", argument);
	else if (step->kind == STEP_ARGUMENT)
		appendStringInfo(out, "%s)", argument);
	else
		appendStringInfo(out, " %s %s)", step->kind == STEP_OVERLAPS ? "&&" : "@>", argument);
}

static void
append_filter(FilterPrinter *printer, bool is_nested)
{
	const FilterStep *step = printer->next_step++;

	check_stack_depth();
	if (step->operands == 0)
	{
		append_test(printer, step);
		return;
	}
	appendStringInfoString(&printer->out, step->kind == STEP_NOT ? "(NOT " : is_nested ? "(" : "");
	for (int i = 0; i < step->operands; i++)
	{
		if (i > 0)
			appendStringInfoString(&printer->out, step->kind == STEP_AND ? " AND " : " OR ");
		append_filter(printer, true);
	}
	appendStringInfoString(&printer->out, is_nested ? ")" : "");
}

static void
explain_filter(const SearchScan *scan, List *context, ExplainState *explain)
{
	const CustomScan *plan = (CustomScan *) scan->node.ss.ps.plan;
	const FilterProgram *program = scan_program(plan, PROGRAM_FILTER);
	ListCell *cell;

	if (program == NULL)
		return;

	FilterPrinter printer = {.scan = scan, .next_step = program->steps};

	for_each_from (cell, plan->custom_exprs, scan->spec->first_filter_argument)
		printer.arguments =
			lappend(printer.arguments, deparse_expression(lfirst(cell), context,
														  list_length(explain->rtable) > 1, false));
	initStringInfo(&printer.out);
	append_filter(&printer, false);
	ExplainPropertyText("Value Cond", printer.out.data, explain);
}

static char *
describe_result(const SearchScan *scan)
{
	const ScanSpec *spec = scan->spec;
	StringInfoData out;

	if (spec->mode == SCAN_RANKED || spec->mode == SCAN_COUNT)
		return spec->mode == SCAN_RANKED ? "best first" : "count";
	initStringInfo(&out);
	if (spec->mode == SCAN_GROUPS)
	{
		appendStringInfoString(&out, "counts by ");
		append_key(&out, scan, scan->schema.value_keys[spec->group_column]);
	}
	for (int i = 0; i < spec->ordering.count; i++)
	{
		const SortKey *key = &spec->ordering.keys[i];

		appendStringInfoString(&out, i == 0 ? "rows by " : ", ");
		append_key(&out, scan, scan->schema.value_keys[key->column]);
		appendStringInfoString(&out, key->is_descending ? " DESC" : "");
		if (key->nulls_first != key->is_descending)
			appendStringInfoString(&out, key->nulls_first ? " NULLS FIRST" : " NULLS LAST");
	}
	return out.data;
}

static void
explain_conditions(const SearchScan *scan, List *ancestors, ExplainState *explain)
{
	const ScanSpec *spec = scan->spec;
	CustomScan *plan = (CustomScan *) scan->node.ss.ps.plan;
	List *context = set_deparse_context_plan(explain->deparse_cxt, &plan->scan.plan, ancestors);
	StringInfoData checks;
	StringInfoData texts;

	initStringInfo(&checks);
	initStringInfo(&texts);
	for (int i = 0; i < spec->caller_count + spec->text_count; i++)
	{
		bool is_check = i < spec->caller_count;
		StringInfo out = is_check ? &checks : &texts;

		appendStringInfoString(out, out->len > 0 ? " AND (" : "(");
		if (is_check)
			append_key(out, scan, scan->schema.acl_key);
		else
			append_source(out, scan, &spec->texts[i - spec->caller_count].source);
		appendStringInfo(out, " %s %s)", is_check ? "@>" : "@@",
						 deparse_expression(list_nth(plan->custom_exprs, i), context,
											list_length(explain->rtable) > 1, false));
	}
	if (texts.len > 0)
		ExplainPropertyText("Text Cond", texts.data, explain);
	explain_filter(scan, context, explain);
	if (checks.len > 0)
		ExplainPropertyText("ACL Cond", checks.data, explain);
}

/*
 * Each segment chooses its own strategy, so this names the one that was used for more rows. On a
 * tie, the setting decides, or under "auto" whether any row's ACL was checked.
 */
static const char *
strategy_used(const SearchReport *report)
{
	bool filtered = report->filter_rows != report->bitmap_rows
						? report->filter_rows > report->bitmap_rows
						: strategy_setting == STRATEGY_POST_FILTER ||
							  (strategy_setting == STRATEGY_AUTO && report->checks > 0);

	return filtered ? "post_filter" : "bitmap";
}

void
scan_explain(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	const SearchScan *scan = (SearchScan *) node;

	ExplainPropertyText("Index Name", RelationGetRelationName(scan->index), explain);
	explain_conditions(scan, ancestors, explain);
	if (scan->spec->mode != SCAN_ROWS)
		ExplainPropertyText("Returns", describe_result(scan), explain);
	if (explain->analyze && !scan->spec->secured)
	{
		ExplainPropertyText("ACL Strategy", strategy_used(&scan->report), explain);
		ExplainPropertyUInteger("ACL Checks", NULL, scan->report.checks, explain);
	}
}

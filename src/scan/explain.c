/* What EXPLAIN says of the scan. */
#include "postgres.h"

#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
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
		append_key(out, scan,
				   key_of_text_column(index_acl_key(scan->index), source->columns[field]));
		appendStringInfoString(out, bare ? "" : ", '')");
	}
	appendStringInfoString(out, by_field ? ")" : "");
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
			append_key(out, scan, index_acl_key(scan->index));
		else
			append_source(out, scan, &spec->texts[i - spec->caller_count].source);
		appendStringInfo(out, " %s %s)", is_check ? "@>" : "@@",
						 deparse_expression(list_nth(plan->custom_exprs, i), context,
											list_length(explain->rtable) > 1, false));
	}
	if (texts.len > 0)
		ExplainPropertyText("Text Cond", texts.data, explain);
	if (checks.len > 0)
		ExplainPropertyText("ACL Cond", checks.data, explain);
}

/* Segments choose for themselves. The strategy named is the one that served more of the index. */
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
		ExplainPropertyText("Returns", scan->spec->mode == SCAN_RANKED ? "best first" : "count",
							explain);
	if (explain->analyze && !scan->spec->secured)
	{
		ExplainPropertyText("ACL Strategy", strategy_used(&scan->report), explain);
		ExplainPropertyUInteger("ACL Checks", NULL, scan->report.checks, explain);
	}
}

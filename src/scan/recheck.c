/*
 * Rechecks a fetched row. The row's own ACL comes first, and checking it runs no user's code. Next
 * is the plan's filter, policies first. Last are the text conditions that the index could not
 * decide exactly. So no code that might raise an error or record a value ever sees a hidden row.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"

#include "index/index.h"
#include "planning/index_keys.h"
#include "scan/state.h"
#include "search/fields_match.h"

static bool
acl_admits_all(const SearchScan *scan, TupleTableSlot *row)
{
	bool is_null;

	if (scan->callers == NIL || scan->acl_attribute == InvalidAttrNumber)
		return true;

	Datum acl = slot_getattr(row, scan->acl_attribute, &is_null);

	return !is_null && all_may_read(rules_from_datum(acl), scan->callers);
}

static Datum
evaluate_on_row(SearchScan *scan, ExprState *expression, TupleTableSlot *row, bool *is_null)
{
	ExprContext *context = scan->node.ss.ps.ps_ExprContext;

	context->ecxt_scantuple = row;

	Datum value = ExecEvalExpr(expression, context, is_null);

	context->ecxt_scantuple = scan->columns;
	return value;
}

static Datum
read_whole_row(SearchScan *scan, Var *column, TupleTableSlot *row, bool *is_null)
{
	if (scan->whole_row == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(scan->node.ss.ps.state->es_query_cxt);

		scan->whole_row = ExecInitExpr(&column->xpr, NULL);
		MemoryContextSwitchTo(outer);
	}
	return evaluate_on_row(scan, scan->whole_row, row, is_null);
}

/* Fills scan->columns from the heap row and the score. */
static void
store_columns(SearchScan *scan, TupleTableSlot *row)
{
	TupleTableSlot *slot = ExecClearTuple(scan->columns);
	ListCell *cell;

	foreach (cell, ((CustomScan *) scan->node.ss.ps.plan)->custom_scan_tlist)
	{
		Var *column = (Var *) lfirst_node(TargetEntry, cell)->expr;
		Datum *value = &slot->tts_values[foreach_current_index(cell)];
		bool *is_null = &slot->tts_isnull[foreach_current_index(cell)];

		if (!IsA(column, Var))
		{
			*value = scan->result.value;
			*is_null = scan->result.isnull;
		}
		else if (column->varattno > 0)
			*value = slot_getattr(row, column->varattno, is_null);
		else if (column->varattno < 0)
			*value = slot_getsysattr(row, column->varattno, is_null);
		else
			*value = read_whole_row(scan, column, row, is_null);
	}
	scan->node.ss.ps.ps_ExprContext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
}

/*
 * Returns a text column's expression, ready to evaluate. Each is prepared on first use, because
 * ExecInitExpr demands EXECUTE on its functions, which the role may lack for other columns.
 */
static ExprState *
text_expression(SearchScan *scan, int key, int column)
{
	MemoryContext outer = MemoryContextSwitchTo(scan->node.ss.ps.state->es_query_cxt);

	while (list_length(scan->key_expressions) <= key)
		scan->key_expressions = lappend(scan->key_expressions, NULL);

	ListCell *prepared = list_nth_cell(scan->key_expressions, key);

	if (lfirst(prepared) == NULL)
		lfirst(prepared) = ExecInitExpr(
			expression_planner(list_nth(written_index_keys(scan->index).texts, column)), NULL);
	MemoryContextSwitchTo(outer);
	return lfirst(prepared);
}

static Datum
read_text_column(SearchScan *scan, int column, TupleTableSlot *row, bool *is_null)
{
	int key = scan->schema.text_keys[column];
	AttrNumber attribute = scan->index->rd_index->indkey.values[key];

	if (AttributeNumberIsValid(attribute))
		return slot_getattr(row, attribute, is_null);
	return evaluate_on_row(scan, text_expression(scan, key, column), row, is_null);
}

static bool
text_matches(SearchScan *scan, const TextQuery *query, TupleTableSlot *row)
{
	const TextSource *source = &query->source;
	Datum fields[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];

	for (int field = 0; field < source->count; field++)
	{
		fields[field] = read_text_column(scan, source->columns[field], row, &nulls[field]);
		if (nulls[field] && source_needs_field(source, field))
			return false;
	}
	return query->matching == MATCH_BY_FIELD
			   ? fields_match(query->tsquery, fields, nulls, source->count)
			   : concatenation_match(query->tsquery, fields, nulls, source->count);
}

/*
 * Rechecks the text conditions that the index has not settled. During EvalPlanQual the row is a
 * newer version that did not come from the index, so even an exact condition is rechecked.
 */
static bool
texts_match(SearchScan *scan, TupleTableSlot *row)
{
	bool from_index = scan->node.ss.ps.state->es_epq_active == NULL;

	for (int i = 0; i < scan->spec->text_count; i++)
	{
		const TextQuery *query = list_nth(scan->texts, i);
		bool is_settled = from_index && (query->exact || !scan->report.needs_recheck);

		if (!is_settled && !scan->spec->texts[i].filtered && !text_matches(scan, query, row))
			return false;
	}
	return true;
}

static bool
passes_filter(SearchScan *scan)
{
	if (ExecQual(scan->filter, scan->node.ss.ps.ps_ExprContext))
		return true;
	if (!scan->spec->secured)
		InstrCountFiltered1(scan, 1);
	return false;
}

bool
scan_accepts_row(SearchScan *scan, TupleTableSlot *row)
{
	MemoryContext outer =
		MemoryContextSwitchTo(scan->node.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
	bool accepted = acl_admits_all(scan, row);

	if (accepted)
	{
		if (!mode_counts(scan->spec->mode))
			store_columns(scan, row);
		accepted = passes_filter(scan) && texts_match(scan, row);
	}
	MemoryContextSwitchTo(outer);

	/* Anyone can read these counters, so under row security they leave out rejected rows. */
	if (accepted && scan->spec->secured)
	{
		pgstat_count_index_tuples(scan->index, 1);
		pgstat_count_heap_fetch(scan->index);
	}
	return accepted;
}

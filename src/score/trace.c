/* Rewrites each column in terms of the query below it, until a table is reached. */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"

#include "base/compat.h"
#include "score/trace.h"

List *
scope_of(const PlannerInfo *root)
{
	List *scope = NIL;

	for (; root != NULL; root = root->parent_root)
		scope = lappend(scope, root->parse);
	return scope;
}

RangeTblEntry *
entry_of(const Step *step)
{
	return rt_fetch(step->entry, ((Query *) linitial(step->scope))->rtable);
}

/* The query that gives the entry's rows, with its scope; NIL if there is no single such query. */
static List *
inner_scope(const Step *step)
{
	const RangeTblEntry *entry = entry_of(step);
	List *outer = step->scope;
	Query *query = entry->rtekind == RTE_SUBQUERY ? entry->subquery : NULL;
	ListCell *cell;

	if (entry->rtekind == RTE_CTE && entry->ctelevelsup < (Index) list_length(outer))
	{
		outer = list_copy_tail(outer, (int) entry->ctelevelsup);
		foreach (cell, ((Query *) linitial(outer))->cteList)
			if (strcmp(lfirst_node(CommonTableExpr, cell)->ctename, entry->ctename) == 0)
				query = (Query *) lfirst_node(CommonTableExpr, cell)->ctequery;
	}
	if (query == NULL || query->commandType != CMD_SELECT || query->setOperations != NULL)
		return NIL;
	return lcons(query, list_copy(outer));
}

/*
 * Records the step, or compares it with the one that an earlier column took at this depth. Returns
 * false if they differ, since all the columns must come through the same range table entries.
 */
static bool
take_step(Trace *trace, Step step)
{
	if (trace->depth == list_length(trace->steps))
		trace->steps = lappend(trace->steps, memcpy(palloc(sizeof(Step)), &step, sizeof(Step)));

	const Step *known = list_nth(trace->steps, trace->depth);

	return linitial(known->scope) == linitial(step.scope) && known->entry == step.entry;
}

static Node *to_local(Node *node, void *context);

static Node *
trace_column(Trace *trace, const Var *column)
{
	Step step = {list_copy_tail(trace->scope, (int) column->varlevelsup), column->varno,
				 trace->is_barrier};

	trace->failed |= step.scope == NIL || column->varattno <= 0 ||
					 column->varno > list_length(((Query *) linitial(step.scope))->rtable);
	if (trace->failed)
		return NULL;

	const RangeTblEntry *entry = entry_of(&step);
	List *aliases = entry->rtekind == RTE_JOIN ? entry->joinaliasvars : grouped_expressions(entry);

	if (column->varattno <= list_length(aliases))
	{
		Node *meaning = copyObject(list_nth(aliases, column->varattno - 1));

		IncrementVarSublevelsUp(meaning, (int) column->varlevelsup, 0);
		return to_local(meaning, trace);
	}
	trace->column = column;
	trace->failed = !take_step(trace, step);
	if (trace->failed)
		return NULL;
	if (entry->rtekind == RTE_RELATION)
		return (Node *) makeVar(1, column->varattno, column->vartype, column->vartypmod,
								column->varcollid, 0);

	Trace inner = {.scope = inner_scope(&step),
				   .steps = trace->steps,
				   .depth = trace->depth + 1,
				   .is_barrier = trace->is_barrier || entry->security_barrier};
	const TargetEntry *output =
		inner.scope != NIL
			? get_tle_by_resno(((Query *) linitial(inner.scope))->targetList, column->varattno)
			: NULL;
	Node *local = output != NULL ? to_local((Node *) output->expr, &inner) : NULL;

	trace->steps = inner.steps;
	trace->failed = output == NULL || inner.failed;
	return local;
}

static Node *
to_local(Node *node, void *context)
{
	Trace *trace = context;

	if (node == NULL || trace->failed)
		return node;
	if (IsA(node, Var))
		return trace_column(trace, (Var *) node);
	if (IsA(node, PlaceHolderVar))
		return to_local((Node *) ((PlaceHolderVar *) node)->phexpr, context);
	trace->failed = IsA(node, SubLink) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) ||
					IsA(node, Aggref) || IsA(node, WindowFunc) || IsA(node, GroupingFunc);
	return trace->failed ? node : expression_tree_mutator(node, to_local, context);
}

Expr *
trace_follow(Trace *trace, Expr *expression)
{
	Node *local = to_local((Node *) expression, trace);

	return trace->failed ? NULL : (Expr *) eval_const_expressions(NULL, local);
}

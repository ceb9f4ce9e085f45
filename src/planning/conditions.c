/* Matches a query's clauses to the keys of an acl_search index. */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"

#include "planning/conditions.h"
#include "search/fields_match.h"

bool
is_acl_check(const Expr *expression)
{
	return IsA(expression, OpExpr) && ((const OpExpr *) expression)->opno == check_operator();
}

/* Returns the arguments if the expression calls the function, by name or through an operator. */
static List *
arguments_of(Expr *expression, Oid function)
{
	if (IsA(expression, FuncExpr) && ((FuncExpr *) expression)->funcid == function)
		return ((FuncExpr *) expression)->args;
	if (!IsA(expression, OpExpr))
		return NIL;
	set_opfuncid((OpExpr *) expression);
	return ((OpExpr *) expression)->opfuncid == function ? ((OpExpr *) expression)->args : NIL;
}

List *
concatenation_halves(Expr *text)
{
	return arguments_of(strip_relabel(text), F_TSVECTOR_CONCAT);
}

static bool
is_empty_text(Expr *expression)
{
	const Const *constant = (Const *) strip_relabel(expression);

	return IsA(constant, Const) && !constant->constisnull &&
		   DatumGetTSVector(constant->constvalue)->size == 0;
}

static bool
add_column(const IndexKeys *keys, Expr *text, TextSource *source)
{
	ListCell *cell;

	foreach (cell, keys->texts)
		if (source->count < INDEX_MAX_KEYS && equal(strip_relabel(text), lfirst(cell)))
		{
			source->columns[source->count++] = foreach_current_index(cell);
			return true;
		}
	return false;
}

static bool
add_source(const IndexKeys *keys, Expr *text, TextSource *source)
{
	check_stack_depth();
	if (add_column(keys, text, source))
		return true;
	text = strip_relabel(text);
	if (IsA(text, CoalesceExpr))
	{
		List *choices = ((CoalesceExpr *) text)->args;

		if (list_length(choices) != 2 || !is_empty_text(lsecond(choices)) ||
			!add_column(keys, linitial(choices), source))
			return false;
		source->null_is_empty |= (uint32) 1 << (source->count - 1);
		return true;
	}

	List *halves = concatenation_halves(text);

	return halves != NIL && add_source(keys, linitial(halves), source) &&
		   add_source(keys, lsecond(halves), source);
}

bool
match_source(const IndexKeys *keys, Expr *text, TextSource *source)
{
	*source = (TextSource){0};
	return add_source(keys, text, source);
}

/*
 * Whether the texts are concatenated from the left, as the scan's recheck does it. Near a
 * tsvector's limits, another grouping can give a different result.
 */
static bool
is_left_deep(const IndexKeys *keys, Expr *text)
{
	TextSource source;

	while (match_source(keys, text, &source) && source.count > 1)
	{
		List *halves = concatenation_halves(text);

		if (match_source(keys, lsecond(halves), &source) && source.count > 1)
			return false;
		text = linitial(halves);
	}
	return true;
}

/* Recognises text @@ query, in either order, where the text is indexed columns, concatenated. */
static bool
match_concatenation(const IndexKeys *keys, Condition *condition)
{
	Expr *clause = condition->clause->clause;
	List *forward = arguments_of(clause, F_TS_MATCH_VQ);
	List *backward = forward != NIL ? NIL : arguments_of(clause, F_TS_MATCH_QV);

	if (forward == NIL && backward == NIL)
		return false;

	Expr *text = forward != NIL ? linitial(forward) : lsecond(backward);

	condition->argument = forward != NIL ? lsecond(forward) : linitial(backward);
	condition->stays = !is_left_deep(keys, text);
	if (!match_source(keys, text, &condition->source))
		return false;
	if (condition->stays)
		condition->source.matching = MATCH_REGROUPED;
	return true;
}

/* Recognises acl_fields_match(query, ARRAY[...]), where every element is an indexed column. */
static bool
match_fields(const IndexKeys *keys, Condition *condition)
{
	const FuncExpr *call = (FuncExpr *) condition->clause->clause;
	TextSource *source = &condition->source;
	ListCell *cell;

	if (!IsA(call, FuncExpr) || list_length(call->args) != 2 ||
		!IsA(lsecond(call->args), ArrayExpr) || call->funcid != fields_match_function())
		return false;

	*source = (TextSource){.matching = MATCH_BY_FIELD};
	foreach (cell, lsecond_node(ArrayExpr, call->args)->elements)
	{
		if (!add_column(keys, lfirst(cell), source))
			return false;
		source->null_is_empty |= (uint32) 1 << (source->count - 1);
	}
	condition->argument = linitial(call->args);
	return source->count > 0;
}

static bool
match_text(PlannerInfo *root, const IndexKeys *keys, Condition *condition)
{
	if (!match_concatenation(keys, condition) && !match_fields(keys, condition))
		return false;
	condition->kind = CONDITION_TEXT;

	/* The scan rechecks texts last, but a policy must hold before any other filter runs. */
	condition->stays |= condition->clause->security_level < root->qual_security_level;
	return true;
}

static bool
match_check(const IndexKeys *keys, Condition *condition)
{
	const OpExpr *clause = (OpExpr *) condition->clause->clause;

	if (!is_acl_check(&clause->xpr) || !equal(strip_relabel(linitial(clause->args)), keys->acl))
		return false;
	condition->argument = lsecond(clause->args);

	/* The scan rechecks ACLs first, which it may do only if that runs no user's code. */
	condition->stays = !IsA(keys->acl, Var);
	return true;
}

static bool
match_search(PlannerInfo *root, const IndexKeys *keys, Index relid, Condition *condition)
{
	return (match_check(keys, condition) || match_text(root, keys, condition)) &&
		   !bms_is_member((int) relid, pull_varnos(root, (Node *) condition->argument)) &&
		   !contain_volatile_functions((Node *) condition->argument);
}

/*
 * The index holds a row's values exactly, so the clause is not needed again. The exception is a
 * statement that locks or changes rows, in which EvalPlanQual may substitute a newer row version.
 */
static bool
match_values(PlannerInfo *root, const IndexKeys *keys, Index relid, Condition *condition)
{
	condition->kind = CONDITION_FILTER;
	condition->stays = root->rowMarks != NIL || root->parse->commandType != CMD_SELECT;
	return match_filter(keys, relid, condition->clause->clause, &condition->filter);
}

static List *
add_condition(List *conditions, const Condition *found)
{
	return lappend(conditions, memcpy(palloc(sizeof(Condition)), found, sizeof(Condition)));
}

List *
find_conditions(PlannerInfo *root, const IndexOptInfo *index, const List *clauses)
{
	if (clauses == NIL)
		return NIL;

	IndexKeys keys = planned_index_keys(index);
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, clauses)
	{
		Condition found = {.clause = lfirst_node(RestrictInfo, cell)};

		if (!found.clause->pseudoconstant &&
			(match_search(root, &keys, index->rel->relid, &found) ||
			 match_values(root, &keys, index->rel->relid, &found)))
			conditions = add_condition(conditions, &found);
	}
	return conditions;
}

List *
find_count_conditions(PlannerInfo *root, const IndexOptInfo *index)
{
	IndexKeys keys = planned_index_keys(index);
	List *conditions = NIL;
	ListCell *cell;

	foreach (cell, index->indrestrictinfo)
	{
		Condition found = {.clause = lfirst_node(RestrictInfo, cell)};

		if (found.clause->pseudoconstant && match_values(root, &keys, index->rel->relid, &found))
			conditions = add_condition(conditions, &found);
	}
	return list_concat(conditions, find_conditions(root, index, index->indrestrictinfo));
}

List *
condition_clauses(const List *conditions)
{
	List *clauses = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		clauses = lappend(clauses, ((Condition *) lfirst(cell))->clause);
	return clauses;
}

List *
remaining_clauses(const List *clauses, const List *conditions)
{
	List *remaining = list_copy(clauses);
	ListCell *cell;

	foreach (cell, conditions)
		if (!((Condition *) lfirst(cell))->stays)
			remaining = list_delete_ptr(remaining, ((Condition *) lfirst(cell))->clause);
	return remaining;
}

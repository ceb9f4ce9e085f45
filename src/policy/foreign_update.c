/*
 * Checks the new row of an update that writes to a foreign partition or child.
 *
 * ExecUpdate() and ExecInsert() skip the WITH CHECK conditions of policies for a foreign table, and
 * one of those enforces the share permission (see share.c). We run it in one of two ways:
 *
 * - A foreign table that the statement updates is known when the executor starts. Its callbacks are
 *	 wrapped, so that the policies are checked before the row is sent.
 * - A foreign partition that a row moves into is opened only then, and no hook sees that. The
 *	 planner gives it a view's check option, which ExecInsert() does run, after the row is sent. A
 *	 refusal then relies on the foreign data wrapper to roll back.
 *
 * ExecInsert() runs that check option for the rows that a MERGE inserts, too. They have no old
 * ACL, so the check option skips them by means of a parameter that says which action is running.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "foreign/fdwapi.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paramassign.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"

#include "policy/protect.h"

/* Stands in for the WHEN condition of a MERGE action. */
typedef struct WatchedAction
{
	ExprState state;
	ExprState *condition;
	bool is_insert;
	int parameter;
} WatchedAction;

static create_upper_paths_hook_type next_upper_paths_hook;
static ExecutorStart_hook_type next_start_hook;

/* The check of acl_protect's update policy among these WithCheckOptions, or NULL. */
static WithCheckOption *
find_policy_check(const List *checks)
{
	ListCell *cell;

	foreach (cell, checks)
	{
		WithCheckOption *check = lfirst(cell);

		if (check->kind == WCO_RLS_UPDATE_CHECK && check->polname != NULL &&
			strcmp(check->polname, UPDATE_POLICY) == 0)
			return check;
	}
	return NULL;
}

/* Whether make_move_check() made this check option. That of a real view names no policy. */
static bool
is_move_check(const WithCheckOption *check)
{
	return check->kind == WCO_VIEW_CHECK && check->polname != NULL &&
		   strcmp(check->polname, UPDATE_POLICY) == 0;
}

/*
 * Turns the policy's check into a view's check option, for a row that moves to another partition.
 * The option passes a row of a local partition, which has been checked already. It recognizes one
 * by pg_relation_filenode(), which is NULL for a foreign table.
 */
static WithCheckOption *
make_move_check(const WithCheckOption *policy, int relid, Param *is_inserting)
{
	WithCheckOption *check = copyObjectImpl(policy);
	Var *table = makeVar(relid, TableOidAttributeNumber, OIDOID, -1, InvalidOid, 0);
	NullTest *is_local = makeNode(NullTest);

	is_local->arg = (Expr *) makeFuncExpr(F_PG_RELATION_FILENODE, OIDOID, list_make1(table),
										  InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
	is_local->nulltesttype = IS_NOT_NULL;
	is_local->location = -1;
	check->kind = WCO_VIEW_CHECK;

	List *choices = list_make2(is_local, make_ands_explicit((List *) check->qual));

	if (is_inserting != NULL)
		choices = lcons(copyObjectImpl(is_inserting), choices);
	check->qual = (Node *) list_make1(make_orclause(choices));
	return check;
}

/* ExecInitPartitionInfo() gives a row's new partition the check options of a result relation. */
static void
add_move_checks(PlannerInfo *root, ModifyTablePath *path)
{
	Param *is_inserting = NULL;
	List *lists = NIL;
	ListCell *checks;
	ListCell *relid;

	forboth (checks, path->withCheckOptionLists, relid, path->resultRelations)
	{
		const WithCheckOption *policy = find_policy_check(lfirst(checks));
		List *list = list_copy(lfirst(checks));

		if (policy != NULL && policy->qual != NULL)
		{
			if (path->operation == CMD_MERGE && is_inserting == NULL)
				is_inserting = generate_new_exec_param(root, BOOLOID, -1, InvalidOid);

			/* It goes first, so that no view's condition can use up the note of the old ACL. */
			list = lcons(make_move_check(policy, lfirst_int(relid), is_inserting), list);
		}
		lists = lappend(lists, list);
	}
	path->withCheckOptionLists = lists;
}

static void
guard_moves(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			void *extra)
{
	const Query *query = root->parse;
	ListCell *cell;

	if (next_upper_paths_hook != NULL)
		next_upper_paths_hook(root, stage, input, output, extra);
	if (stage != UPPERREL_FINAL ||
		(query->commandType != CMD_UPDATE && query->commandType != CMD_MERGE) ||
		planner_rt_fetch(query->resultRelation, root)->relkind != RELKIND_PARTITIONED_TABLE)
		return;
	foreach (cell, output->pathlist)
		if (IsA(lfirst(cell), ModifyTablePath))
			add_move_checks(root, lfirst(cell));
}

static TupleTableSlot *
checked_update(EState *state, ResultRelInfo *target, TupleTableSlot *row, TupleTableSlot *source)
{
	ExecWithCheckOptions(WCO_RLS_UPDATE_CHECK, target, row, state);
	return GetFdwRoutineForRelation(target->ri_RelationDesc, false)
		->ExecForeignUpdate(state, target, row, source);
}

/* In an update, the only inserts are of rows that move here from another partition. */
static TupleTableSlot *
checked_insert(EState *state, ResultRelInfo *target, TupleTableSlot *row, TupleTableSlot *source)
{
	ExecWithCheckOptions(WCO_RLS_UPDATE_CHECK, target, row, state);
	return GetFdwRoutineForRelation(target->ri_RelationDesc, false)
		->ExecForeignInsert(state, target, row, source);
}

/* InitResultRelInfo() made a copy of the callbacks for this statement, so they may be changed. */
static void
guard_target(ResultRelInfo *target)
{
	FdwRoutine *routine = target->ri_FdwRoutine;

	if (routine->ExecForeignUpdate != NULL)
		routine->ExecForeignUpdate = checked_update;
	if (routine->ExecForeignInsert != NULL)
		routine->ExecForeignInsert = checked_insert;
	routine->ExecForeignBatchInsert = NULL;

	/* Checking the policy uses up the note of the old ACL, so the move check must not run too. */
	if (is_move_check(linitial(target->ri_WithCheckOptions)))
	{
		target->ri_WithCheckOptions = list_copy_tail(target->ri_WithCheckOptions, 1);
		target->ri_WithCheckOptionExprs = list_copy_tail(target->ri_WithCheckOptionExprs, 1);
	}
}

/*
 * ExecMergeMatched() and ExecMergeNotMatched() run the first action whose condition holds, so the
 * last condition tested belongs to the running action. A wrapper that batches its inserts has them
 * checked later. While any are pending, one of them may be a moved row, so none is skipped.
 */
static Datum
note_action(ExprState *state, ExprContext *context, bool *is_null)
{
	const WatchedAction *action = (WatchedAction *) state;
	bool holds = ExecQual(action->condition, context);

	context->ecxt_param_exec_vals[action->parameter].value = BoolGetDatum(
		action->is_insert && context->ecxt_estate->es_insert_pending_result_relations == NIL);
	*is_null = false;
	return BoolGetDatum(holds);
}

static List *
merge_actions(const ResultRelInfo *target)
{
#if PG_VERSION_NUM >= 170000
	List *actions = NIL;

	for (size_t kind = 0; kind < lengthof(target->ri_MergeActions); kind++)
		actions = list_concat(actions, target->ri_MergeActions[kind]);
	return actions;
#else
	return list_concat_copy(target->ri_matchedMergeAction, target->ri_notMatchedMergeAction);
#endif
}

/* Makes a MERGE keep the parameter of its move check up to date. The parameter starts as false. */
static void
watch_merge(PlanState *node)
{
	if (!IsA(node, ModifyTableState) || ((ModifyTableState *) node)->operation != CMD_MERGE)
		return;

	const ModifyTableState *merge = (ModifyTableState *) node;
	const List *lists = castNode(ModifyTable, node->plan)->withCheckOptionLists;
	const List *checks = lists != NIL ? linitial(lists) : NIL;
	ListCell *cell;

	if (checks == NIL || !is_move_check(linitial(checks)))
		return;

	const List *condition = (List *) linitial_node(WithCheckOption, checks)->qual;
	const Param *is_inserting = linitial_node(Param, linitial_node(BoolExpr, condition)->args);
	MemoryContext outer = MemoryContextSwitchTo(node->state->es_query_cxt);

	for (int i = 0; i < merge->mt_nrels; i++)
		foreach (cell, merge_actions(&merge->resultRelInfo[i]))
		{
			MergeActionState *action = lfirst(cell);
			WatchedAction *watched = palloc0(sizeof(WatchedAction));

			NodeSetTag(&watched->state, T_ExprState);
			watched->state.flags = EEO_FLAG_IS_QUAL;
			watched->state.evalfunc = note_action;
			watched->condition = action->mas_whenqual;
			watched->is_insert = action->mas_action->commandType == CMD_INSERT;
			watched->parameter = is_inserting->paramid;
			action->mas_whenqual = &watched->state;
		}
	MemoryContextSwitchTo(outer);
}

static void
guard_targets(QueryDesc *query, int flags)
{
	ListCell *cell;

	if (next_start_hook != NULL)
		next_start_hook(query, flags);
	else
		standard_ExecutorStart(query, flags);

	/*
	 * es_auxmodifytables lists the statements in WITH, and also the main one if that does not set
	 * the command tag.
	 */
	foreach (cell, query->estate->es_auxmodifytables)
		if (lfirst(cell) != query->planstate)
			watch_merge(lfirst(cell));
	watch_merge(query->planstate);
	foreach (cell, query->estate->es_opened_result_relations)
	{
		ResultRelInfo *target = lfirst(cell);

		if (target->ri_FdwRoutine != NULL && find_policy_check(target->ri_WithCheckOptions) != NULL)
		{
			MemoryContext outer = MemoryContextSwitchTo(query->estate->es_query_cxt);

			guard_target(target);
			MemoryContextSwitchTo(outer);
		}
	}
}

void
foreign_update_init(void)
{
	next_upper_paths_hook = create_upper_paths_hook;
	create_upper_paths_hook = guard_moves;
	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = guard_targets;
}

/*
 * Keeps the WHERE of ON CONFLICT DO UPDATE away from hidden rows.
 *
 * ExecOnConflictUpdate() evaluates that condition on the existing row first, and checks the row
 * against the policies (WCO_RLS_CONFLICT_CHECK) only if it holds. So the condition could read a
 * hidden row. Where a policy checks an ACL, we replace the condition with "CASE WHEN policies THEN
 * condition ELSE true END". For a hidden row it then holds without running, and the policy check
 * that follows raises its usual error.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/planner.h"

#include "planning/checks.h"
#include "policy/protect.h"

static create_upper_paths_hook_type next_upper_paths_hook;

/* subquery_planner() has already turned each of these conditions into a list of ANDed clauses. */
static void
guard_condition(OnConflictExpr *conflict, const List *checks)
{
	List *policies = NIL;
	ListCell *cell;

	foreach (cell, checks)
		if (lfirst_node(WithCheckOption, cell)->kind == WCO_RLS_CONFLICT_CHECK)
			policies = list_concat(policies, (List *) lfirst_node(WithCheckOption, cell)->qual);
	if (!conditions_mention_acl(policies))
		return;

	CaseWhen *permitted = makeNode(CaseWhen);
	CaseExpr *guarded = makeNode(CaseExpr);

	permitted->expr = make_ands_explicit(copyObjectImpl(policies));
	permitted->result = make_ands_explicit((List *) conflict->onConflictWhere);
	permitted->location = guarded->location = -1;
	guarded->casetype = BOOLOID;
	guarded->args = list_make1(permitted);
	guarded->defresult = (Expr *) makeBoolConst(true, false);
	conflict->onConflictWhere = (Node *) list_make1(guarded);
}

/*
 * grouping_planner() calls this hook for UPPERREL_FINAL after it has made the ModifyTable path. The
 * path only points to the query's OnConflictExpr, and make_modifytable() reads the condition from
 * there later, so it is not too late to change it.
 */
static void
guard_conflicts(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	const Query *query = root->parse;

	if (next_upper_paths_hook != NULL)
		next_upper_paths_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_FINAL && query->onConflict != NULL &&
		query->onConflict->onConflictWhere != NULL)
		guard_condition(query->onConflict, query->withCheckOptions);
}

void
conflict_init(void)
{
	next_upper_paths_hook = create_upper_paths_hook;
	create_upper_paths_hook = guard_conflicts;
}

/*
 * PostgreSQL runs the WHERE of ON CONFLICT DO UPDATE on the existing row before it checks that
 * row against the policies, so the condition could read a hidden row. Where a policy checks an
 * ACL, the condition is made to hold for such a row without running, and the policies refuse it.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"

#include "base/catalog.h"
#include "policy/protect.h"

static create_upper_paths_hook_type next_upper_paths_hook;

static bool
mentions_type(Node *node, void *type)
{
	if (node == NULL)
		return false;
	if ((IsA(node, Var) || IsA(node, FuncExpr) || IsA(node, RelabelType) ||
		 IsA(node, CoerceViaIO)) &&
		exprType(node) == *(Oid *) type)
		return true;
	return expression_tree_walker(node, mentions_type, type);
}

bool
conditions_mention_acl(const List *conditions)
{
	Oid acl = catalog_type("acl");
	ListCell *cell;

	foreach (cell, conditions)
		if (mentions_type((Node *) lfirst_node(RestrictInfo, cell)->clause, &acl))
			return true;
	return false;
}

/* By now the planner has turned each of these conditions into a list of clauses. */
static void
guard_condition(OnConflictExpr *conflict, const List *checks)
{
	Oid acl = catalog_type("acl");
	List *policies = NIL;
	ListCell *cell;

	foreach (cell, checks)
		if (lfirst_node(WithCheckOption, cell)->kind == WCO_RLS_CONFLICT_CHECK)
			policies = list_concat(policies, (List *) lfirst_node(WithCheckOption, cell)->qual);
	if (!mentions_type((Node *) policies, &acl))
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

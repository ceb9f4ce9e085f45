/* Warnings of set-ups that protect less than they seem to. */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
#include "rewrite/rowsecurity.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "caller/current.h"
#include "planning/checks.h"
#include "planning/relations.h"
#include "policy/protect.h"
#include "policy/warnings.h"

static set_rel_pathlist_hook_type next_pathlist_hook;

bool
admits_everything(const RowSecurityPolicy *policy)
{
	const Const *condition = (Const *) policy->qual;

	return policy->permissive && policy->polcmd == '*' && condition != NULL &&
		   IsA(condition, Const) && DatumGetBool(condition->constvalue) &&
		   ((Oid *) ARR_DATA_PTR(policy->roles))[0] == ACL_ID_PUBLIC;
}

void
warn_of_void_policies(Oid table, const char *name)
{
	Relation relation = table_open(table, AccessShareLock);
	List *policies = relation->rd_rsdesc != NULL ? relation->rd_rsdesc->policies : NIL;
	List *permissive = NIL;
	bool has_base = false;
	ListCell *cell;

	foreach (cell, policies)
	{
		const RowSecurityPolicy *policy = lfirst(cell);

		if (strcmp(policy->policy_name, BASE_POLICY) == 0)
			has_base = admits_everything(policy);
		else if (policy->permissive && (name == NULL || strcmp(policy->policy_name, name) == 0))
			permissive = lappend(permissive, pstrdup(policy->policy_name));
	}
	table_close(relation, AccessShareLock);
	if (!has_base)
		return;
	foreach (cell, permissive)
		ereport(WARNING,
				errmsg("policy \"%s\" on table \"%s\" has no effect", (char *) lfirst(cell),
					   get_rel_name(table)),
				errdetail("A row needs only one permissive policy, and " BASE_POLICY
						  " admits every row."),
				errhint("Create the policy AS RESTRICTIVE, or drop " BASE_POLICY "."));
}

/* True once in a connection for each table and role. */
static bool
is_first_time(Oid table, Oid role)
{
	static List *pairs;
	ListCell *cell;

	foreach (cell, pairs)
		if (linitial_oid(lfirst(cell)) == table && lsecond_oid(lfirst(cell)) == role)
			return false;

	MemoryContext outer = MemoryContextSwitchTo(TopMemoryContext);

	pairs = lappend(pairs, list_make2_oid(table, role));
	MemoryContextSwitchTo(outer);
	return true;
}

/* Whether the query names this relation, as opposed to reaching it through a parent table. */
static bool
is_named(PlannerInfo *root, Index relid)
{
	const AppendRelInfo *link = link_to_parent(root, relid);

	return link == NULL || planner_rt_fetch(link->parent_relid, root)->rtekind != RTE_RELATION;
}

static bool
is_exempt(Oid table)
{
	Relation relation = table_open(table, NoLock);
	bool has_settings = protected_column(relation) != InvalidAttrNumber;

	table_close(relation, NoLock);
	return has_settings && check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
}

/*
 * Warns when a caller has been named, but the query will read a protected table with no ACL check
 * because the role is exempt. acl_set_user cannot tell: the role may yet change, and may be exempt
 * on tables that it never reads. The search functions and field views bring their own check, and
 * foreign keys and SECURITY DEFINER functions are meant to read with another role's privileges.
 */
static void
warn_of_exempt_role(PlannerInfo *root, RelOptInfo *rel, Index relid, RangeTblEntry *entry)
{
	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, relid, entry);
	if (!current_is_named() || entry->rtekind != RTE_RELATION || entry->securityQuals != NIL ||
		GetUserId() != GetOuterUserId() || InNoForceRLSOperation() ||
		InSecurityRestrictedOperation() || IS_DUMMY_REL(rel) || !is_named(root, relid) ||
		!is_exempt(entry->relid) || conditions_mention_acl(rel->baserestrictinfo) ||
		conditions_mention_acl(rel->joininfo) || !is_first_time(entry->relid, GetUserId()))
		return;
	ereport(WARNING,
			errmsg("a caller is set, but the current role is exempt from the row security of "
				   "table \"%s\"",
				   get_rel_name(entry->relid)),
			errdetail("This statement can reach rows that are hidden from the caller."),
			errhint("Use a role that does not own the table, is not a superuser and does not have "
					"BYPASSRLS."));
}

void
warnings_init(void)
{
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = warn_of_exempt_role;
}

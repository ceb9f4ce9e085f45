/* The checks on a caller who inserts a row into an heir, or gives one another parent. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_constraint.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/syscache.h"

#include "authorization/clearance.h"
#include "base/compat.h"
#include "caller/caller.h"
#include "caller/current.h"
#include "policy/apply.h"
#include "policy/inherit_rights.h"
#include "rules/rules.h"

/* What the ACLs demand of the current role. */
typedef enum Demand
{
	DEMAND_NOTHING,
	DEMAND_READ, /* writes => 'readers' */
	DEMAND_RULES
} Demand;

/*
 * ri_PerformCheck() runs a foreign key's actions as the heir's owner, with forced row security off.
 * Any role can get into that state through a foreign key between its own tables, so the owner is
 * checked too.
 */
static bool
is_foreign_key_action(const Link *link)
{
	return InNoForceRLSOperation() && owns_relation(link->heir.table, GetUserId());
}

static bool
has_row_security(Oid table)
{
	return check_enable_rls(table, InvalidOid, true) == RLS_ENABLED;
}

static Demand
demand_of_table(Oid table)
{
	const Protection *settings = has_row_security(table) ? protection_of(table) : NULL;

	if (settings == NULL)
		return DEMAND_NOTHING;
	return settings->by_rules ? DEMAND_RULES : DEMAND_READ;
}

static bool
may_select_acls(const LinkEnd *parent)
{
	return pg_class_aclcheck(parent->table, GetUserId(), ACL_SELECT) == ACLCHECK_OK ||
		   pg_attribute_aclcheck(parent->table, parent->acl, GetUserId(), ACL_SELECT) ==
			   ACLCHECK_OK;
}

/*
 * If neither table is protected, a role may still be kept from the parent's rows by having no
 * privilege on it, as the readers of a field view are.
 */
static Demand
demand_of(const Link *link)
{
	if (is_foreign_key_action(link) || has_bypassrls_privilege(GetUserId()))
		return DEMAND_NOTHING;

	Demand demand = demand_of_table(link->parent.table);

	if (demand == DEMAND_NOTHING)
		demand = demand_of_table(link->heir.table);
	if (demand == DEMAND_NOTHING && !may_select_acls(&link->parent))
		demand = DEMAND_RULES;
	return demand;
}

static bool
is_under_other_policies(const Link *link)
{
	return !is_foreign_key_action(link) && has_row_security(link->parent.table) &&
		   !has_only_our_policies(link->parent.table);
}

bool
is_restricted(const Link *link)
{
	return demand_of(link) != DEMAND_NOTHING || is_under_other_policies(link);
}

static bool
permits(const Link *link, StoredAcl acl, Permission permission)
{
	Caller caller;

	if (acl == NULL)
		return false;

	RuleList rules = rules_from_datum(PointerGetDatum(convert_acl(acl, link->heir.is_text, false)));

	caller_init(&caller, current_principals(NULL));
	return rules_evaluate(rules, &caller, permission) == VERDICT_ALLOW;
}

static bool
may_write(const Link *link, StoredAcl acl, Demand demand)
{
	return demand == DEMAND_NOTHING ||
		   (permits(link, acl, PERMIT_READ) &&
			(demand == DEMAND_READ || permits(link, acl, PERMIT_WRITE)));
}

/* The error is the same for a hidden parent row as for one that is only read-only. */
static void
refuse_parent(const Link *link)
{
	ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied to put a row under that row of table \"%s\"",
				   get_rel_name(link->parent.table)),
			errdetail("The caller must be allowed to update the parent row."));
}

void
check_may_join(const Link *link, StoredAcl parent_acl)
{
	Demand demand = demand_of(link);

	if (demand == DEMAND_NOTHING)
		return;
	if (clearance_applies(OPERATION_READ) && demand_of_table(link->parent.table) != DEMAND_NOTHING)
	{
		Relation parent = table_open(link->parent.table, NoLock);

		is_cleared(OPERATION_READ, parent, protected_collection, REFUSAL_RAISES);
		is_cleared(OPERATION_UPDATE, parent, protected_collection, REFUSAL_RAISES);
		table_close(parent, NoLock);
	}
	if (!may_write(link, parent_acl, demand))
		refuse_parent(link);
}

/* get_row_security_policies() gives SELECT ... FOR SHARE the policies of both SELECT and UPDATE. */
void
check_parent_policies(const Link *link, Lookup *lookup, const Layout *layout, TupleTableSlot *row)
{
	if (is_under_other_policies(link) && !can_lock_parent(lookup, layout, row))
		refuse_parent(link);
}

static void
refuse_move(const Link *link)
{
	ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied to give a row of table \"%s\" another parent",
				   get_rel_name(link->heir.table)),
			errdetail("That takes the write permission on the row's present ACL, and also the "
					  "share permission if the ACL would change."));
}

void
check_may_leave(const Link *link, StoredAcl old_acl, StoredAcl new_acl)
{
	Demand demand = demand_of(link);

	if (!may_write(link, old_acl, demand) ||
		(demand == DEMAND_RULES && !same_acl(old_acl, new_acl) &&
		 !permits(link, old_acl, PERMIT_SHARE)))
		refuse_move(link);
}

static bool
overlaps_link(const Link *link, const ForeignKeyCacheInfo *key)
{
	for (int i = 0; i < key->nkeys; i++)
		for (int j = 0; j < link->key_count; j++)
			if (key->conkey[i] == link->heir.keys[j])
				return true;
	return false;
}

/* Whether one of the foreign key's actions can write another key, other than the link's cascade. */
static bool
can_redirect(const Link *link, Oid constraint)
{
	HeapTuple row = SearchSysCache1(CONSTROID, ObjectIdGetDatum(constraint));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for constraint %u", constraint);

	Form_pg_constraint key = (Form_pg_constraint) GETSTRUCT(row);
	bool result = key->confupdtype == FKCONSTR_ACTION_SETDEFAULT ||
				  key->confdeltype == FKCONSTR_ACTION_SETDEFAULT ||
				  (key->confupdtype == FKCONSTR_ACTION_CASCADE && constraint != link->constraint);

	ReleaseSysCache(row);
	return result;
}

/*
 * Whether the action must be the link's own cascade, with the parent's trigger still to come. That
 * trigger then checks the caller (see REFRESH_REKEY). If a parent row moves to another partition,
 * its triggers fire before ExecCrossPartitionUpdateForeignKey()'s event, which is too early.
 */
static bool
is_checked_by_parent(const Link *link)
{
	ListCell *cell;

	if (get_rel_relkind(link->parent.table) != RELKIND_RELATION)
		return false;
	foreach (cell, foreign_keys_of(link->heir.table))
	{
		const ForeignKeyCacheInfo *key = lfirst(cell);

		if (overlaps_link(link, key) && can_redirect(link, key->conoid))
			return false;
	}
	return true;
}

/*
 * ri_PerformCheck() has replaced the current role, and from PostgreSQL 18 on the action's AFTER
 * triggers keep that replacement. So we check the role that is current outside all functions. In a
 * restricted operation such as ANALYZE, that role did not choose the code that is running.
 */
void
check_foreign_key_action(const Link *link, StoredAcl old_acl, StoredAcl new_acl)
{
	Oid owner;
	int context;

	if (same_acl(old_acl, new_acl) || !is_foreign_key_action(link) || is_checked_by_parent(link))
		return;
	if (InSecurityRestrictedOperation())
		refuse_move(link);
	GetUserIdAndSecContext(&owner, &context);
	SetUserIdAndSecContext(GetOuterUserId(), context & ~SECURITY_NOFORCE_RLS);
	check_may_leave(link, old_acl, new_acl);
	SetUserIdAndSecContext(owner, context);
}

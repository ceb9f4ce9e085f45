/* The checks on a caller who inserts a row into an heir, or gives one another parent. */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "authorization/clearance.h"
#include "base/compat.h"
#include "caller/caller.h"
#include "caller/current.h"
#include "policy/apply.h"
#include "policy/inherit_rights.h"
#include "policy/inherit_role.h"
#include "rules/rules.h"

/* What the ACLs demand of a role. */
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
is_foreign_key_action(const Link *link, Oid role)
{
	return InNoForceRLSOperation() && owns_relation(link->heir.table, role);
}

static bool
has_row_security(Oid table, Oid role)
{
	return !OidIsValid(role) || check_enable_rls(table, role, true) == RLS_ENABLED;
}

static Demand
demand_of_table(Oid table, Oid role)
{
	const Protection *settings = has_row_security(table, role) ? protection_of(table) : NULL;

	if (settings == NULL)
		return DEMAND_NOTHING;
	return settings->by_rules ? DEMAND_RULES : DEMAND_READ;
}

static bool
may_select_acls(const LinkEnd *parent, Oid role)
{
	return OidIsValid(role) &&
		   (pg_class_aclcheck(parent->table, role, ACL_SELECT) == ACLCHECK_OK ||
			pg_attribute_aclcheck(parent->table, parent->acl, role, ACL_SELECT) == ACLCHECK_OK);
}

/*
 * If neither table is protected, a role may still be kept from the parent's rows by having no
 * privilege on it, as the readers of a field view are.
 */
static Demand
demand_of(const Link *link, Oid role)
{
	if (OidIsValid(role) && (is_foreign_key_action(link, role) || has_bypassrls_privilege(role)))
		return DEMAND_NOTHING;

	Demand demand = demand_of_table(link->parent.table, role);

	if (demand == DEMAND_NOTHING)
		demand = demand_of_table(link->heir.table, role);
	if (demand == DEMAND_NOTHING && !may_select_acls(&link->parent, role))
		demand = DEMAND_RULES;
	return demand;
}

static bool
is_under_other_policies(const Link *link)
{
	return !is_foreign_key_action(link, GetUserId()) &&
		   has_row_security(link->parent.table, GetUserId()) &&
		   !has_only_our_policies(link->parent.table);
}

bool
is_restricted(const Link *link, Oid role)
{
	return demand_of(link, role) != DEMAND_NOTHING || is_under_other_policies(link);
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

/* An argument for ereport(). */
static int
hint_if_unknown(Oid role)
{
	if (OidIsValid(role))
		return 0;
	return errhint(
		"No role was exempt, because acl_search was loaded too late to see which one ran the "
		"statement. Run it again in this connection, or add acl_search to "
		"session_preload_libraries.");
}

/* The error is the same for a hidden parent row as for one that is only read-only. */
static void
refuse_parent(const Link *link, Oid role)
{
	ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied to put a row under that row of table \"%s\"",
				   get_rel_name(link->parent.table)),
			errdetail("The caller must be allowed to update the parent row."),
			hint_if_unknown(role));
}

void
check_may_join(const Link *link, Oid role, StoredAcl parent_acl)
{
	Demand demand = demand_of(link, role);

	if (demand == DEMAND_NOTHING)
		return;
	if (clearance_applies(OPERATION_READ) &&
		demand_of_table(link->parent.table, role) != DEMAND_NOTHING)
	{
		Relation parent = table_open(link->parent.table, NoLock);

		is_cleared(OPERATION_READ, parent, protected_collection, REFUSAL_RAISES);
		is_cleared(OPERATION_UPDATE, parent, protected_collection, REFUSAL_RAISES);
		table_close(parent, NoLock);
	}
	if (!may_write(link, parent_acl, demand))
		refuse_parent(link, role);
}

/* get_row_security_policies() gives SELECT ... FOR SHARE the policies of both SELECT and UPDATE. */
void
check_parent_policies(const Link *link, Lookup *lookup, const Layout *layout, TupleTableSlot *row)
{
	if (is_under_other_policies(link) && !can_lock_parent(lookup, layout, row))
		refuse_parent(link, GetUserId());
}

static void
refuse_move(const Link *link, Oid role)
{
	ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
			errmsg("permission denied to give a row of table \"%s\" another parent",
				   get_rel_name(link->heir.table)),
			errdetail("That takes the write permission on the row's present ACL, and also the "
					  "share permission if the ACL would change."),
			hint_if_unknown(role));
}

void
check_may_leave(const Link *link, Oid role, StoredAcl old_acl, StoredAcl new_acl)
{
	Demand demand = demand_of(link, role);

	if (!may_write(link, old_acl, demand) ||
		(demand == DEMAND_RULES && !same_acl(old_acl, new_acl) &&
		 !permits(link, old_acl, PERMIT_SHARE)))
		refuse_move(link, role);
}

/*
 * Even the link's own cascade is checked. It moves whichever rows reference the parent's old key,
 * and they need not be that parent's: a nested statement can insert a parent row and give it a new
 * key before the insert's trigger has checked that it may adopt them.
 *
 * A move to a missing parent is checked even if the ACL stays empty. That parent may yet arrive,
 * and if the row has changed partitions, its AFTER trigger will take it for a new row.
 *
 * The action need not run as the heir's owner, since a partition can have a foreign key and an
 * owner of its own. SECURITY_NOFORCE_RLS is cleared, so that forced row security binds an owner as
 * in its own update.
 */
void
check_foreign_key_action(const Link *link, StoredAcl old_acl, ParentRow parent)
{
	Oid owner;
	int context;

	if ((parent.exists && same_acl(old_acl, parent.acl)) || !InNoForceRLSOperation())
		return;

	Oid role = statement_role();

	GetUserIdAndSecContext(&owner, &context);
	SetUserIdAndSecContext(owner, context & ~SECURITY_NOFORCE_RLS);
	check_may_leave(link, role, old_acl, parent.acl);
	SetUserIdAndSecContext(owner, context);
}

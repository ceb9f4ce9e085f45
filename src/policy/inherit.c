/*
 * acl_inherit and acl_disinherit, and what the event triggers do for an heir. The triggers are
 * created and dropped by ordinary DDL commands, which run as the current role.
 */
#include "postgres.h"

#include "catalog/pg_inherits.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "policy/apply.h"
#include "policy/citus.h"
#include "policy/dependents.h"
#include "policy/inherit.h"
#include "policy/inherit_plan.h"
#include "policy/inherit_write.h"

PG_FUNCTION_INFO_V1(acl_inherit);
PG_FUNCTION_INFO_V1(acl_disinherit);

static void
check_own_table(Oid table)
{
	char kind = get_rel_relkind(table);

	if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("%s is not a table",
					   DatumGetCString(DirectFunctionCall1(regclassout, ObjectIdGetDatum(table)))));
	if (!owns_relation(table, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(table));
}

/* The first check keeps a role from locking others' tables, and the second follows any wait. */
static void
lock_own_table(Oid table)
{
	check_own_table(table);
	lock_members(table, ShareRowExclusiveLock);
	check_own_table(table);
}

static Oid
table_argument(FunctionCallInfo fcinfo, int number)
{
	if (PG_ARGISNULL(number))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("NULL is not a table"));
	return PG_GETARG_OID(number);
}

/*
 * The pg_trigger rows of the parent's half of a link. They are found by their dependency on the
 * heir, because the foreign key may be gone.
 */
static List *
triggers_that_name(Oid heir)
{
	Oid function = catalog_internal_function(PARENT_FUNCTION, 0, NULL);
	List *triggers = NIL;
	ListCell *cell;

	foreach (cell, dependents_of(heir, TriggerRelationId))
	{
		Form_pg_trigger trigger = lfirst(cell);

		/* The heir's own triggers depend on it too, and may be those of a parent. */
		if (trigger->tgfoid == function && trigger->tgrelid != heir &&
			!OidIsValid(trigger->tgparentid))
			triggers = lappend(triggers, trigger);
	}
	return triggers;
}

static void
drop_trigger(Oid table, const char *name)
{
	if (OidIsValid(get_trigger_oid(table, name, true)))
		run_command(
			psprintf("DROP TRIGGER %s ON %s", quote_identifier(name), qualified_name(table)));
}

/*
 * Any role can create a trigger that names the heir on a table of its own. Such a trigger has no
 * effect on the heir, and must not keep its owner from ending the link, so it is passed over.
 */
void
drop_inheritance(Oid table)
{
	ListCell *cell;

	if (heir_root(table) != table)
		return;

	const Link *link = find_link(table);

	if (link != NULL)
		check_own_table(link->parent.table);
	foreach (cell, triggers_that_name(table))
	{
		Form_pg_trigger trigger = lfirst(cell);

		if (owns_relation(trigger->tgrelid, GetUserId()))
			drop_trigger(trigger->tgrelid, NameStr(trigger->tgname));
	}
	drop_trigger(table, FILL_TRIGGER);
	drop_trigger(table, CHECK_TRIGGER);
	drop_trigger(table, LATE_TRIGGER);
	drop_trigger(table, COLUMNS_TRIGGER);
}

static char *
column_list(Oid table, AttrNumber acl, const AttrNumber *keys, int count)
{
	char *list = pstrdup(quote_identifier(get_attname(table, acl, false)));

	for (int i = 0; i < count; i++)
		list = psprintf("%s, %s", list, quote_identifier(get_attname(table, keys[i], false)));
	return list;
}

static void
enable_always(Oid table, const char *trigger)
{
	run_command(
		psprintf("ALTER TABLE %s ENABLE ALWAYS TRIGGER %s", qualified_name(table), trigger));
}

/*
 * Holds for every row that may still be waiting for its parent. Other rows queue no deferred event,
 * which would keep the transaction from altering the table or creating an index on it.
 */
static char *
orphan_condition(Oid heir, const LinkPlan *plan)
{
	const char *schema = quote_identifier(get_namespace_name(catalog_schema()));
	char *condition =
		psprintf(INTERNAL_SCHEMA ".acl_eq(NEW.%s::%s.acl, ''::%s.acl)",
				 quote_identifier(get_attname(heir, plan->heir_acl, false)), schema, schema);

	/* Unlike IS NOT NULL, this does not look into the fields of a composite value. */
	for (int i = 0; i < plan->key->nkeys; i++)
		condition = psprintf("%s AND NEW.%s IS DISTINCT FROM NULL", condition,
							 quote_identifier(get_attname(heir, plan->key->conkey[i], false)));
	return condition;
}

static void
create_heir_triggers(Oid heir, const LinkPlan *plan)
{
	const char *name = qualified_name(heir);

	run_command(psprintf("CREATE TRIGGER " COLUMNS_TRIGGER " AFTER UPDATE OF %s ON %s WHEN (false) "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_check_inherited()",
						 column_list(heir, plan->heir_acl, plan->key->conkey, plan->key->nkeys),
						 name));
	run_command(psprintf("CREATE TRIGGER " FILL_TRIGGER " BEFORE INSERT OR UPDATE ON %s "
						 "FOR EACH ROW EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_fill_inherited()",
						 name));
	run_command(psprintf("CREATE TRIGGER " CHECK_TRIGGER " AFTER INSERT OR UPDATE ON %s "
						 "FOR EACH ROW EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_check_inherited()",
						 name));
	run_command(psprintf("CREATE CONSTRAINT TRIGGER " LATE_TRIGGER " AFTER INSERT OR UPDATE ON %s "
						 "INITIALLY DEFERRED FOR EACH ROW WHEN (%s) "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_check_inherited()",
						 name, orphan_condition(heir, plan)));
	enable_always(heir, FILL_TRIGGER);
	enable_always(heir, CHECK_TRIGGER);
	enable_always(heir, LATE_TRIGGER);
}

/* A parent may have several heirs, so its triggers are numbered. */
static char *
unused_trigger_name(Oid parent)
{
	List *family = find_all_inheritors(parent, NoLock, NULL);

	for (int number = 1;; number++)
	{
		char *name = psprintf("acl_search_heir_%d", number);
		bool is_used = OidIsValid(get_trigger_oid(parent, psprintf("%s_columns", name), true));
		ListCell *cell;

		foreach (cell, family)
			is_used |= OidIsValid(get_trigger_oid(lfirst_oid(cell), name, true));
		if (!is_used)
			return name;
	}
}

/*
 * A constraint trigger could name the heir in FROM instead of in WHEN. But
 * DropClonedTriggersFromPartition() takes such a trigger for a foreign key's, and would leave it on
 * a detached partition.
 */
static void
create_parent_triggers(Oid heir, Oid parent, const LinkPlan *plan)
{
	const char *trigger = unused_trigger_name(parent);

	run_command(psprintf(
		"CREATE TRIGGER %s_columns AFTER UPDATE OF %s ON %s "
		"WHEN ('%u'::pg_catalog.regclass IS NULL) "
		"EXECUTE FUNCTION " INTERNAL_SCHEMA "." PARENT_FUNCTION "()",
		trigger, column_list(parent, plan->parent_acl, plan->key->confkey, plan->key->nkeys),
		qualified_name(parent), heir));
	run_command(psprintf("CREATE TRIGGER %s AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW "
						 "WHEN ('%u'::pg_catalog.regclass IS NOT NULL) "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA "." PARENT_FUNCTION "()",
						 trigger, qualified_name(parent), heir));
	enable_always(parent, trigger);

	/*
	 * Triggers fire in the order of their names. The capital letter puts this one ahead of the
	 * foreign key's own, whose names start with RI_ConstraintTrigger. The one above follows them.
	 */
	run_command(psprintf("CREATE TRIGGER \"A%s_action\" AFTER UPDATE OR DELETE ON %s FOR EACH ROW "
						 "WHEN ('%u'::pg_catalog.regclass IS NOT NULL) "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA "." PARENT_FUNCTION "('action')",
						 trigger + 1, qualified_name(parent), heir));
}

static void
create_inheritance(Oid heir, Oid parent)
{
	check_own_table(heir);
	lock_own_table(parent);
	lock_own_table(heir);
	refuse_citus_table(parent);
	refuse_citus_table(heir);

	LinkPlan plan = plan_link(heir, parent);

	drop_inheritance(heir);
	create_heir_triggers(heir, &plan);
	create_parent_triggers(heir, parent, &plan);
	refresh_table(require_link(heir), heir);
}

Datum
acl_inherit(PG_FUNCTION_ARGS)
{
	create_inheritance(table_argument(fcinfo, 0), table_argument(fcinfo, 1));
	PG_RETURN_VOID();
}

Datum
acl_disinherit(PG_FUNCTION_ARGS)
{
	Oid heir = table_argument(fcinfo, 0);

	lock_own_table(heir);
	if (heir_root(heir) != heir)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("%s inherits its ACLs as a partition of %s", qualified_name(heir),
					   qualified_name(heir_root(heir))),
				errhint("Call the function on that table."));
	drop_inheritance(heir);
	PG_RETURN_VOID();
}

void
inherit_after_attach(Oid partition)
{
	ListCell *cell;

	if (heir_root(partition) != partition)
		refresh_table(require_link(heir_root(partition)), partition);

	/* Only a foreign key that is NOT VALID lets rows wait for a parent in the new partition. */
	foreach (cell, heirs_of(partition))
	{
		const Link *link = find_link(lfirst_oid(cell));

		if (link != NULL && is_part_of(partition, link->parent.table) && !is_validated(link))
			refresh_table(link, link->heir.table);
	}
}

void
inherit_after_detach(Oid partition, Oid former_whole)
{
	if (!is_heir(former_whole))
		return;

	const Link *link = find_link(heir_root(former_whole));

	if (link != NULL && owns_tree(partition) && owns_relation(link->parent.table, GetUserId()))
		create_inheritance(partition, link->parent.table);
	else
		ereport(WARNING,
				errmsg("table %s keeps its ACLs, but no longer inherits them",
					   qualified_name(partition)),
				errhint("As the owner of it and its parent, call acl_inherit on it."));
}

void
refuse_child_of_heir(Oid table)
{
	ListCell *cell;

	if (get_rel_relispartition(table))
		return;
	foreach (cell, parents_of(table))
		if (is_heir(lfirst_oid(cell)))
			refuse_table_inheritance(lfirst_oid(cell));
}

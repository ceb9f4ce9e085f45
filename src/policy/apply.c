/*
 * Gives a table and its descendants the policies and triggers of acl_protect.
 *
 * The changes are ordinary DDL commands, run as the current role. Every name in them is qualified,
 * and none of them evaluates an expression, so they are safe under any search_path and on any
 * role's table. What to change is read from the catalog caches and not with SQL: above READ
 * COMMITTED, a query would miss a partition that was added after the transaction's snapshot.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "commands/policy.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "policy/apply.h"
#include "policy/warnings.h"

PG_FUNCTION_INFO_V1(acl_protect_tree);
PG_FUNCTION_INFO_V1(acl_protect_open_children);

#define DELETE_POLICY "acl_search_delete"
#define OLD_LIST_TRIGGER "acl_search_old_list"
#define WRITE_TRIGGER "acl_search_write"

void
run_command(const char *command)
{
	SPI_connect();
	if (SPI_execute(command, false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "could not run: %s", command);
	SPI_finish();
}

char *
qualified_name(Oid table)
{
	char *name = get_rel_name(table);

	if (name == NULL)
		elog(ERROR, "cache lookup failed for relation %u", table);
	return quote_qualified_identifier(get_namespace_name(get_rel_namespace(table)), name);
}

static const char *
extension_schema(void)
{
	return quote_identifier(get_namespace_name(catalog_schema()));
}

static bool
has_policy(Oid table, const char *name)
{
	return OidIsValid(get_relation_policy_oid(table, name, true));
}

static bool
is_acl_policy(const char *name)
{
	return strcmp(name, READ_POLICY) == 0 || strcmp(name, UPDATE_POLICY) == 0 ||
		   strcmp(name, DELETE_POLICY) == 0;
}

bool
has_only_our_policies(Oid table)
{
	Relation relation = table_open(table, AccessShareLock);
	bool has_base = false;
	bool has_others = protected_column(relation) == InvalidAttrNumber;
	ListCell *cell;

	foreach (cell, relation->rd_rsdesc != NULL ? relation->rd_rsdesc->policies : NIL)
	{
		const RowSecurityPolicy *policy = lfirst(cell);

		if (strcmp(policy->policy_name, BASE_POLICY) == 0)
			has_base = admits_everything(policy);
		else if (!is_acl_policy(policy->policy_name))
			has_others = true;
	}
	table_close(relation, NoLock);
	return has_base && !has_others;
}

void
drop_our_policy(Oid table, const char *name)
{
	if ((is_acl_policy(name) || strcmp(name, BASE_POLICY) == 0) && has_policy(table, name))
		run_command(psprintf("DROP POLICY %s ON %s", name, qualified_name(table)));
}

void
drop_our_trigger(Oid table, const char *name)
{
	if (strcmp(name, SETTINGS_TRIGGER_NAME) != 0 && strcmp(name, OLD_LIST_TRIGGER) != 0 &&
		strcmp(name, WRITE_TRIGGER) != 0)
		return;

	Relation relation = table_open(table, AccessShareLock);
	const Trigger *trigger = find_trigger(relation, name);
	bool is_own = trigger != NULL && !trigger->tgisclone;

	table_close(relation, AccessShareLock);
	if (is_own)
		run_command(psprintf("DROP TRIGGER %s ON %s", name, qualified_name(table)));
}

static void
check_owner(Oid table)
{
	if (!owns_relation(table, GetUserId()))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("must be owner of table %s", get_rel_name(table)),
				errdetail("A table is protected together with all its partitions and children."));
}

/* Returns the table and its descendants. A partition comes after its parent. */
static List *
lock_tree(Oid root)
{
	check_owner(root);
	LockRelationOid(root, AccessExclusiveLock);
	return find_all_inheritors(root, AccessExclusiveLock, NULL);
}

bool
owns_tree(Oid root)
{
	ListCell *cell;

	foreach (cell, find_all_inheritors(root, AccessShareLock, NULL))
		if (!owns_relation(lfirst_oid(cell), GetUserId()))
			return false;
	return true;
}

void
drop_row_triggers(Oid root)
{
	ListCell *cell;

	foreach (cell, lock_tree(root))
	{
		drop_our_trigger(lfirst_oid(cell), SETTINGS_TRIGGER_NAME);
		drop_our_trigger(lfirst_oid(cell), OLD_LIST_TRIGGER);
	}
}

/*
 * Creates the row triggers. PostgreSQL clones them to the table's present and future partitions,
 * but not to inheritance children, which need their own.
 */
static void
add_row_triggers(Oid table, const Protection *settings)
{
	const char *name = qualified_name(table);
	const char *arguments = settings->by_rules ? "'rules'" : "'readers'";

	if (settings->collection != NULL)
		arguments = psprintf("%s, %s", arguments, quote_literal_cstr(settings->collection));

	/*
	 * This trigger never fires; it only stores the settings. The ACL column is named in UPDATE OF,
	 * so PostgreSQL tracks it through renames and maps it to each partition's column number.
	 */
	run_command(psprintf("CREATE TRIGGER " SETTINGS_TRIGGER_NAME
						 " AFTER UPDATE OF %s ON %s FOR EACH ROW "
						 "WHEN (false) EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_note_old_list(%s)",
						 quote_identifier(settings->column), name, arguments));
	drop_our_trigger(table, OLD_LIST_TRIGGER);
	if (!settings->by_rules)
		return;
	run_command(psprintf("CREATE TRIGGER " OLD_LIST_TRIGGER " BEFORE UPDATE ON %s FOR EACH ROW "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_note_old_list()",
						 name));
	run_command(psprintf("ALTER TABLE %s ENABLE ALWAYS TRIGGER " OLD_LIST_TRIGGER, name));
}

static void
put_policy(Oid table, const char *name, const char *definition)
{
	drop_our_policy(table, name);
	run_command(psprintf("CREATE POLICY %s ON %s AS RESTRICTIVE %s", name, qualified_name(table),
						 definition));
}

static void
put_policies(Oid table, const Protection *settings)
{
	const char *schema = extension_schema();
	const char *acl = psprintf("%s::%s.acl", quote_identifier(settings->column), schema);
	const char *may_read = psprintf("%s.acl_allowed(%s)", schema, acl);
	const char *may_write = may_read;
	const char *may_delete = may_read;
	const char *may_become = "true";

	/*
	 * The UPDATE and DELETE policies repeat the read check, because get_row_security_policies()
	 * adds the SELECT policies only to a command that reads a column.
	 */
	if (settings->by_rules)
	{
		const char *permits = psprintf("%s AND %s.acl_permits(%s", may_read, schema, acl);

		may_write = psprintf("%s, 'write'::pg_catalog.text)", permits);
		may_delete = psprintf("%s, 'delete'::pg_catalog.text)", permits);
		may_become =
			psprintf(INTERNAL_SCHEMA ".acl_may_become(%s, '%u'::pg_catalog.regclass)", acl, table);
	}
	put_policy(table, READ_POLICY, psprintf("FOR SELECT USING (%s)", may_read));
	put_policy(table, UPDATE_POLICY,
			   psprintf("FOR UPDATE USING (%s) WITH CHECK (%s)", may_write, may_become));
	put_policy(table, DELETE_POLICY, psprintf("FOR DELETE USING (%s)", may_delete));
}

static void
put_write_trigger(Oid table)
{
	const char *name = qualified_name(table);

	drop_our_trigger(table, WRITE_TRIGGER);
	run_command(psprintf("CREATE TRIGGER " WRITE_TRIGGER " BEFORE INSERT OR TRUNCATE ON %s "
						 "EXECUTE FUNCTION " INTERNAL_SCHEMA ".acl_check_write()",
						 name));
	run_command(psprintf("ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER " WRITE_TRIGGER, name));
}

/*
 * Restrictive policies alone admit no row, so a table that had no row security also gets a
 * permissive base policy. with_base is false for a new child whose parent uses its own permissive
 * policies instead. A base policy on that child would show rows that those policies hide.
 */
static void
enable_row_security(Oid table, bool with_base)
{
	Relation relation = table_open(table, NoLock);
	bool is_enabled = relation->rd_rel->relrowsecurity;

	table_close(relation, NoLock);
	if (is_enabled)
		return;
	run_command(psprintf("ALTER TABLE %s ENABLE ROW LEVEL SECURITY", qualified_name(table)));

	/*
	 * The policy mentions the acl type so that it depends on the extension. Otherwise DROP
	 * EXTENSION CASCADE would drop only the restrictive policies, and this one would show every
	 * row.
	 */
	if (with_base && !has_policy(table, BASE_POLICY))
		run_command(psprintf("CREATE POLICY " BASE_POLICY " ON %s USING (true) "
							 "WITH CHECK (NULL::%s.acl IS NULL)",
							 qualified_name(table), extension_schema()));
	warn_of_void_policies(table, NULL);
}

static bool
is_foreign(Oid table)
{
	return get_rel_relkind(table) == RELKIND_FOREIGN_TABLE;
}

static void
protect_member(Oid table, const Protection *settings)
{
	check_owner(table);
	if (!is_protected(table))
		add_row_triggers(table, settings);
	if (is_foreign(table))
	{
		ereport(WARNING,
				errmsg("the foreign table %s is protected only when read through its parent",
					   qualified_name(table)),
				errdetail("If the remote table has partitions or children, an UPDATE or DELETE "
						  "through postgres_fdw can also change and return hidden rows."),
				errhint("A foreign table cannot have policies, so grant nothing on it."));
		return;
	}
	put_policies(table, settings);
	put_write_trigger(table);
	enable_row_security(table, settings->with_base);
}

void
protect_tree(Oid root, const Protection *settings)
{
	ListCell *cell;

	drop_row_triggers(root);
	foreach (cell, lock_tree(root))
		protect_member(lfirst_oid(cell), settings);
}

void
warn_of_open_parents(Oid root)
{
	ListCell *member;
	ListCell *parent;

	foreach (member, find_all_inheritors(root, NoLock, NULL))
		foreach (parent, parents_of(lfirst_oid(member)))
			if (is_protected(lfirst_oid(member)) && !is_protected(lfirst_oid(parent)))
				ereport(WARNING, errmsg("the rows of %s can still be read through its parent %s",
										qualified_name(lfirst_oid(member)),
										qualified_name(lfirst_oid(parent))));
}

Datum
acl_protect_tree(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("only the collection may be NULL"));

	Protection settings = {NameStr(*PG_GETARG_NAME(1)), PG_GETARG_BOOL(2),
						   PG_ARGISNULL(3) ? NULL : text_to_cstring(PG_GETARG_TEXT_PP(3)), true};

	protect_tree(PG_GETARG_OID(0), &settings);
	warn_of_open_parents(PG_GETARG_OID(0));
	PG_RETURN_VOID();
}

/*
 * Whether a descendant still needs to be protected. Another session's temporary table is skipped,
 * because we cannot alter it and no other session can read it.
 */
static bool
is_open(Oid table)
{
	return !isOtherTempNamespace(get_rel_namespace(table)) &&
		   (!is_protected(table) || (!is_foreign(table) && !has_policy(table, READ_POLICY)));
}

Datum
acl_protect_open_children(PG_FUNCTION_ARGS)
{
	Oid root = PG_GETARG_OID(0);
	ListCell *cell;

	check_owner(root);
	LockRelationOid(root, ShareUpdateExclusiveLock);

	const Protection *settings = protection_of(root);

	if (settings == NULL)
		PG_RETURN_VOID();
	foreach (cell, find_all_inheritors(root, AccessShareLock, NULL))
		if (lfirst_oid(cell) != root && is_open(lfirst_oid(cell)))
			protect_member(lfirst_oid(cell), settings);
	PG_RETURN_VOID();
}

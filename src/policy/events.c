/*
 * The event triggers that keep partitions and children protected as they come and go.
 *
 * A parent's policies apply only to queries that name the parent, so each descendant needs its own.
 * The triggers run as the role that gave the command, and never as anyone else. They decide from
 * the parse tree whether a command concerns them, so most DDL costs them no catalog lookup.
 *
 * pg_dump links partitions and children to their parents before it creates any trigger. During a
 * whole restore no parent is protected yet at that point, and these triggers change nothing.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "commands/trigger.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/deparse_utility.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "policy/apply.h"
#include "policy/fields.h"
#include "policy/inherit.h"
#include "policy/warnings.h"

PG_FUNCTION_INFO_V1(acl_before_ddl);
PG_FUNCTION_INFO_V1(acl_before_drop);
PG_FUNCTION_INFO_V1(acl_after_ddl);

static Node *
statement_of(FunctionCallInfo fcinfo)
{
	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("the function must be called as an event trigger"));
	return ((EventTriggerData *) fcinfo->context)->parsetree;
}

/* Looks a table up without locking it. Returns InvalidOid unless the current role owns it. */
static Oid
own_table(const RangeVar *name)
{
	Oid table = RangeVarGetRelid(name, NoLock, true);
	char kind = get_rel_relkind(table);

	if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE &&
		kind != RELKIND_FOREIGN_TABLE)
		return InvalidOid;
	return owns_relation(table, GetUserId()) ? table : InvalidOid;
}

/*
 * ATTACH PARTITION clones the parent's row triggers, and fails if the table has its own of the same
 * names. If the command fails for another reason, the rollback brings them back.
 */
static void
before_attach(AlterTableStmt *statement)
{
	const AlterTableCmd *command = linitial(statement->cmds);

	if (command->subtype != AT_AttachPartition)
		return;

	Oid parent = own_table(statement->relation);

	if (!OidIsValid(parent) || (!is_protected(parent) && !is_heir(parent)))
		return;

	/* Lock the parent first, as the command itself does. */
	parent = AlterTableLookupRelation(statement, ShareUpdateExclusiveLock);

	Oid table = own_table(castNode(PartitionCmd, command->def)->name);

	if (is_protected(parent) && OidIsValid(table))
		drop_row_triggers(table);
	if (is_heir(parent) && OidIsValid(table) && is_heir(table))
		drop_inheritance(table);
}

/*
 * A dump of one partition or child links it to its parent, which protects it, and later creates the
 * same policies and triggers again. Such a command replaces the object instead of failing.
 */
static void
before_create(const RangeVar *table_name, const char *name, void (*drop)(Oid, const char *))
{
	if (strncmp(name, "acl_search_", strlen("acl_search_")) != 0)
		return;

	Oid table = own_table(table_name);

	if (OidIsValid(table) && OidIsValid(protected_parent(table)))
		drop(table, name);
}

Datum
acl_before_ddl(PG_FUNCTION_ARGS)
{
	Node *statement = statement_of(fcinfo);

	if (IsA(statement, AlterTableStmt))
		before_attach((AlterTableStmt *) statement);
	else if (IsA(statement, CreatePolicyStmt))
		before_create(((CreatePolicyStmt *) statement)->table,
					  ((CreatePolicyStmt *) statement)->policy_name, drop_our_policy);
	else if (IsA(statement, CreateTrigStmt))
		before_create(((CreateTrigStmt *) statement)->relation,
					  ((CreateTrigStmt *) statement)->trigname, drop_our_trigger);
	PG_RETURN_VOID();
}

/*
 * The triggers of an heir's parent depend on the heir, so DROP TABLE would ask for CASCADE. The
 * name is looked up again under the command's own lock, so that it still means the table to be
 * dropped.
 */
Datum
acl_before_drop(PG_FUNCTION_ARGS)
{
	Node *statement = statement_of(fcinfo);
	ListCell *cell;

	if (!IsA(statement, DropStmt) || ((DropStmt *) statement)->removeType != OBJECT_TABLE ||
		((DropStmt *) statement)->behavior == DROP_CASCADE)
		PG_RETURN_VOID();
	foreach (cell, ((DropStmt *) statement)->objects)
	{
		const RangeVar *name = makeRangeVarFromNameList(lfirst(cell));
		Oid table = own_table(name);

		if (!OidIsValid(table) || !is_heir(table) || get_rel_relispartition(table))
			continue;
		LockRelationOid(table, AccessExclusiveLock);
		if (own_table(name) == table)
			drop_inheritance(table);
	}
	PG_RETURN_VOID();
}

/* The table's settings, with the name of its collection filled in. NULL if it is not protected. */
static Protection *
full_protection_of(Oid table)
{
	Protection *settings = protection_of(table);

	if (settings != NULL)
	{
		Relation relation = table_open(table, NoLock);

		settings->collection = protected_collection(relation);
		table_close(relation, NoLock);
	}
	return settings;
}

/* A table has one set of policies, which must be as strict as those of each of its parents. */
static void
check_parents_agree(Oid table)
{
	List *parents = parents_of(table);
	ListCell *cell;

	if (list_length(parents) < 2)
		return;

	const Protection *own = full_protection_of(table);

	foreach (cell, parents)
	{
		const Protection *other = full_protection_of(lfirst_oid(cell));

		if (other != NULL &&
			(own == NULL || strcmp(own->column, other->column) != 0 ||
			 own->by_rules != other->by_rules || strcmp(own->collection, other->collection) != 0))
			ereport(ERROR, errcode(ERRCODE_INVALID_TABLE_DEFINITION),
					errmsg("table %s would inherit from tables that are protected differently",
						   qualified_name(table)),
					errhint("Protect its parents with the same column, writes and collection."));
	}
}

/*
 * Field rules restrict only those who read through the parent's view. A new child may come with
 * privileges that let roles read it directly, so we warn for each ancestor that has field rules.
 */
static void
warn_of_field_readers(Oid child)
{
	ListCell *cell;

	foreach (cell, ancestors_of(child))
		if (OidIsValid(get_trigger_oid(lfirst_oid(cell), FIELD_SETTINGS_TRIGGER, true)))
		{
			SPI_connect();
			SPI_execute(psprintf("SELECT " INTERNAL_SCHEMA
								 ".warn_of_bypasses('%u'::pg_catalog.regclass)",
								 lfirst_oid(cell)),
						false, 0);
			SPI_finish();
		}
}

/* Protects the table as its parents are, after it has gained a parent or lost one of several. */
static void
follow_parents(Oid table)
{
	Oid parent = protected_parent(table);
	const Protection *settings = OidIsValid(parent) ? protection_of(parent) : NULL;
	ListCell *cell;

	refuse_child_of_heir(table);
	if (settings != NULL)
	{
		protect_tree(table, settings);
		foreach (cell, find_all_inheritors(table, NoLock, NULL))
			check_parents_agree(lfirst_oid(cell));
	}
	warn_of_open_parents(table);
}

/*
 * A table that leaves a protected parent stays protected, and stays in the parent's collection. It
 * keeps its policies anyway, but DETACH PARTITION drops the cloned triggers that hold its settings.
 */
static void
leave_parent(Oid table, Oid parent)
{
	if (!OidIsValid(parent) || !is_protected(parent))
		return;

	const Protection *settings = full_protection_of(parent);

	if (settings == NULL)
		return;
	if (OidIsValid(protected_parent(table)))
		follow_parents(table);
	else if (owns_tree(table))
		protect_tree(table, settings);
	else
		ereport(WARNING,
				errmsg("table %s keeps its policies, but is no longer in a collection",
					   qualified_name(table)),
				errhint("As its owner, call acl_protect or acl_unprotect on it."));
}

static void
after_create(Oid table)
{
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(table));

	/* Another event trigger may have dropped it. */
	if (!HeapTupleIsValid(row))
		return;

	bool has_grants = !heap_attisnull(row, Anum_pg_class_relacl, NULL);

	ReleaseSysCache(row);
	follow_parents(table);
	if (has_grants)
		warn_of_field_readers(table);
}

/*
 * Looks the partition up by name. Before PostgreSQL 16, ATExecCmd() does not pass its address to
 * event triggers for ATTACH PARTITION or a plain DETACH PARTITION.
 */
static Oid
named_partition(const AlterTableCmd *command)
{
	return RangeVarGetRelid(castNode(PartitionCmd, command->def)->name, AccessShareLock, false);
}

static void
after_attach(Oid parent, Oid table)
{
	/* Someone may have just created a table of that name earlier in the search path. */
	if (!list_member_oid(parents_of(table), parent))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("the name of the attached table now refers to %s", qualified_name(table)),
				errhint("Run the command again, with the table's schema in its name."));
	follow_parents(table);
	warn_of_field_readers(table);
	inherit_after_attach(table);
}

static void
after_alter(Oid table, const AlterTableStmt *statement)
{
	ListCell *cell;

	foreach (cell, statement->cmds)
	{
		const AlterTableCmd *command = lfirst(cell);

		if (command->subtype == AT_AttachPartition)
			after_attach(table, named_partition(command));
		else if (command->subtype == AT_AddInherit)
		{
			follow_parents(table);
			warn_of_field_readers(table);
		}
		else if (command->subtype == AT_DetachPartition ||
				 command->subtype == AT_DetachPartitionFinalize)
		{
			Oid partition = named_partition(command);

			leave_parent(partition, table);
			inherit_after_detach(partition, table);
		}
		else if (command->subtype == AT_DropInherit)
			leave_parent(table, RangeVarGetRelid((RangeVar *) command->def, NoLock, true));
	}
}

/* Whether a statement, or a part of one, may give a table a parent or take one away. */
static bool
changes_parents(const Node *node)
{
	ListCell *cell;

	switch (nodeTag(node))
	{
		case T_CreateStmt:
		case T_CreateForeignTableStmt:
			return ((const CreateStmt *) node)->inhRelations != NIL;
		case T_ImportForeignSchemaStmt:
			return true;
		case T_CreateSchemaStmt:
			foreach (cell, ((const CreateSchemaStmt *) node)->schemaElts)
				if (changes_parents(lfirst(cell)))
					return true;
			return false;
		case T_AlterTableStmt:
			foreach (cell, ((const AlterTableStmt *) node)->cmds)
			{
				AlterTableType type = lfirst_node(AlterTableCmd, cell)->subtype;

				if (type == AT_AttachPartition || type == AT_DetachPartition ||
					type == AT_DetachPartitionFinalize || type == AT_AddInherit ||
					type == AT_DropInherit)
					return true;
			}
			return false;
		default:
			return false;
	}
}

/*
 * The CollectedCommands of the statement, which last until it ends. They identify a new table by
 * its OID. Its name would not do, since a temporary table of the same name would be found first.
 */
static List *
collected_commands(void)
{
	MemoryContext outer = CurrentMemoryContext;
	List *commands = NIL;

	SPI_connect();
	if (SPI_execute("SELECT command FROM pg_catalog.pg_event_trigger_ddl_commands()", false, 0) !=
		SPI_OK_SELECT)
		elog(ERROR, "could not list the commands of an event trigger");
	MemoryContextSwitchTo(outer);
	for (uint64 row = 0; row < SPI_processed; row++)
	{
		bool is_null;
		Datum command = SPI_getbinval(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, 1, &is_null);

		commands = lappend(commands, DatumGetPointer(command));
	}
	SPI_finish();
	return commands;
}

static void
after_command(const CollectedCommand *command)
{
	if (command->parsetree == NULL || !changes_parents(command->parsetree))
		return;
	if (command->type == SCT_AlterTable && IsA(command->parsetree, AlterTableStmt))
		after_alter(command->d.alterTable.objectId, (AlterTableStmt *) command->parsetree);
	else if (command->type == SCT_Simple && command->d.simple.address.classId == RelationRelationId)
		after_create(command->d.simple.address.objectId);
}

static void
after_policy(const RangeVar *table_name, const char *policy)
{
	Oid table = own_table(table_name);

	if (OidIsValid(table))
		warn_of_void_policies(table, policy);
}

Datum
acl_after_ddl(PG_FUNCTION_ARGS)
{
	Node *statement = statement_of(fcinfo);
	ListCell *cell;

	if (IsA(statement, CreatePolicyStmt))
		after_policy(((CreatePolicyStmt *) statement)->table,
					 ((CreatePolicyStmt *) statement)->policy_name);
	else if (IsA(statement, AlterPolicyStmt))
		after_policy(((AlterPolicyStmt *) statement)->table,
					 ((AlterPolicyStmt *) statement)->policy_name);
	else if (changes_parents(statement))
		foreach (cell, collected_commands())
			after_command(lfirst(cell));
	PG_RETURN_VOID();
}

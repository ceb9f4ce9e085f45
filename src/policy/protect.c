/* Reads the settings that acl_protect has stored, and finds a table's parents. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "commands/policy.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "policy/protect.h"

PG_FUNCTION_INFO_V1(acl_collection);

/* The arguments of the settings trigger. */
#define WRITES_ARGUMENT 0
#define COLLECTION_ARGUMENT 1

const Trigger *
find_trigger(Relation table, const char *name)
{
	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
		if (strcmp(table->trigdesc->triggers[i].tgname, name) == 0)
			return &table->trigdesc->triggers[i];
	return NULL;
}

static const Trigger *
find_settings(Relation table)
{
	const Trigger *trigger = find_trigger(table, SETTINGS_TRIGGER_NAME);

	return trigger != NULL && trigger->tgnattr == 1 ? trigger : NULL;
}

AttrNumber
protected_column(Relation table)
{
	const Trigger *settings = find_settings(table);

	if (settings == NULL)
		return InvalidAttrNumber;
	return settings->tgattr[0];
}

Protection *
protection_of(Oid table)
{
	Relation relation = table_open(table, AccessShareLock);
	const Trigger *trigger = find_settings(relation);
	Protection *settings = NULL;

	if (trigger != NULL)
	{
		Form_pg_attribute column =
			TupleDescAttr(RelationGetDescr(relation), trigger->tgattr[0] - 1);

		settings = palloc0(sizeof(Protection));
		settings->column = pstrdup(NameStr(column->attname));
		settings->by_rules = trigger->tgnargs <= WRITES_ARGUMENT ||
							 strcmp(trigger->tgargs[WRITES_ARGUMENT], "readers") != 0;
		if (trigger->tgnargs > COLLECTION_ARGUMENT)
			settings->collection = pstrdup(trigger->tgargs[COLLECTION_ARGUMENT]);
		settings->with_base = OidIsValid(get_relation_policy_oid(table, BASE_POLICY, true));
	}
	table_close(relation, NoLock);
	return settings;
}

bool
is_protected(Oid table)
{
	return OidIsValid(get_trigger_oid(table, SETTINGS_TRIGGER_NAME, true));
}

List *
parents_of(Oid child)
{
	ScanKeyData key;
	HeapTuple row;
	List *parents = NIL;

	ScanKeyInit(&key, Anum_pg_inherits_inhrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(child));

	Relation inherits = table_open(InheritsRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(inherits, InheritsRelidSeqnoIndexId, true, NULL, 1, &key);

	while ((row = systable_getnext(scan)) != NULL)
		parents = lappend_oid(parents, ((Form_pg_inherits) GETSTRUCT(row))->inhparent);
	systable_endscan(scan);
	table_close(inherits, AccessShareLock);
	return parents;
}

/*
 * Lists the table and its ancestors, nearest first, and stops early on reaching the table "last".
 * With multiple inheritance, the paths to an ancestor can double with each level, so an ancestor
 * that is already listed is not followed again.
 */
static List *
lineage_up_to(Oid table, Oid last)
{
	List *lineage = list_make1_oid(table);

	for (int i = 0; i < list_length(lineage) && list_nth_oid(lineage, i) != last; i++)
	{
		CHECK_FOR_INTERRUPTS();
		lineage = list_concat_unique_oid(lineage, parents_of(list_nth_oid(lineage, i)));
	}
	return lineage;
}

List *
ancestors_of(Oid child)
{
	return list_delete_first(lineage_up_to(child, InvalidOid));
}

bool
is_part_of(Oid table, Oid whole)
{
	return table == whole || list_member_oid(lineage_up_to(table, whole), whole);
}

Oid
protected_parent(Oid child)
{
	ListCell *cell;

	foreach (cell, parents_of(child))
		if (is_protected(lfirst_oid(cell)))
			return lfirst_oid(cell);
	return InvalidOid;
}

char *
protected_collection(Relation table)
{
	const Trigger *settings = find_settings(table);

	if (settings == NULL)
		return NULL;
	if (settings->tgnargs > COLLECTION_ARGUMENT)
		return pstrdup(settings->tgargs[COLLECTION_ARGUMENT]);

	Oid root = RelationGetRelid(table);

	for (Oid parent = protected_parent(root); OidIsValid(parent); parent = protected_parent(root))
		root = parent;

	char *name = get_rel_name(root);

	if (name == NULL)
		elog(ERROR, "cache lookup failed for relation %u", root);
	return name;
}

Datum
acl_collection(PG_FUNCTION_ARGS)
{
	Relation table = try_relation_open(PG_GETARG_OID(0), AccessShareLock);

	if (table == NULL)
		PG_RETURN_NULL();

	const char *name = protected_collection(table);

	relation_close(table, AccessShareLock);
	if (name == NULL)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(name));
}

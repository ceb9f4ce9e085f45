/* Reads back what acl_inherit has recorded. The catalog caches show its latest state. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_constraint.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_trigger.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "partitioning/partdesc.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "base/varlena.h"
#include "policy/apply.h"
#include "policy/inherit.h"
#include "policy/inherit_link.h"
#include "policy/protect.h"
#include "rules/syntax.h"

bool
is_heir(Oid table)
{
	return OidIsValid(get_trigger_oid(table, FILL_TRIGGER, true));
}

Oid
heir_root(Oid table)
{
	while (get_rel_relispartition(table))
	{
		List *wholes = parents_of(table);

		if (wholes == NIL || !is_heir(linitial_oid(wholes)))
			break;
		table = linitial_oid(wholes);
	}
	return table;
}

Oid
heir_of_trigger(const Trigger *trigger)
{
	if (trigger->tgqual == NULL ||
		trigger->tgfoid != catalog_internal_function(PARENT_FUNCTION, 0, NULL))
		return InvalidOid;

	const NullTest *test = stringToNode(trigger->tgqual);

	if (!IsA(test, NullTest) || !IsA(test->arg, Const))
		return InvalidOid;

	const Const *heir = (Const *) test->arg;

	return heir->consttype == REGCLASSOID && !heir->constisnull ? DatumGetObjectId(heir->constvalue)
																: InvalidOid;
}

/* A copy, which unlike the relation cache's own stays valid across catalog lookups. */
static const TriggerDesc *
triggers_of(Oid table)
{
	static const TriggerDesc none;
	Relation relation = table_open(table, AccessShareLock);
	const TriggerDesc *triggers = CopyTriggerDesc(relation->trigdesc);

	table_close(relation, NoLock);
	return triggers != NULL ? triggers : &none;
}

List *
heirs_of(Oid table)
{
	const TriggerDesc *triggers = triggers_of(table);
	List *heirs = NIL;

	for (int i = 0; i < triggers->numtriggers; i++)
	{
		Oid heir = heir_of_trigger(&triggers->triggers[i]);

		if (OidIsValid(heir))
			heirs = list_append_unique_oid(heirs, heir);
	}
	return heirs;
}

static bool
removes_on_delete(Oid function)
{
	return function == F_RI_FKEY_CASCADE_DEL || function == F_RI_FKEY_SETNULL_DEL ||
		   function == F_RI_FKEY_SETDEFAULT_DEL;
}

/* ON UPDATE CASCADE does not count, since check_foreign_key_action() checks its moves. */
static bool
removes_on_update(Oid function)
{
	return function == F_RI_FKEY_SETNULL_UPD || function == F_RI_FKEY_SETDEFAULT_UPD;
}

/*
 * The link's own constraint does not tell. A second foreign key may have been added since, a
 * partition can have one of its own, and the heir may have become a partition of a table with one.
 * Each of them has its action triggers on every physical table of the parent.
 *
 * For a row that leaves a partition, AfterTriggerSaveEvent() skips the ON DELETE action only if the
 * trigger is a clone, that is, if the foreign key references a table above the partition.
 */
RemovingActions
removing_actions_of(Oid table, Oid heir)
{
	const TriggerDesc *triggers = triggers_of(table);
	RemovingActions actions = {0};

	for (int i = 0; i < triggers->numtriggers; i++)
	{
		const Trigger *trigger = &triggers->triggers[i];
		bool on_update = removes_on_update(trigger->tgfoid);

		if ((on_update || removes_on_delete(trigger->tgfoid)) &&
			(is_part_of(trigger->tgconstrrelid, heir) || is_part_of(heir, trigger->tgconstrrelid)))
		{
			actions.exist = true;
			actions.on_departure |= on_update || !trigger->tgisclone;
		}
	}
	return actions;
}

List *
foreign_keys_of(Oid table)
{
	Relation relation = table_open(table, AccessShareLock);
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, RelationGetFKeyList(relation))
		if (foreign_key_is_enforced(lfirst_node(ForeignKeyCacheInfo, cell)))
			keys = lappend(keys, copyObjectImpl(lfirst(cell)));
	table_close(relation, NoLock);
	return keys;
}

bool
is_validated(const Link *link)
{
	HeapTuple row = SearchSysCache1(CONSTROID, ObjectIdGetDatum(link->constraint));

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for constraint %u", link->constraint);

	bool result = ((Form_pg_constraint) GETSTRUCT(row))->convalidated;

	ReleaseSysCache(row);
	return result;
}

List *
lock_members(Oid table, LOCKMODE lock)
{
	List *members = list_make1_oid(table);

	LockRelationOid(table, lock);
	for (int i = 0; i < list_length(members); i++)
	{
		Oid member = list_nth_oid(members, i);
		ListCell *cell;

		/* A detach may have finished while we waited for the partition's lock. */
		foreach (cell, find_inheritance_children_extended(member, false, lock, NULL, NULL))
			if (is_part_of(lfirst_oid(cell), member))
				members = lappend_oid(members, lfirst_oid(cell));
	}
	return members;
}

bool
has_pending_detach(Oid table)
{
	check_stack_depth();
	if (get_rel_relkind(table) != RELKIND_PARTITIONED_TABLE)
		return false;

	Relation relation = table_open(table, AccessShareLock);
	PartitionDesc partitions = RelationGetPartitionDesc(relation, false);
	bool is_pending = partitions->detached_exist;

	for (int i = 0; i < partitions->nparts && !is_pending; i++)
		is_pending = !partitions->is_leaf[i] && has_pending_detach(partitions->oids[i]);
	table_close(relation, NoLock);
	return is_pending;
}

static const Trigger *
heir_columns(Oid heir)
{
	const TriggerDesc *triggers = triggers_of(heir);

	for (int i = 0; i < triggers->numtriggers; i++)
		if (strcmp(triggers->triggers[i].tgname, COLUMNS_TRIGGER) == 0)
			return &triggers->triggers[i];
	return NULL;
}

/* The parent's trigger that names its columns. NULL unless the row trigger is there as well. */
static const Trigger *
parent_columns(Oid parent, Oid heir)
{
	const TriggerDesc *triggers = triggers_of(parent);
	const Trigger *columns = NULL;
	bool passes_acls = false;

	for (int i = 0; i < triggers->numtriggers; i++)
	{
		const Trigger *trigger = &triggers->triggers[i];

		if (heir_of_trigger(trigger) != heir || trigger->tgnargs > 0)
			continue;
		if (TRIGGER_FOR_ROW(trigger->tgtype))
			passes_acls = true;
		else
			columns = trigger;
	}
	return passes_acls ? columns : NULL;
}

/* Whether the trigger names an ACL column and then exactly these key columns. */
static bool
names_keys(const Trigger *columns, const AttrNumber *keys, int count)
{
	return columns != NULL && columns->tgnattr == count + 1 &&
		   memcmp(&columns->tgattr[1], keys, count * sizeof(AttrNumber)) == 0;
}

static bool
load_end(LinkEnd *end, Oid table, const Trigger *columns)
{
	Oid type = getBaseType(get_atttype(table, columns->tgattr[0]));

	end->table = table;
	end->acl = columns->tgattr[0];
	end->acl_type = type;
	end->is_text = type == TEXTOID || type == VARCHAROID;
	for (int i = 0; i < columns->tgnattr - 1; i++)
	{
		AttrNumber key = columns->tgattr[i + 1];
		int32 modifier;

		end->keys[i] = key;
		get_atttypetypmodcoll(table, key, &end->key_types[i], &modifier, &end->collations[i]);
		end->key_types[i] = getBaseType(end->key_types[i]);
	}
	return end->is_text || type == catalog_type("acl");
}

Link *
find_link(Oid heir)
{
	const Trigger *own = heir_columns(heir);
	Link *link = NULL;
	ListCell *cell;

	foreach (cell, foreign_keys_of(heir))
	{
		const ForeignKeyCacheInfo *key = lfirst(cell);

		if (!names_keys(own, key->conkey, key->nkeys))
			continue;

		const Trigger *other = parent_columns(key->confrelid, heir);

		if (!names_keys(other, key->confkey, key->nkeys))
			continue;

		/* A second table claims to be the parent, and nothing tells which of them is. */
		if (link != NULL && link->parent.table != key->confrelid)
			return NULL;
		link = palloc0(sizeof(Link));
		link->constraint = key->conoid;
		link->key_count = key->nkeys;
		memcpy(link->operators, key->conpfeqop, key->nkeys * sizeof(Oid));
		if (!load_end(&link->heir, heir, own) || !load_end(&link->parent, key->confrelid, other))
			return NULL;
	}
	return link;
}

Link *
require_link(Oid heir)
{
	Link *link = find_link(heir);

	if (link == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table %s can no longer inherit its ACLs", qualified_name(heir)),
				errdetail("The foreign key, a column or a trigger that acl_inherit uses is gone."),
				errhint("Restore it and call acl_inherit again, or call acl_disinherit."));
	return link;
}

static bool
same_end(const LinkEnd *a, const LinkEnd *b, int key_count)
{
	for (int i = 0; i < key_count; i++)
		if (a->keys[i] != b->keys[i] || a->key_types[i] != b->key_types[i] ||
			a->collations[i] != b->collations[i])
			return false;
	return a->table == b->table && a->acl == b->acl && a->acl_type == b->acl_type;
}

bool
same_link(const Link *a, const Link *b)
{
	return a->key_count == b->key_count && same_end(&a->parent, &b->parent, a->key_count) &&
		   same_end(&a->heir, &b->heir, a->key_count) &&
		   memcmp(a->operators, b->operators, a->key_count * sizeof(Oid)) == 0;
}

static void
refuse_altered(Relation table)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("table \"%s\" was altered while a statement was copying ACLs",
				   RelationGetRelationName(table)),
			errhint("Alter the table in a statement of its own."));
}

/* A partition's column has the present name of the whole table's, since renameatt() recurses. */
static AttrNumber
column_number(const LinkEnd *end, AttrNumber column, Oid type, Relation table)
{
	AttrNumber number = get_attnum(RelationGetRelid(table), get_attname(end->table, column, false));

	if (number <= 0 ||
		getBaseType(TupleDescAttr(RelationGetDescr(table), number - 1)->atttypid) != type)
		refuse_altered(table);
	return number;
}

Layout
layout_of(const Link *link, const LinkEnd *end, Relation table)
{
	char kind = table->rd_rel->relkind;

	if ((kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE) ||
		!is_part_of(RelationGetRelid(table), end->table))
		refuse_altered(table);

	Layout layout = {.acl = column_number(end, end->acl, end->acl_type, table),
					 .key_count = link->key_count};
	Form_pg_attribute acl = TupleDescAttr(RelationGetDescr(table), layout.acl - 1);

	layout.allows_null = !acl->attnotnull && get_typtype(acl->atttypid) != TYPTYPE_DOMAIN;
	for (int i = 0; i < link->key_count; i++)
		layout.keys[i] = column_number(end, end->keys[i], end->key_types[i], table);
	return layout;
}

StoredAcl
acl_in_row(const Layout *layout, TupleTableSlot *row)
{
	bool is_null;
	Datum value = slot_getattr(row, layout->acl, &is_null);

	return is_null ? NULL : PG_DETOAST_DATUM(value);
}

bool
same_acl(StoredAcl a, StoredAcl b)
{
	return a == NULL || b == NULL ? a == b : varlenas_are_equal(a, b);
}

StoredAcl
convert_acl(StoredAcl acl, bool from_text, bool to_text)
{
	StringInfoData out;

	if (acl == NULL || from_text == to_text)
		return acl;
	if (from_text)
		return (StoredAcl) DatumGetPointer(parse_acl(VARDATA(acl), VARSIZE(acl) - VARHDRSZ));
	initStringInfo(&out);
	print_rules(&out, rules_from_datum(PointerGetDatum(acl)));
	return cstring_to_text_with_len(out.data, out.len);
}

StoredAcl
empty_acl(const Link *link)
{
	return convert_acl(cstring_to_text(""), true, link->heir.is_text);
}

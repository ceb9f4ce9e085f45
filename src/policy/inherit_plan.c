/* The checks that acl_inherit makes before it creates anything. */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/partition.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "base/catalog.h"
#include "policy/apply.h"
#include "policy/inherit_link.h"
#include "policy/inherit_plan.h"

static void
refuse(Oid heir, const char *reason)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("table %s cannot inherit ACLs", qualified_name(heir)),
			errdetail_internal("%s", reason));
}

void
refuse_table_inheritance(Oid heir)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("table %s cannot both inherit ACLs and have inheritance children",
				   qualified_name(heir)),
			errdetail("A foreign key does not cover the rows of such children."),
			errhint("Use partitions instead."));
}

static void
check_tables(Oid heir, Oid parent)
{
	List *seen = NIL;

	if (get_rel_relispartition(heir))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("%s is a partition", qualified_name(heir)),
				errhint("Call the function on the partitioned table."));
	if (get_rel_relkind(heir) == RELKIND_RELATION && find_inheritance_children(heir, NoLock) != NIL)
		refuse_table_inheritance(heir);

	/* CreateTrigger() would pass over that partition, and so leave its rows open to any ACL. */
	if (has_pending_detach(heir))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("a partition of %s is being detached", qualified_name(heir)),
				errhint("Complete that with ALTER TABLE ... DETACH PARTITION ... FINALIZE."));

	/* In a cycle, every chain of rows would end in one with no parent, which admits nobody. */
	for (Oid source = parent; OidIsValid(source) && !list_member_oid(seen, source);)
	{
		if (is_part_of(source, heir))
			refuse(heir, "It would inherit from itself, so no row could be given an ACL. Use "
						 "folders for a tree of rows.");

		const Link *above = find_link(heir_root(source));

		seen = lappend_oid(seen, source);
		source = above != NULL ? above->parent.table : InvalidOid;
	}
}

static const ForeignKeyCacheInfo *
only_foreign_key(Oid heir, Oid parent)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, foreign_keys_of(heir))
		if (lfirst_node(ForeignKeyCacheInfo, cell)->confrelid == parent)
			keys = lappend(keys, lfirst(cell));
	if (list_length(keys) != 1)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("%s has %d foreign keys to %s", qualified_name(heir), list_length(keys),
					   qualified_name(parent)),
				errhint("It needs exactly one, to tell each row's parent."));
	return linitial(keys);
}

static AttrNumber
acl_column_of(Relation table)
{
	AttrNumber column = protected_column(table);
	int count = 0;

	if (column != InvalidAttrNumber)
		return column;
	for (int i = 0; i < RelationGetNumberOfAttributes(table); i++)
	{
		Form_pg_attribute candidate = TupleDescAttr(RelationGetDescr(table), i);

		if (!candidate->attisdropped && getBaseType(candidate->atttypid) == catalog_type("acl"))
		{
			column = candidate->attnum;
			count++;
		}
	}
	if (count != 1)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("%s has %d columns of type acl", qualified_name(RelationGetRelid(table)), count),
			errhint("Give it one, or name the ACL column in a call of acl_protect."));
	return column;
}

static void
check_acl_column(Relation heir, AttrNumber number)
{
	Form_pg_attribute column = TupleDescAttr(RelationGetDescr(heir), number - 1);
	int32 length = column->atttypmod;

	if (column->attgenerated)
		refuse(RelationGetRelid(heir), "Its ACL column is generated.");
	if (getBaseTypeAndTypmod(column->atttypid, &length) == VARCHAROID && length >= 0)
		refuse(RelationGetRelid(heir), "Its ACL column has a maximum length.");
}

/* A virtual generated column has no value in the rows that a trigger gets. */
static bool
is_virtual(Oid table, AttrNumber column)
{
	char kind = get_attgenerated(table, column);

	return kind != '\0' && kind != ATTRIBUTE_GENERATED_STORED;
}

static bool
has_nondeterministic_collation(Oid table, AttrNumber column)
{
	Oid type;
	int32 modifier;
	Oid collation;

	get_atttypetypmodcoll(table, column, &type, &modifier, &collation);
	return OidIsValid(collation) && !get_collation_isdeterministic(collation);
}

static void
check_key(Oid heir, Oid parent, const LinkPlan *plan)
{
	if (is_virtual(parent, plan->parent_acl))
		refuse(heir, "The parent's ACL column is a virtual generated column.");
	for (int i = 0; i < plan->key->nkeys; i++)
	{
		if (plan->key->conkey[i] == plan->heir_acl || plan->key->confkey[i] == plan->parent_acl)
			refuse(heir, "Its foreign key includes an ACL column.");
		if (get_attgenerated(heir, plan->key->conkey[i]))
			refuse(heir, "Its foreign key includes a generated column.");
		if (get_mergejoin_opfamilies(plan->key->conpfeqop[i]) == NIL)
			refuse(heir, "Its foreign key has a period, so a row can have several parents.");

		/*
		 * RI_FKey_cascade_del() and the other actions compare with the heir's collation, unless the
		 * parent's is nondeterministic. Deleting 'KEY' would then take the rows of 'key' with it.
		 * From PostgreSQL 18 on, such a foreign key cannot be created.
		 */
		if (has_nondeterministic_collation(heir, plan->key->conkey[i]) &&
			!has_nondeterministic_collation(parent, plan->key->confkey[i]))
			refuse(heir, "Its foreign key has a nondeterministic collation and the parent's key "
						 "does not, so an action could reach the rows of another parent.");
	}
}

static bool
has_index_on_key(Relation table, const AttrNumber *key, int count)
{
	bool is_found = false;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		for (int i = 0; i < count; i++)
			is_found |= index->rd_index->indisvalid && index->rd_index->indkey.values[0] == key[i];
		index_close(index, AccessShareLock);
	}
	return is_found;
}

/* Checks the heir's partitions, each of which may number the columns in its own way. */
static void
check_members(Oid heir, const LinkPlan *plan)
{
	bool is_indexed = true;
	ListCell *cell;

	foreach (cell, find_all_inheritors(heir, NoLock, NULL))
	{
		Oid member = lfirst_oid(cell);
		Relation table = table_open(member, NoLock);
		AttrNumber acl = get_attnum(member, get_attname(heir, plan->heir_acl, false));
		AttrNumber key[INDEX_MAX_KEYS];

		for (int i = 0; i < plan->key->nkeys; i++)
			key[i] = get_attnum(member, get_attname(heir, plan->key->conkey[i], false));
		check_acl_column(table, acl);
		if (has_partition_attrs(table, bms_make_singleton(acl - FirstLowInvalidHeapAttributeNumber),
								NULL))
			refuse(heir, "It is partitioned by its ACL column.");
		if (table->rd_rel->relkind == RELKIND_RELATION)
			is_indexed &= has_index_on_key(table, key, plan->key->nkeys);
		table_close(table, NoLock);
	}
	if (!is_indexed)
		ereport(NOTICE, errmsg("the foreign key of %s has no index", qualified_name(heir)),
				errdetail("Each parent row that is inserted or shared reads the whole table."),
				errhint("Create a B-tree index on the foreign key's columns."));
}

static AttrNumber
find_acl_column(Oid table)
{
	Relation relation = table_open(table, NoLock);
	AttrNumber column = acl_column_of(relation);

	table_close(relation, NoLock);
	return column;
}

LinkPlan
plan_link(Oid heir, Oid parent)
{
	LinkPlan plan;

	check_tables(heir, parent);
	plan.key = only_foreign_key(heir, parent);
	plan.heir_acl = find_acl_column(heir);
	plan.parent_acl = find_acl_column(parent);
	check_key(heir, parent, &plan);
	check_members(heir, &plan);
	return plan;
}

/* Reads a table's field rules from its triggers, and decides which fields the caller may read. */
#include "postgres.h"

#include "access/relation.h"
#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "caller/caller.h"
#include "caller/current.h"
#include "policy/fields.h"
#include "policy/protect.h"
#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_hold_field_rules);
PG_FUNCTION_INFO_V1(acl_field_triggers);
PG_FUNCTION_INFO_V1(acl_column_is_computed);
PG_FUNCTION_INFO_V1(acl_field_is_readable);
PG_FUNCTION_INFO_V1(acl_readable_fields);

/*
 * The start of the name of each column's trigger, which ends in a number. The trigger of a guarded
 * field has the field's ACL as its argument. That of a computed column has no argument.
 */
#define FIELD_TRIGGER "acl_search_field_"

typedef struct FieldTrigger
{
	char *name;
	AttrNumber column;
	char *rules; /* NULL for a computed column */
} FieldTrigger;

Relation
open_searched_table(Oid table)
{
	Relation relation = try_relation_open(table, AccessShareLock);

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));

	char kind = relation->rd_rel->relkind;

	if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE && kind != RELKIND_MATVIEW)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a table", RelationGetRelationName(relation)),
				errhint("Name the table itself, also if you may read only its view."));
	return relation;
}

/*
 * Any catalog lookup may process an invalidation and rebuild the table's relcache entry, and
 * RelationDestroyRelation() then frees the old triggers. So this file works on copies.
 */
static FieldTrigger *
copy_trigger(const Trigger *trigger)
{
	FieldTrigger *copy = palloc(sizeof(FieldTrigger));

	*copy = (FieldTrigger){pstrdup(trigger->tgname), trigger->tgattr[0],
						   trigger->tgnargs > 0 ? pstrdup(trigger->tgargs[0]) : NULL};
	return copy;
}

static List *
field_triggers(Relation table)
{
	List *found = NIL;

	/*
	 * Field rules can change while readers hold their locks. LockRelationOid() reads invalidations
	 * only for a lock that is new, so a transaction that has its locks would keep the old rules.
	 */
	AcceptInvalidationMessages();
	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &table->trigdesc->triggers[i];

		if (trigger->tgnattr == 1 &&
			strncmp(trigger->tgname, FIELD_TRIGGER, strlen(FIELD_TRIGGER)) == 0)
			found = lappend(found, copy_trigger(trigger));
	}
	return found;
}

Bitmapset *
columns_with_trigger(Relation table)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, field_triggers(table))
		columns = bms_add_member(columns, ((FieldTrigger *) lfirst(cell))->column);
	return columns;
}

FieldSettings
field_settings(Relation table)
{
	const Trigger *trigger = find_trigger(table, FIELD_SETTINGS_TRIGGER);

	if (trigger == NULL)
		return (FieldSettings){0};
	return (FieldSettings){true, trigger->tgnargs == 1 && strcmp(trigger->tgargs[0], "true") == 0,
						   trigger->tgnattr == 1 ? trigger->tgattr[0] : InvalidAttrNumber};
}

Bitmapset *
columns_read(Relation table, Node *expression)
{
	Bitmapset *shifted = NULL;
	Bitmapset *columns = NULL;

	pull_varattnos(expression, 1, &shifted);
	for (int column = 1; column <= RelationGetNumberOfAttributes(table); column++)
		if (bms_is_member(column - FirstLowInvalidHeapAttributeNumber, shifted) ||
			bms_is_member(-FirstLowInvalidHeapAttributeNumber, shifted))
			columns = bms_add_member(columns, column);
	return columns;
}

/* InvalidOid for a dropped column. */
static Oid
column_type(Relation table, int column)
{
	return TupleDescAttr(RelationGetDescr(table), column - 1)->atttypid;
}

static Datum
column_name(Relation table, int column)
{
	return NameGetDatum(&TupleDescAttr(RelationGetDescr(table), column - 1)->attname);
}

static bool
is_generated(Relation table, int column)
{
	return TupleDescAttr(RelationGetDescr(table), column - 1)->attgenerated != '\0';
}

static bool
holds_tsvectors(Oid type)
{
	while (OidIsValid(get_base_element_type(type)))
		type = get_base_element_type(type);
	return OidIsValid(type) && getBaseType(type) == TSVECTOROID;
}

static bool
is_computed(Relation table, int column)
{
	return is_generated(table, column) || holds_tsvectors(column_type(table, column));
}

static bool
admits_caller(const char *acl)
{
	RuleList rules = rules_from_datum(parse_acl(acl, strlen(acl)));
	Caller caller;

	caller_init(&caller, current_principals(NULL));
	return rules_evaluate(rules, &caller, PERMIT_READ) == VERDICT_ALLOW;
}

/*
 * Adds the columns whose values could be derived from these fields. They are worked out on each
 * call, so a column that is added to the table later is hidden too. A generated column that has
 * lost its expression still holds derived values, and is recognized by its trigger.
 */
static Bitmapset *
add_computed(Relation table, const List *triggers, Bitmapset *fields)
{
	int count = RelationGetNumberOfAttributes(table);
	ListCell *cell;

	if (bms_is_empty(fields))
		return NULL;
	foreach (cell, triggers)
	{
		const FieldTrigger *trigger = lfirst(cell);

		if (trigger->rules == NULL && !is_generated(table, trigger->column))
			fields = bms_add_member(fields, trigger->column);
	}
	for (int column = 1; column <= count; column++)
		if (!is_generated(table, column) && holds_tsvectors(column_type(table, column)))
			fields = bms_add_member(fields, column);
	for (int column = 1; column <= count; column++)
		if (is_generated(table, column) &&
			bms_overlap(fields, columns_read(table, build_column_default(table, column))))
			fields = bms_add_member(fields, column);
	return fields;
}

/*
 * Returns the columns that are hidden from the current caller. If from_caller is false, it returns
 * those hidden from someone who may read no guarded field.
 */
static Bitmapset *
hidden_by(Relation table, const List *triggers, bool from_caller)
{
	Bitmapset *refused = NULL;
	ListCell *cell;

	foreach (cell, triggers)
	{
		const FieldTrigger *trigger = lfirst(cell);

		if (trigger->rules != NULL && !(from_caller && admits_caller(trigger->rules)))
			refused = bms_add_member(refused, trigger->column);
	}
	return add_computed(table, triggers, refused);
}

Bitmapset *
hidden_fields(Relation table)
{
	return hidden_by(table, field_triggers(table), true);
}

Datum
acl_hold_field_rules(PG_FUNCTION_ARGS)
{
	return PointerGetDatum(NULL);
}

Datum
acl_field_triggers(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	List *triggers = field_triggers(table);
	Bitmapset *guarded = hidden_by(table, triggers, false);
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);
	foreach (cell, triggers)
	{
		const FieldTrigger *trigger = lfirst(cell);
		Datum values[] = {CStringGetTextDatum(trigger->name), column_name(table, trigger->column),
						  CStringGetTextDatum(trigger->rules != NULL ? trigger->rules : ""),
						  BoolGetDatum(bms_is_member(trigger->column, guarded))};
		bool nulls[] = {false, false, trigger->rules == NULL, false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	relation_close(table, NoLock);
	return (Datum) 0;
}

Datum
acl_column_is_computed(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));
	int column = PG_GETARG_INT16(1);
	bool computed =
		column > 0 && column <= RelationGetNumberOfAttributes(table) && is_computed(table, column);

	relation_close(table, NoLock);
	PG_RETURN_BOOL(computed);
}

/*
 * A view calls this once for each column. So for a field that is not computed, we evaluate only its
 * own ACL.
 */
static bool
is_readable(Relation table, const FieldTrigger *trigger)
{
	if (trigger->rules != NULL && !is_computed(table, trigger->column))
		return admits_caller(trigger->rules);
	return !bms_is_member(trigger->column, hidden_fields(table));
}

/*
 * A view identifies a column by its trigger's number, because the column's name can change, and so
 * can its number in a dump and restore.
 */
Datum
acl_field_is_readable(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));

	AcceptInvalidationMessages();

	const Trigger *trigger = find_trigger(table, psprintf(FIELD_TRIGGER "%d", PG_GETARG_INT32(1)));
	bool readable =
		trigger != NULL && trigger->tgnattr == 1 && is_readable(table, copy_trigger(trigger));

	relation_close(table, NoLock);
	PG_RETURN_BOOL(readable);
}

Datum
acl_readable_fields(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Bitmapset *readable = bms_difference(document_fields(table), hidden_fields(table));
	bool is_null = false;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int column = -1; (column = bms_next_member(readable, column)) >= 0;)
	{
		Datum name = column_name(table, column);

		tuplestore_putvalues(result->setResult, result->setDesc, &name, &is_null);
	}
	relation_close(table, NoLock);
	return (Datum) 0;
}

Bitmapset *
document_fields(Relation table)
{
	AttrNumber guarded_by = field_settings(table).acl_column;
	AttrNumber protected_by = protected_column(table);
	Oid acl = catalog_type("acl");
	Bitmapset *fields = NULL;

	for (int column = 1; column <= RelationGetNumberOfAttributes(table); column++)
	{
		Oid type = column_type(table, column);

		if (OidIsValid(type) && column != guarded_by && column != protected_by &&
			getBaseType(type) != acl && !holds_tsvectors(type))
			fields = bms_add_member(fields, column);
	}
	return fields;
}

/* Turns the options sort and distinct, and the table's key, into SQL. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/typcache.h"

#include "base/compat.h"
#include "request/json_keys.h"
#include "request/order.h"

#define SCORE_NAME "_score"

typedef struct OrderKey
{
	Expr *value;
	const char *alias;
	bool is_descending;
	bool may_be_null;
} OrderKey;

static bool
has_order(Oid type)
{
	return OidIsValid(lookup_type_cache(type, TYPECACHE_LT_OPR)->lt_opr);
}

static bool
may_be_null(const Request *request, int column)
{
	return !column_is_not_null(RelationGetDescr(request->table), column - 1);
}

/* Adds a sort key, unless its value is one already and so could break no further ties. */
static void
add_key(Order *order, OrderKey key)
{
	ListCell *cell;

	foreach (cell, order->keys)
		if (equal(((OrderKey *) lfirst(cell))->value, key.value))
			return;
	if (key.alias == NULL)
		key.alias = psprintf("s%d", list_length(order->keys));
	order->keys = lappend(order->keys, memcpy(palloc(sizeof(key)), &key, sizeof(key)));
}

static void
add_score(const Request *request, Order *order, bool is_descending)
{
	if (request->score == NULL)
		return;
	add_key(order, (OrderKey){request->score, "score", is_descending, false});
	order->has_score = true;
}

static Expr *
ordered_column(const Request *request, const Field *field, const char *option)
{
	Oid type = request_attribute(request, field->column)->atttypid;

	if (!has_order(type))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("column \"%s\" cannot be used in option \"%s\"", field->name, option),
				errdetail("Values of type %s have no order.", format_type_be(type)));
	return column_expression(request, field->column);
}

/*
 * Adds the sort key with this name, and returns false if it is ignored. A leading dash means
 * descending order, unless the dash is part of a column's name.
 */
static bool
add_named_key(Request *request, Order *order, const char *name)
{
	bool is_descending = name[0] == '-' && column_named(request, name) == 0;

	name += is_descending;
	if (strcmp(name, SCORE_NAME) == 0)
	{
		add_score(request, order, is_descending);
		return true;
	}

	Field field = find_field(request, name, false, "sort");

	if (field.is_ignored)
		return false;
	add_key(order,
			(OrderKey){.value = field.path != NIL ? key_sort_value(request, &field)
												  : ordered_column(request, &field, "sort"),
					   .is_descending = is_descending,
					   .may_be_null = field.path != NIL || may_be_null(request, field.column)});
	return true;
}

/*
 * The columns of an index that tells all the rows apart, or NIL. A materialized view cannot declare
 * a column NOT NULL, so its unique index is taken as it is.
 */
static List *
unique_columns(const Request *request, Relation index)
{
	const FormData_pg_index *form = index->rd_index;
	List *columns = NIL;

	if (!form->indisunique || !form->indimmediate || !form->indisvalid ||
		!heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL))
		return NIL;
	for (int i = 0; i < form->indnkeyatts; i++)
	{
		int column = form->indkey.values[i];

		if (column <= 0 || !has_order(request_attribute(request, column)->atttypid) ||
			(may_be_null(request, column) && request->table->rd_rel->relkind != RELKIND_MATVIEW))
			return NIL;
		columns = lappend_int(columns, column);
	}
	return columns;
}

static bool
has_any_of(const List *columns, const Bitmapset *set)
{
	ListCell *cell;

	foreach (cell, columns)
		if (bms_is_member(lfirst_int(cell), set))
			return true;
	return false;
}

static void
report_missing_key(const Request *request, bool is_hidden)
{
	const char *name = RelationGetRelationName(request->table);

	if (is_hidden)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("the primary key of table \"%s\" is hidden from the caller", name),
			errhint("Use a primary key or a unique index that does not rest on guarded fields."));
	if (request->table->rd_rel->relkind == RELKIND_MATVIEW)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("materialized view \"%s\" has no unique index", name),
				errhint("Add one on plain columns, without WHERE: it orders results with equal "
						"scores."));
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("table \"%s\" has no primary key", name),
			errhint("Add one that is not deferrable, or a unique index on NOT NULL columns: it "
					"orders results with equal scores."));
}

/*
 * Chooses the primary key, or else the unique index whose name sorts first, since names survive a
 * dump and OIDs do not. The order of ties would reveal a hidden field, so an index on one does not
 * serve.
 */
List *
key_columns(const Request *request, bool is_required)
{
	List *best = NIL;
	char *best_name = NULL;
	bool is_hidden = false;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(request->table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);
		List *columns = unique_columns(request, index);
		bool is_primary = index->rd_index->indisprimary;
		char *name = pstrdup(RelationGetRelationName(index));

		index_close(index, NoLock);
		if (has_any_of(columns, request->unusable) ||
			(!is_primary && has_any_of(columns, request->hidden)))
			is_hidden = true;
		else if (columns != NIL && is_primary)
			return columns;
		else if (columns != NIL && (best == NIL || strcmp(name, best_name) < 0))
		{
			best = columns;
			best_name = name;
		}
	}
	if (best == NIL && is_required)
		report_missing_key(request, is_hidden);
	return best;
}

Order
choose_order(Request *request, const List *sort, const char *distinct)
{
	Order order = {0};
	bool is_sorted = false;
	ListCell *cell;

	foreach (cell, sort)
	{
		CHECK_FOR_INTERRUPTS();
		is_sorted |= add_named_key(request, &order, lfirst(cell));
	}
	if (!is_sorted)
		add_score(request, &order, true);
	foreach (cell, key_columns(request, true))
		add_key(&order, (OrderKey){.value = column_expression(request, lfirst_int(cell))});
	if (distinct == NULL)
		return order;

	Field field = find_field(request, distinct, false, "grouping");

	if (!field.is_ignored)
		order.distinct = field.path != NIL ? key_text(request, &field)
										   : ordered_column(request, &field, "distinct");
	return order;
}

const char *
order_outputs_sql(Request *request, const Order *order)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	foreach (cell, order->keys)
	{
		const OrderKey *key = lfirst(cell);

		appendStringInfo(&sql, "%s%s AS %s", sql.len > 0 ? ", " : "",
						 expression_sql(request, key->value), key->alias);
	}
	if (order->distinct != NULL)
		appendStringInfo(&sql, ", %s AS grouped", expression_sql(request, order->distinct));
	return sql.data;
}

/* NULLS LAST is left out where it changes nothing, so that a B-tree can be read backwards. */
const char *
order_by_sql(const Order *order)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	foreach (cell, order->keys)
	{
		const OrderKey *key = lfirst(cell);

		appendStringInfo(&sql, "%s%s%s%s", sql.len > 0 ? ", " : "ORDER BY ", key->alias,
						 key->is_descending ? " DESC" : "", key->may_be_null ? " NULLS LAST" : "");
	}
	return sql.data;
}

/* Rows whose value is NULL do not count as duplicates, so all of them are kept. */
const char *
best_rows_sql(const Order *order, const char *rows)
{
	Assert(order->distinct != NULL);
	return psprintf("SELECT * FROM (SELECT *, pg_catalog.row_number()"
					" OVER (PARTITION BY grouped %s) AS rank FROM (%s) found) ranked"
					" WHERE rank OPERATOR(pg_catalog.=) 1 OR grouped IS NULL",
					order_by_sql(order), rows);
}

/*
 * Only a ranked scan takes scores from the index. Any other plan computes them from each row's
 * texts, which is far slower. So we ask for the rows in order, with a LIMIT that removes none.
 * preprocess_limit() cannot see its value, and so prefers a plan that starts fast.
 */
const char *
best_of_all_sql(const Order *order, const char *rows)
{
	if (order->has_score)
		rows = psprintf("%s %s LIMIT (SELECT NULL::pg_catalog.int8)", rows, order_by_sql(order));
	return best_rows_sql(order, rows);
}

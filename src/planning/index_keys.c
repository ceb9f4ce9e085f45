/* Reads an index's key columns as expressions, from the planner or from the catalogs. */
#include "postgres.h"

#include "access/genam.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "index/index.h"
#include "planning/index_keys.h"

bool
is_search_index_info(const IndexOptInfo *index)
{
	return (void (*)(void)) index->amcostestimate == (void (*)(void)) am_cost_estimate &&
		   !index->hypothetical;
}

Expr *
strip_relabel(Expr *expression)
{
	while (IsA(expression, RelabelType))
		expression = ((RelabelType *) expression)->arg;
	return expression;
}

static int
count_columns(Expr *expression)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expression, 0))
		columns = bms_add_member(columns, lfirst_node(Var, cell)->varattno);
	return bms_num_members(columns);
}

static void
forget_narrowed(List *inlined, const List *written)
{
	ListCell *cell;

	foreach (cell, inlined)
		if (count_columns(lfirst(cell)) <
			count_columns(list_nth(written, foreach_current_index(cell))))
			lfirst(cell) = NULL;
}

/*
 * RelationGetIndexExpressions() inlines SQL functions under the search_path of the role that first
 * uses the index in a connection. A reader whose own function discards its argument could make the
 * key of a hidden field equal to an expression over a readable one, and so search the hidden
 * field. Such a key has lost a column. It becomes NULL here, which no expression is equal() to.
 */
static IndexKeys
without_misleading_keys(IndexKeys inlined, Relation index)
{
	if (RelationGetIndexExpressions(index) == NIL)
		return inlined;

	IndexKeys written = written_index_keys(index);

	forget_narrowed(inlined.texts, written.texts);
	forget_narrowed(inlined.values, written.values);
	if (count_columns(inlined.acl) < count_columns(written.acl))
		inlined.acl = NULL;
	return inlined;
}

/* Divides the expressions of the key columns into the ACL, the texts and the value columns. */
static IndexKeys
sort_keys(Relation index, Expr *const *expressions)
{
	IndexKeys keys = {0};

	schema_read(index, &keys.schema);
	keys.acl = expressions[keys.schema.acl_key];
	for (int column = 0; column < keys.schema.text_count; column++)
		keys.texts = lappend(keys.texts, expressions[keys.schema.text_keys[column]]);
	for (int column = 0; column < keys.schema.value_count; column++)
		keys.values = lappend(keys.values, expressions[keys.schema.value_keys[column]]);
	return keys;
}

IndexKeys
planned_index_keys(const IndexOptInfo *index)
{
	Relation relation = index_open(index->indexoid, NoLock);
	Expr *expressions[INDEX_MAX_KEYS];

	for (int key = 0; key < index->nkeycolumns; key++)
		expressions[key] = strip_relabel(list_nth_node(TargetEntry, index->indextlist, key)->expr);

	IndexKeys keys = without_misleading_keys(sort_keys(relation, expressions), relation);

	index_close(relation, NoLock);
	return keys;
}

static IndexKeys
index_keys_from(Relation index, const List *expressions)
{
	Expr *all[INDEX_MAX_KEYS];

	for (int key = 0, next = 0; key < IndexRelationGetNumberOfKeyAttributes(index); key++)
	{
		AttrNumber column = index->rd_index->indkey.values[key];
		Oid type;
		int32 modifier;
		Oid collation;

		Assert(column != 0 || expressions != NIL);
		if (column != 0)
			get_atttypetypmodcoll(index->rd_index->indrelid, column, &type, &modifier, &collation);
		all[key] = column != 0 ? (Expr *) makeVar(1, column, type, modifier, collation, 0)
							   : strip_relabel(list_nth(expressions, next++));
	}
	return sort_keys(index, all);
}

IndexKeys
index_keys_of(Relation index)
{
	return without_misleading_keys(index_keys_from(index, RelationGetIndexExpressions(index)),
								   index);
}

IndexKeys
written_index_keys(Relation index)
{
	bool is_null;
	Datum stored =
		SysCacheGetAttr(INDEXRELID, index->rd_indextuple, Anum_pg_index_indexprs, &is_null);

	return index_keys_from(index, is_null ? NIL : stringToNode(TextDatumGetCString(stored)));
}

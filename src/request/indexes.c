/* Reads the definitions of a table's indexes. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "rewrite/rewriteHandler.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "planning/filters.h"
#include "policy/fields.h"
#include "policy/protect.h"
#include "request/indexes.h"

static void
report_unsuitable(const Request *request, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("table \"%s\" has no suitable acl_search index",
				   RelationGetRelationName(request->table)),
			errdetail_internal("%s", detail),
			errhint("Index its texts and its ACL together, without WHERE: "
					"CREATE INDEX ON ... USING acl_search (tsv, acl)."));
}

/*
 * Returns the table's protected ACL column in the form of an index key, with any cast to acl.
 * Returns NULL if the table has neither policies from acl_protect nor field rules.
 */
static Expr *
declared_acl(const Request *request)
{
	AttrNumber guarded_by = field_settings(request->table).acl_column;
	AttrNumber column = guarded_by != 0 ? guarded_by : protected_column(request->table);

	if (column == 0)
		return NULL;

	Node *value = (Node *) column_expression(request, column);
	Node *acl = coerce_to_target_type(NULL, value, exprType(value), catalog_type("acl"), -1,
									  COERCION_EXPLICIT, COERCE_EXPLICIT_CAST, -1);

	if (acl == NULL)
		report_unsuitable(request, "The column that protects it cannot be cast to acl.");
	assign_expr_collations(NULL, acl);
	return strip_relabel((Expr *) acl);
}

static IndexedText *
describe_text(const Request *request, Expr *key)
{
	IndexedText *text = palloc(sizeof(IndexedText));

	*text = (IndexedText){key, list_make1(key), columns_read(request->table, (Node *) key), NULL};
	for (int column = -1; (column = bms_next_member(text->columns, column)) >= 0;)
	{
		if (!request_attribute(request, column)->attgenerated)
		{
			text->sources = bms_add_member(text->sources, column);
			continue;
		}
		text->definitions =
			lappend(text->definitions, build_column_default(request->table, column));
		text->sources =
			bms_add_members(text->sources, columns_read(request->table, llast(text->definitions)));
	}
	return text;
}

/* The result has no texts unless the index is a valid acl_search index without a predicate. */
static SuitableIndex *
describe_index(const Request *request, Oid oid)
{
	SuitableIndex *found = palloc0(sizeof(SuitableIndex));
	Relation index = index_open(oid, AccessShareLock);
	ListCell *cell;

	if (index->rd_rel->relam == get_index_am_oid("acl_search", false) &&
		index->rd_index->indisvalid &&
		heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL))
	{
		IndexKeys keys = written_index_keys(index);

		found->name = pstrdup(RelationGetRelationName(index));
		found->keys = keys;
		foreach (cell, keys.texts)
			found->texts = lappend(found->texts, describe_text(request, lfirst(cell)));
	}
	index_close(index, NoLock);
	return found;
}

static int
compare_names(const ListCell *left, const ListCell *right)
{
	return strcmp(((SuitableIndex *) lfirst(left))->name, ((SuitableIndex *) lfirst(right))->name);
}

List *
suitable_indexes(const Request *request)
{
	Expr *declared = declared_acl(request);
	List *found = NIL;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(request->table))
	{
		SuitableIndex *index = describe_index(request, lfirst_oid(cell));

		if (index->texts == NIL || (declared != NULL && !equal(index->keys.acl, declared)))
			continue;
		if (found != NIL && !equal(index->keys.acl, ((SuitableIndex *) linitial(found))->keys.acl))
			report_unsuitable(request,
							  "Its indexes are on different ACLs, and it is not protected by one.");
		found = lappend(found, index);
	}
	if (found == NIL)
		report_unsuitable(request,
						  "No index holds both a tsvector and the table's ACL for every row.");
	list_sort(found, compare_names);
	return found;
}

List *
indexes_with_texts(const List *suitable, const List *texts)
{
	List *wanted = NIL;
	List *found = NIL;
	ListCell *cell;

	foreach (cell, texts)
		wanted = lappend(wanted, ((IndexedText *) lfirst(cell))->key);
	foreach (cell, suitable)
	{
		SuitableIndex *index = lfirst(cell);

		if (list_difference(wanted, index->keys.texts) == NIL)
			found = lappend(found, &index->keys);
	}
	return found;
}

/*
 * match_filter() needs the clause's collations, which the parser assigns only when it analyses the
 * statement. So we assign them to a copy.
 */
List *
indexes_answering(const List *indexes, const Expr *filter)
{
	Node *clause = copyObjectImpl(filter);
	List *found = NIL;
	FilterPlan plan;
	ListCell *cell;

	assign_expr_collations(NULL, clause);
	foreach (cell, indexes)
		if (match_filter(lfirst(cell), 1, (Expr *) clause, &plan))
			found = lappend(found, lfirst(cell));
	return found;
}

bool
index_counts_by(const Request *request, Expr *expression)
{
	ListCell *cell;

	Assert(bms_is_subset(columns_read(request->table, (Node *) expression), request->shown));
	foreach (cell, request->answering)
	{
		const IndexKeys *keys = lfirst(cell);
		int value = find_value_column(keys, expression);

		if (value >= 0 && keys->schema.value_types[value].kind != VALUE_ARRAY)
			return true;
	}
	return false;
}

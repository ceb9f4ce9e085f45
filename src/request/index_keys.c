/*
 * Keeps a hidden field's words from answering a search of another field.
 *
 * The planner finds a text in an index by comparing expressions, after SQL functions have been
 * inlined. RelationGetIndexExpressions inlines them under the search_path of the role that first
 * uses the index in a connection. A caller whose own function discards its argument can thereby
 * make a hidden field's key equal to a readable field's expression. Such a key has lost its hidden
 * column, so we compare the relation cache's copy of each key with the key as it was written.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "policy/fields.h"
#include "request/request.h"
#include "scan/conditions.h"

/* A partition or child numbers its columns in its own way, and a child may have additional ones. */
static bool
reads_unusable_column(const Request *request, Relation part, Node *key)
{
	Bitmapset *columns = columns_read(part, key);

	if (part == request->table)
		return bms_overlap(columns, request->unusable);
	for (int column = -1; (column = bms_next_member(columns, column)) >= 0;)
	{
		AttrNumber in_table =
			get_attnum(RelationGetRelid(request->table),
					   get_attname(RelationGetRelid(part), (AttrNumber) column, false));

		if (in_table == InvalidAttrNumber || bms_is_member(in_table, request->unusable))
			return true;
	}
	return false;
}

static void
check_index(const Request *request, Relation part, Relation index)
{
	List *written = written_index_keys(index).texts;
	List *inlined = index_keys_of(index).texts;

	for (int i = 0; i < list_length(written); i++)
		if (reads_unusable_column(request, part, list_nth(written, i)) &&
			!reads_unusable_column(request, part, list_nth(inlined, i)))
			ereport(
				ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("index \"%s\" cannot keep hidden fields apart in this connection",
					   RelationGetRelationName(index)),
				errdetail("A function in it was inlined in a way that discards a hidden field."),
				errhint("Reconnect, and give the index's SQL functions a RETURN body."));
}

void
check_index_keys(const Request *request)
{
	/* A role that holds the table can read the fields anyway. */
	if (!OidIsValid(request->check_as) || request->query == NULL || bms_is_empty(request->unusable))
		return;

	Oid method = get_index_am_oid("acl_search", false);
	List *parts = find_all_inheritors(RelationGetRelid(request->table), AccessShareLock, NULL);
	ListCell *part_cell;
	ListCell *index_cell;

	foreach (part_cell, parts)
	{
		Relation part = table_open(lfirst_oid(part_cell), NoLock);
		List *indexes = RelationGetIndexList(part);

		CHECK_FOR_INTERRUPTS();
		foreach (index_cell, indexes)
		{
			Relation index = index_open(lfirst_oid(index_cell), AccessShareLock);

			if (index->rd_rel->relam == method)
				check_index(request, part, index);
			index_close(index, NoLock);
		}
		table_close(part, NoLock);
	}
}

/* Finds the views through which callers read a table that has field rules. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_rewrite.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteHandler.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "policy/dependents.h"
#include "policy/fields.h"
#include "policy/fields_policies.h"

PG_FUNCTION_INFO_V1(acl_fields_view);

/* acl_protect_fields marks the view that it creates with a WITH query of this name. */
#define VIEW_MARK "acl_search_read_only"

static List *
dependent_relations(Oid table)
{
	List *relations = NIL;
	ListCell *cell;

	foreach (cell, dependents_of(table, RewriteRelationId))
		relations = list_append_unique_oid(relations, ((Form_pg_rewrite) lfirst(cell))->ev_class);
	return relations;
}

/*
 * Whether the relation is a view whose owner has the privileges of the table's owner. Any role can
 * create a view with the same definition, so the definition alone proves nothing.
 */
static bool
is_owners_view(Oid relation, Relation table)
{
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));

	if (row == NULL)
		return false;

	Form_pg_class view = (Form_pg_class) GETSTRUCT(row);
	bool is_owners =
		view->relkind == RELKIND_VIEW && has_privs_of_role(view->relowner, table->rd_rel->relowner);

	ReleaseSysCache(row);
	return is_owners;
}

/*
 * Whether the view shows exactly the rows that the caller may read. A search reads the table
 * itself, so access to a view that was edited to show fewer rows must not authorize one.
 */
static bool
shows_callers_rows(const Query *query, Relation table)
{
	const List *from = query->jointree->fromlist;
	const List *checks = make_ands_implicit((Expr *) query->jointree->quals);

	if (list_length(from) != 1 || !IsA(linitial(from), RangeTblRef) || list_length(checks) != 2 ||
		query->limitCount != NULL || query->limitOffset != NULL || query->distinctClause != NIL ||
		query->groupClause != NIL)
		return false;

	const RangeTblEntry *entry = rt_fetch(linitial_node(RangeTblRef, from)->rtindex, query->rtable);

	return entry->relid == RelationGetRelid(table) && entry->inh && entry->tablesample == NULL &&
		   calls_function(linitial(checks),
						  catalog_internal_function("acl_check_view", 1, &(Oid){REGCLASSOID})) &&
		   checks_acl(lsecond(checks), field_settings(table).acl_column);
}

/*
 * Returns the table's columns that the view shows. A column counts if the view selects it directly,
 * or if it is inside a CASE that tests its field rules and the trigger holding those still exists.
 */
static Bitmapset *
columns_shown(const Query *query, const Bitmapset *with_trigger)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	foreach (cell, query->targetList)
	{
		const TargetEntry *output = lfirst(cell);
		const Expr *value = output->expr;
		const CaseWhen *test = IsA(value, CaseExpr) ? linitial(((CaseExpr *) value)->args) : NULL;
		bool is_tested = test != NULL && IsA(test->expr, SubLink);
		const Var *column = (const Var *) (is_tested ? test->result : value);

		if (!output->resjunk && IsA(column, Var) && column->varattno > 0 &&
			(!is_tested || bms_is_member(column->varattno, with_trigger)))
			columns = bms_add_member(columns, column->varattno);
	}
	return columns;
}

/* Opens the candidate if it is one of the table's views, and otherwise returns NULL. */
static Relation
open_fields_view(Oid candidate, Relation table)
{
	/*
	 * Check the owner before locking, so that another role cannot block searches by keeping a view
	 * of its own locked. Check again afterwards, since the owner may have changed in between.
	 */
	Relation view =
		is_owners_view(candidate, table) ? try_relation_open(candidate, AccessShareLock) : NULL;

	if (view == NULL ||
		(is_owners_view(candidate, table) && shows_callers_rows(get_view_query(view), table)))
		return view;
	relation_close(view, AccessShareLock);
	return NULL;
}

/*
 * PostgreSQL checks USAGE on a schema when it looks a name up. We were given an OID, so we must
 * check the schema as well as the relation.
 */
bool
may_select_from(Oid relation)
{
	return pg_class_aclcheck(relation, GetUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   schema_aclcheck(get_rel_namespace(relation), GetUserId(), ACL_USAGE) == ACLCHECK_OK;
}

bool
may_read_fields_view(Relation table, Bitmapset **columns)
{
	bool found = false;
	ListCell *cell;

	if (!field_settings(table).is_guarded)
		return false;
	foreach (cell, dependent_relations(RelationGetRelid(table)))
	{
		Relation view = open_fields_view(lfirst_oid(cell), table);

		if (view == NULL)
			continue;
		if (!RelationHasSecurityInvoker(view) && may_select_from(lfirst_oid(cell)))
		{
			Bitmapset *with_trigger = columns_with_trigger(table);

			*columns = bms_join(*columns, columns_shown(get_view_query(view), with_trigger));
			found = true;
		}
		relation_close(view, AccessShareLock);
	}
	return found;
}

bool
bears_view_mark(const Query *query)
{
	return query->cteList != NIL &&
		   strcmp(linitial_node(CommonTableExpr, query->cteList)->ctename, VIEW_MARK) == 0;
}

/*
 * Returns the view that acl_protect_fields created, or InvalidOid. Two candidates are an error.
 * Replacing the wrong one could make it show more, and would leave a newly guarded field readable
 * in the real one.
 */
static Oid
made_view(Relation table)
{
	Oid made = InvalidOid;
	ListCell *cell;

	foreach (cell, dependent_relations(RelationGetRelid(table)))
	{
		Relation view = open_fields_view(lfirst_oid(cell), table);

		if (view == NULL)
			continue;

		bool is_marked = bears_view_mark(get_view_query(view));

		relation_close(view, AccessShareLock);
		if (is_marked && OidIsValid(made))
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("either \"%s\" or \"%s\" could be the view of table \"%s\"",
						   get_rel_name(Min(made, lfirst_oid(cell))),
						   get_rel_name(Max(made, lfirst_oid(cell))),
						   RelationGetRelationName(table)),
					errhint("Drop the copy, or make it select from the table's view."));
		if (is_marked)
			made = lfirst_oid(cell);
	}
	return made;
}

Datum
acl_fields_view(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));
	Oid view = made_view(table);

	table_close(table, NoLock);
	if (!OidIsValid(view))
		PG_RETURN_NULL();
	PG_RETURN_OID(view);
}

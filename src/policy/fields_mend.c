/*
 * Mends the views that version 1.0 made for tables with field rules.
 *
 * Such a view writes a hidden field as (NULL::table).column. Recent minor releases of PostgreSQL
 * refuse to rewrite a table whose row type is used in a rewrite rule, so that expression is
 * replaced with (SELECT t.column WHERE false), which is also NULL and has the same type.
 *
 * The stored query is edited instead of being generated again. The view therefore keeps exactly the
 * columns that it had, and it can be mended during a restore, before the table's triggers exist.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteDefine.h"
#include "rewrite/rewriteHandler.h"
#include "rewrite/rewriteSupport.h"
#include "utils/acl.h"
#include "utils/rel.h"

#include "policy/fields.h"

PG_FUNCTION_INFO_V1(acl_mend_view);

/* Returns the column in CASE WHEN ... THEN column ELSE (NULL::table).column END, or else NULL. */
static const Var *
old_style_column(const Expr *output)
{
	if (!IsA(output, CaseExpr) || !IsA(((const CaseExpr *) output)->defresult, FieldSelect))
		return NULL;

	const CaseExpr *choice = (const CaseExpr *) output;
	const FieldSelect *hidden = (const FieldSelect *) choice->defresult;
	const Var *column = (const Var *) linitial_node(CaseWhen, choice->args)->result;

	if (!IsA(hidden->arg, Const) || !((const Const *) hidden->arg)->constisnull ||
		!IsA(column, Var) || column->varattno <= 0 || column->vartype != hidden->resulttype ||
		column->vartypmod != hidden->resulttypmod || column->varcollid != hidden->resultcollid)
		return NULL;
	return column;
}

/* Builds what the parser makes of (SELECT column WHERE false). */
static Expr *
null_like(const Query *outer, const Var *column)
{
	char *name = get_rte_attribute_name(rt_fetch(column->varno, outer->rtable), column->varattno);
	Var *reference = copyObjectImpl(column);
	Query *query = makeNode(Query);
	SubLink *link = makeNode(SubLink);

	reference->varlevelsup++;
	query->commandType = CMD_SELECT;
	query->querySource = QSRC_ORIGINAL;
	query->canSetTag = true;
	query->jointree = makeFromExpr(NIL, makeBoolConst(false, false));
	query->targetList = list_make1(makeTargetEntry(&reference->xpr, 1, name, false));
	link->subLinkType = EXPR_SUBLINK;
	link->subselect = (Node *) query;
	link->location = -1;
	return &link->xpr;
}

/* Returns whether the query needed any change. */
static bool
mend_query(Query *query)
{
	bool changed = false;
	ListCell *cell;

	if (!bears_view_mark(query) || !query->hasSubLinks || query->groupClause != NIL)
		return false;
	foreach (cell, query->targetList)
	{
		Expr *output = lfirst_node(TargetEntry, cell)->expr;
		const Var *column = old_style_column(output);

		if (column == NULL)
			continue;
		castNode(CaseExpr, output)->defresult = null_like(query, column);
		changed = true;
	}
	return changed;
}

Datum
acl_mend_view(PG_FUNCTION_ARGS)
{
	Oid relation = PG_GETARG_OID(0);
	Relation view = try_relation_open(relation, AccessShareLock);

	if (view == NULL)
		PG_RETURN_BOOL(false);

	bool has_query = view->rd_rel->relkind == RELKIND_VIEW && view->rd_rules != NULL;
	Query *query = has_query ? copyObjectImpl(get_view_query(view)) : NULL;
	bool changed = has_query && mend_query(query);

	/* DefineQueryRewrite() checks the owner too, but only after it has taken an exclusive lock. */
	if (changed && !has_privs_of_role(GetUserId(), view->rd_rel->relowner))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_VIEW, RelationGetRelationName(view));
	relation_close(view, changed ? NoLock : AccessShareLock);
	if (!changed)
		PG_RETURN_BOOL(false);

	/*
	 * DefineQueryRewrite() replaces only the view's rewrite rule and its dependencies, so the view
	 * keeps its owner, privileges and options. Unlike CREATE OR REPLACE VIEW, it is also allowed in
	 * an extension's update script.
	 */
	DefineQueryRewrite(ViewSelectRuleName, relation, NULL, CMD_SELECT, true, true,
					   list_make1(query));
	CommandCounterIncrement();
	PG_RETURN_BOOL(true);
}

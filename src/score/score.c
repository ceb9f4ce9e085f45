/* The bound form of acl_score: how it is written into an expression, and which index it names. */
#include "postgres.h"

#include "access/table.h"
#include "catalog/index.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "index/index.h"
#include "score/score.h"

/*
 * The call's bytea argument. It holds the TextSource, and says how many of the later arguments are
 * texts and how many are principals.
 */
typedef struct SourceConstant
{
	int32 varlena_header;
	int32 text_count;
	int32 caller_count;
	TextSource source;
} SourceConstant;

Expr *
planner_call_make(PlannerCall kind, List *arguments)
{
	static const Oid types[] = {INTERNALOID, ANYOID};

	return (Expr *) makeFuncExpr(
		catalog_internal_function("acl_bound_score", lengthof(types), types), FLOAT8OID,
		lcons(makeNullConst(INTERNALOID, kind, InvalidOid), arguments), InvalidOid, InvalidOid,
		COERCE_EXPLICIT_CALL);
}

List *
planner_call_arguments(PlannerCall kind, const Expr *expression)
{
	if (expression == NULL || !IsA(expression, FuncExpr))
		return NIL;

	const List *arguments = ((const FuncExpr *) expression)->args;
	const Const *marker = arguments != NIL ? linitial(arguments) : NULL;

	if (marker == NULL || !IsA(marker, Const) || marker->consttype != INTERNALOID ||
		marker->consttypmod != (int32) kind)
		return NIL;
	return list_copy_tail(arguments, 1);
}

Expr *
bound_score_make(const BoundScore *score)
{
	SourceConstant *source = palloc0(sizeof(SourceConstant));

	SET_VARSIZE(source, sizeof(SourceConstant));
	source->text_count = list_length(score->texts);
	source->caller_count = list_length(score->principals);
	source->source = score->source;

	/*
	 * fix_expr_common() records a regclass constant as a dependency of the plan, so a cached plan
	 * is invalidated when the index is altered or dropped.
	 */
	List *arguments =
		list_make4(makeConst(REGCLASSOID, -1, InvalidOid, sizeof(Oid),
							 ObjectIdGetDatum(score->index), false, true),
				   makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(source), false, false),
				   score->table, score->query);

	arguments = list_concat(list_concat(arguments, score->texts), score->principals);
	if (score->policy != NULL)
		arguments = list_concat(lappend(arguments, score->policy), score->policy_arguments);
	return planner_call_make(CALL_BOUND, arguments);
}

bool
bound_score_read(const Expr *expression, BoundScore *score)
{
	if (planner_call_arguments(CALL_BOUND, expression) == NIL)
		return false;

	const List *arguments = ((const FuncExpr *) expression)->args;
	const SourceConstant *source =
		(SourceConstant *) DatumGetPointer(lthird_node(Const, arguments)->constvalue);
	List *rest = list_copy_tail(arguments, BOUND_FIRST_TEXT_ARGUMENT);
	List *policy = list_copy_tail(rest, source->text_count + source->caller_count);

	score->index = DatumGetObjectId(lsecond_node(Const, arguments)->constvalue);
	score->source = source->source;
	score->table = list_nth(arguments, BOUND_TABLE_ARGUMENT);
	score->query = list_nth(arguments, BOUND_QUERY_ARGUMENT);
	score->principals =
		list_truncate(list_copy_tail(rest, source->text_count), source->caller_count);
	score->policy = policy != NIL ? linitial_node(Const, policy) : NULL;
	score->policy_arguments = list_copy_tail(policy, 1);
	score->texts = list_truncate(rest, source->text_count);
	return true;
}

/*
 * Returns an index's keys, collations and predicate as text. A column may have different numbers in
 * a parent and its children, but it has the same name, so the texts can be compared.
 */
static char *
describe_index(Relation index)
{
	bool is_whole;
	Datum predicate =
		SysCacheGetAttr(INDEXRELID, index->rd_indextuple, Anum_pg_index_indpred, &is_whole);
	StringInfoData out;

	initStringInfo(&out);
	for (int key = 1; key <= IndexRelationGetNumberOfKeyAttributes(index); key++)
		appendStringInfo(&out, "%u %s, ", index->rd_indcollation[key - 1],
						 TextDatumGetCString(DirectFunctionCall3(
							 pg_get_indexdef_ext, ObjectIdGetDatum(RelationGetRelid(index)),
							 Int32GetDatum(key), BoolGetDatum(false))));
	if (!is_whole)
		appendStringInfo(&out, "WHERE %s",
						 TextDatumGetCString(DirectFunctionCall2(
							 pg_get_expr, predicate, ObjectIdGetDatum(index->rd_index->indrelid))));
	return out.data;
}

Oid
bound_score_index(Oid index, Oid table)
{
	if (IndexGetRelation(index, false) == table)
		return index;

	Relation model = index_open(index, AccessShareLock);
	Relation part = table_open(table, AccessShareLock);
	const char *wanted = describe_index(model);
	Oid found = InvalidOid;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(part))
	{
		Relation candidate = index_open(lfirst_oid(cell), AccessShareLock);

		if (!OidIsValid(found) && is_search_index(candidate) && candidate->rd_index->indisvalid &&
			strcmp(describe_index(candidate), wanted) == 0)
			found = lfirst_oid(cell);
		index_close(candidate, NoLock);
	}
	table_close(part, NoLock);
	index_close(model, NoLock);
	return found;
}

/*
 * Keeps hidden fields away from the caller's code.
 *
 * A statement normally does not read a hidden field at all. With attribute_acl => false it does,
 * and evaluates the field's index expression as the caller. A function in that expression whose
 * body is text looks names up through the caller's search_path and temporary schema, so the caller
 * could have the field's value passed to a function or a domain check of its own. Throughout this
 * file, code is "open" if the caller can influence in this way what runs.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/namespace.h"
#include "catalog/pg_language.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"
#include "utils/typcache.h"
#include "utils/varlena.h"

#include "base/compat.h"
#include "policy/fields.h"
#include "request/request.h"

#define PATH_SETTING "search_path="

/*
 * Whether the caller can put objects into a schema of a function's path. Its function would then
 * win over a built-in one wherever its argument types match better. The owner of a schema can grant
 * CREATE to itself at any time, and a schema that does not exist may yet be made by the caller.
 */
static bool
schema_is_open(const char *name)
{
	if (strcmp(name, "$user") == 0 || strncmp(name, "pg_temp", strlen("pg_temp")) == 0)
		return true;

	Oid schema = get_namespace_oid(name, true);

	if (!OidIsValid(schema))
		return name[0] != '\0';
	return schema_aclcheck(schema, GetUserId(), ACL_CREATE) == ACLCHECK_OK ||
		   schema_aclcheck(schema, GetUserId(), ACL_GRANT_OPTION_FOR(ACL_CREATE)) == ACLCHECK_OK;
}

/*
 * Whether the caller can add nothing to the schemas of this search_path. recomputeNamespacePath()
 * puts the temporary schema first unless the path lists it, which would let a caller's type or
 * table hide any other. So pg_temp must be listed, and come last.
 */
static bool
path_is_safe(char *path)
{
	List *schemas;

	if (!SplitIdentifierString(path, ',', &schemas) || list_length(schemas) < 2 ||
		strcmp(llast(schemas), "pg_temp") != 0)
		return false;
	for (int i = 0; i < list_length(schemas) - 1; i++)
		if (schema_is_open(list_nth(schemas, i)))
			return false;
	return true;
}

/* Whether the function has a SET search_path clause that path_is_safe() accepts. */
static bool
sets_safe_path(HeapTuple function)
{
	NullableDatum settings;
	ListCell *cell;

	settings.value = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_proconfig, &settings.isnull);
	foreach (cell, names_in(settings, "proconfig"))
	{
		char *setting = lfirst(cell);

		if (strncmp(setting, PATH_SETTING, strlen(PATH_SETTING)) == 0)
			return path_is_safe(setting + strlen(PATH_SETTING));
	}
	return false;
}

static bool tree_is_open(Node *node, void *context);

/*
 * Whether a built-in function may run code that is not in the expression tree. Those that run SQL
 * text, such as ts_stat and query_to_xml, are volatile or return xml. Those that make a value of
 * any given type, such as jsonb_populate_record and domain_in, run the checks of its domains. They
 * are stable and return a pseudo-type, except for two that only say whether the value is valid.
 */
static bool
built_in_is_open(Oid function)
{
	char volatility = func_volatile(function);
	Oid result = get_func_rettype(function);

#ifdef F_PG_INPUT_IS_VALID
	if (function == F_PG_INPUT_IS_VALID)
		return true;
#endif
#ifdef F_JSONB_POPULATE_RECORD_VALID
	if (function == F_JSONB_POPULATE_RECORD_VALID)
		return true;
#endif
	return volatility == PROVOLATILE_VOLATILE ||
		   (volatility == PROVOLATILE_STABLE &&
			(result == XMLOID || (result != CSTRINGOID && get_typtype(result) == TYPTYPE_PSEUDO)));
}

/*
 * Applies built_in_is_open() to a user's function in the language "internal", which is another name
 * for a built-in one.
 */
static bool
alias_is_open(HeapTuple function)
{
	bool is_null;
	Datum name = SysCacheGetAttr(PROCOID, function, Anum_pg_proc_prosrc, &is_null);
	Oid built_in = fmgr_internal_function(TextDatumGetCString(name));

	/* An aggregate is stored in this language too, and its support functions could be any. */
	return ((Form_pg_proc) GETSTRUCT(function))->prokind == PROKIND_AGGREGATE ||
		   !OidIsValid(built_in) || built_in_is_open(built_in);
}

/* Whether the caller can influence what the names in a function's body refer to. */
static bool
function_is_open(Oid function, void *context)
{
	if (function < FirstNormalObjectId)
		return built_in_is_open(function);

	HeapTuple row = SearchSysCacheCopy1(PROCOID, ObjectIdGetDatum(function));

	if (row == NULL)
		elog(ERROR, "cache lookup failed for function %u", function);

	Oid language = ((Form_pg_proc) GETSTRUCT(row))->prolang;

	if (language == INTERNALlanguageId)
		return alias_is_open(row);
	if (language == ClanguageId || sets_safe_path(row))
		return false;

	/* A body that was written with RETURN or BEGIN ATOMIC is stored with its names resolved. */
	bool is_text;
	Datum body = SysCacheGetAttr(PROCOID, row, Anum_pg_proc_prosqlbody, &is_text);

	return is_text || tree_is_open(stringToNode(TextDatumGetCString(body)), context);
}

/*
 * Whether the type's input function may check a user's domain. The only domains that initdb creates
 * are those of information_schema, whose checks call only built-in functions.
 */
static bool
may_contain_domain(Oid type)
{
	if (type < FirstNormalObjectId)
		return false;
	if (type_is_array(type))
		return may_contain_domain(get_element_type(type));
	return get_typtype(type) != TYPTYPE_BASE && get_typtype(type) != TYPTYPE_ENUM;
}

/*
 * Whether comparing two values of the type may run open code. The comparison function comes from
 * the type cache, and that of an array, a row or a range calls those of its parts. The parts of an
 * anonymous record are unknown.
 */
static bool
comparison_is_open(Oid type)
{
	check_stack_depth();
	type = getBaseType(type);
	if (type == RECORDOID)
		return true;
	if (type_is_array(type) && comparison_is_open(get_element_type(type)))
		return true;
	if (type_is_multirange(type))
		return comparison_is_open(get_multirange_range(type));

	const TypeCacheEntry *entry =
		lookup_type_cache(type, TYPECACHE_CMP_PROC | TYPECACHE_EQ_OPR | TYPECACHE_RANGE_INFO);

	if (entry->typtype == TYPTYPE_RANGE && function_is_open(entry->rng_cmp_proc_finfo.fn_oid, NULL))
		return true;
	if (entry->typtype == TYPTYPE_RANGE && comparison_is_open(entry->rngelemtype->type_id))
		return true;
	if (entry->typtype == TYPTYPE_COMPOSITE)
	{
		TupleDesc columns = lookup_rowtype_tupdesc_copy(type, -1);

		for (int i = 0; i < columns->natts; i++)
			if (!TupleDescAttr(columns, i)->attisdropped &&
				comparison_is_open(TupleDescAttr(columns, i)->atttypid))
				return true;
	}
	return (OidIsValid(entry->cmp_proc) && function_is_open(entry->cmp_proc, NULL)) ||
		   (OidIsValid(entry->eq_opr) && function_is_open(get_opcode(entry->eq_opr), NULL));
}

/*
 * The values that a node may compare without naming the function that does it. GREATEST and LEAST
 * do so, and so do built-in functions on arrays, rows and ranges, such as && and array_position.
 */
static List *
compared_values(Node *node)
{
	switch (nodeTag(node))
	{
		case T_MinMaxExpr:
			return ((MinMaxExpr *) node)->args;
		case T_FuncExpr:
			return ((FuncExpr *) node)->funcid < FirstNormalObjectId ? ((FuncExpr *) node)->args
																	 : NIL;
		case T_OpExpr:
		case T_DistinctExpr:
		case T_NullIfExpr:
			return ((OpExpr *) node)->args;
		case T_ScalarArrayOpExpr:
			return ((ScalarArrayOpExpr *) node)->args;
		case T_RowCompareExpr:
			return ((RowCompareExpr *) node)->largs;
		default:
			return NIL;
	}
}

/* to_json and its relatives look for a cast to json from each user's type that they come across. */
static bool
may_call_json_cast(Node *node)
{
	List *arguments = NIL;
	ListCell *cell;

	if (IsA(node, FuncExpr) && (exprType(node) == JSONOID || exprType(node) == JSONBOID))
		arguments = compared_values(node);
#if PG_VERSION_NUM >= 160000
	if (IsA(node, JsonConstructorExpr))
		arguments = ((JsonConstructorExpr *) node)->args;
#endif
	foreach (cell, arguments)
	{
		Oid type = getBaseType(exprType(lfirst(cell)));

		if (type >= FirstNormalObjectId || type == RECORDOID || type == RECORDARRAYOID)
			return true;
	}
	return false;
}

/*
 * A cast to a domain counts as open, because the domain's checks are not in the tree. Input and
 * output functions are written in C, so those checks are all that a cast through text can run.
 */
static bool
node_is_open(Node *node)
{
	ListCell *cell;

	if (IsA(node, CoerceViaIO))
		return may_contain_domain(exprType(node));
#if PG_VERSION_NUM >= 170000
	if (IsA(node, JsonExpr) && may_contain_domain(exprType(node)))
		return true;
#endif
	foreach (cell, compared_values(node))
		if (comparison_is_open(exprType(lfirst(cell))))
			return true;
	return IsA(node, CoerceToDomain) || may_call_json_cast(node) ||
		   check_functions_in_node(node, function_is_open, NULL);
}

/* A query with FROM counts as open, because views and policies may add any code to it. */
static bool
tree_is_open(Node *node, void *context)
{
	if (node == NULL)
		return false;
	CHECK_FOR_INTERRUPTS();
	if (IsA(node, Query))
		return ((Query *) node)->rtable != NIL ||
			   query_tree_walker((Query *) node, tree_is_open, context, 0);
	return node_is_open(node) || expression_tree_walker(node, tree_is_open, context);
}

/*
 * An array cast and "CASE value WHEN" pass their argument on through a CaseTestExpr. The nodes that
 * receive it there contain no Var, so check_node would not look at them.
 */
static bool
passes_to_open_code(Node *node)
{
	ListCell *cell;

	if (IsA(node, ArrayCoerceExpr))
		return tree_is_open((Node *) ((ArrayCoerceExpr *) node)->elemexpr, NULL);
	if (IsA(node, CaseExpr) && ((CaseExpr *) node)->arg != NULL)
		foreach (cell, ((CaseExpr *) node)->args)
			if (tree_is_open((Node *) lfirst_node(CaseWhen, cell)->expr, NULL))
				return true;
	return false;
}

/* Raises an error if a node that receives a hidden field's value is open. */
static bool
check_node(Node *node, void *context)
{
	const Request *request = context;
	int column =
		bms_next_member(bms_intersect(columns_read(request->table, node), request->hidden), -1);

	if (column < 0)
		return false;
	if (node_is_open(node) || passes_to_open_code(node))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("hidden field \"%s\" cannot be used with attribute_acl turned off",
					   NameStr(request_attribute(request, column)->attname)),
				errdetail("Its value would pass through code that the caller's search_path can "
						  "redirect."),
				errhint("Index a generated tsvector column, or give the function "
						"SET search_path = pg_catalog, pg_temp."));
	return expression_tree_walker(node, check_node, context);
}

void
check_use_of_hidden_fields(Request *request)
{
	/*
	 * A role that may select from the table can read its fields anyway. The score needs no check,
	 * because it reads the same texts as the conditions.
	 */
	if (OidIsValid(request->check_as) && !bms_is_subset(request->hidden, request->unusable))
		check_node((Node *) request->conditions, request);
}

/* The filters argument: for each column a value, a list or a range. */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "request/indexes.h"

/* PostgreSQL hashes the list of an = ANY from this length on. */
#define LONG_LIST 9

/* By btree strategy. */
static const char *const bounds[] = {NULL, "lt", "lte", NULL, "gte", "gt"};

typedef struct Filter
{
	Request *request;
	Expr *column; /* as its base type; NULL for a hidden field, whose filter is only checked */
	Oid type;	  /* of the column, or of its elements */
	bool is_array;
} Filter;

static void
malformed(const char *detail)
{
	ereport(
		ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("malformed filter"),
		errdetail_internal("%s", detail),
		errhint("Map each column to a value, a list of values, or a range with any of gt, gte, lt "
				"and lte: {\"price\": {\"gte\": 100, \"lt\": 500}}."));
}

static void
name_the_filter(void *name)
{
	errcontext("filter on column \"%s\"", (const char *) name);
}

/* In the column's own type, without its length limit, so nothing is cut to fit. */
static Datum
read_value(const Filter *filter, JsonbValue *value)
{
	Oid input;
	Oid parameter;
	Jsonb *json = JsonbValueToJsonb(value);
	char *written = value->type == jbvString && filter->type != JSONBOID
						? pnstrdup(value->val.string.val, value->val.string.len)
					: value->type == jbvNumeric ? numeric_normalize(value->val.numeric)
												: JsonbToCString(NULL, &json->root, 0);

	getTypeInputInfo(filter->type, &input, &parameter);
	return OidInputFunctionCall(input, written, parameter, -1);
}

/* The type's own operator. operand gets the type to pass to it. */
static Oid
find_comparison(const Filter *filter, int strategy, Oid *operand)
{
	const TypeCacheEntry *type =
		lookup_type_cache(filter->type, TYPECACHE_EQ_OPR | TYPECACHE_BTREE_OPFAMILY);
	Oid comparison = strategy == BTEqualStrategyNumber
						 ? type->eq_opr
						 : get_opfamily_member(type->btree_opf, type->btree_opintype,
											   type->btree_opintype, (int16) strategy);

	if (!OidIsValid(comparison))
		malformed(
			psprintf("Values of type %s cannot be compared so.", format_type_be(filter->type)));
	op_input_types(comparison, operand, operand);
	if (IsPolymorphicType(*operand) || *operand == RECORDOID)
		*operand = filter->type;
	return comparison;
}

static Expr *
compare(Oid comparison, Expr *left, Expr *right)
{
	Expr *clause = make_opclause(comparison, BOOLOID, false, left, right, InvalidOid, InvalidOid);

	set_opfuncid((OpExpr *) clause);
	return clause;
}

static void
add_condition(Request *request, Expr *condition)
{
	request->conditions = lappend(request->conditions, condition);
	request->answering = indexes_answering(request->answering, condition);
}

static void
add_comparison(const Filter *filter, int strategy, JsonbValue *value)
{
	Request *request = filter->request;
	Oid operand;
	Oid comparison = find_comparison(filter, strategy, &operand);

	add_condition(request,
				  compare(comparison, relabel(filter->column, operand),
						  parameter_expression(request, operand, read_value(filter, value))));
}

static void
add_range(const Filter *filter, JsonbContainer *range)
{
	uint32 known = 0;
	JsonbValue value;

	for (int strategy = 0; strategy < (int) lengthof(bounds); strategy++)
	{
		if (bounds[strategy] == NULL ||
			!getKeyJsonValueFromContainer(range, bounds[strategy], (int) strlen(bounds[strategy]),
										  &value))
			continue;
		if (!IsAJsonbScalar(&value) || value.type == jbvNull)
			malformed("A range's bound must be one value.");
		if (filter->is_array)
			malformed("An array takes a value or a list, not a range.");
		if (filter->column != NULL)
			add_comparison(filter, strategy, &value);
		known++;
	}
	if (known == 0 || known != JsonContainerSize(range))
		malformed("A range has no bound, or an unknown key.");
}

static Expr *
list_parameter(const Filter *filter, const List *values, Oid element)
{
	ArrayBuildState *array = initArrayResult(element, CurrentMemoryContext, false);
	ListCell *cell;

	foreach (cell, values)
	{
		CHECK_FOR_INTERRUPTS();
		accumArrayResult(array, read_value(filter, lfirst(cell)), false, element,
						 CurrentMemoryContext);
	}
	return parameter_expression(filter->request, get_array_type(element),
								makeArrayResult(array, CurrentMemoryContext));
}

static Expr *
equals_any(Oid equality, Expr *value, Expr *choices)
{
	ScalarArrayOpExpr *any = makeNode(ScalarArrayOpExpr);

	any->opno = equality;
	any->opfuncid = get_opcode(equality);
	any->useOr = true;
	any->args = list_make2(value, choices);
	any->location = -1;
	return &any->xpr;
}

/*
 * Means the same as array && choices, which compares every element with every choice. An
 * ArrayCoerceExpr applies any expression to each element of an array. Here that is "element = ANY
 * (choices)", which the executor hashes, and the row passes if one of the results is true.
 *
 * The results are tested with && because it is not leakproof, so the whole condition runs after the
 * ACL check. contain_leaked_vars() would not notice that the equality receives the row's elements.
 */
static Expr *
overlaps_by_hashing(Expr *array, Oid equality, Oid operand, Expr *choices)
{
	CaseTestExpr *element = makeNode(CaseTestExpr);
	ArrayCoerceExpr *results = makeNode(ArrayCoerceExpr);
	Datum yes = BoolGetDatum(true);
	ArrayType *wanted = construct_array(&yes, 1, BOOLOID, sizeof(bool), true, TYPALIGN_CHAR);

	element->typeId = operand;
	element->typeMod = -1;
	element->collation = exprCollation((Node *) strip_relabel(array));
	results->arg = array;
	results->elemexpr = equals_any(equality, &element->xpr, choices);
	results->resulttype = BOOLARRAYOID;
	results->resulttypmod = -1;
	results->coerceformat = COERCE_EXPLICIT_CAST;
	results->location = -1;
	return compare(OID_ARRAY_OVERLAP_OP, &results->xpr,
				   (Expr *) makeConst(BOOLARRAYOID, -1, InvalidOid, -1, PointerGetDatum(wanted),
									  false, false));
}

/* A column matches any of the values; an array matches if it holds any. */
static Expr *
match_any(const Filter *filter, const List *values)
{
	Oid operand;
	Oid equality = find_comparison(filter, BTEqualStrategyNumber, &operand);
	Expr *choices = list_parameter(filter, values, filter->is_array ? filter->type : operand);
	bool is_long = list_length(values) >= LONG_LIST;

	filter->request->has_long_list |= is_long;
	if (!filter->is_array)
		return equals_any(equality, relabel(filter->column, operand), choices);

	Expr *overlaps = compare(OID_ARRAY_OVERLAP_OP, filter->column, choices);

	if (is_long && op_hashjoinable(equality, filter->type) &&
		indexes_answering(filter->request->indexes, overlaps) == NIL)
		return overlaps_by_hashing(filter->column, equality, operand, choices);
	return overlaps;
}

static Expr *
match_null(const Filter *filter)
{
	NullTest *test = makeNode(NullTest);

	test->arg = filter->column;
	test->nulltesttype = IS_NULL;
	test->location = -1;
	return &test->xpr;
}

static void
add_choice(const Filter *filter, JsonbContainer *list)
{
	List *values = NIL;
	bool has_null = false;

	for (uint32 i = 0; i < JsonContainerSize(list); i++)
	{
		JsonbValue *value = getIthJsonbValueFromContainer(list, i);

		CHECK_FOR_INTERRUPTS();
		if (!IsAJsonbScalar(value))
			malformed("A list may hold only plain values.");
		if (value->type == jbvNull)
			has_null = true;
		else
			values = lappend(values, value);
	}
	if (filter->column == NULL)
		return;

	Expr *condition = has_null && values == NIL ? match_null(filter) : match_any(filter, values);

	if (has_null && values != NIL)
		condition = make_orclause(list_make2(condition, match_null(filter)));
	add_condition(filter->request, condition);
}

static void
add_filter(Request *request, char *name, JsonbValue *value)
{
	int column = find_field(request, name, true, "filter");
	Oid type = getBaseType(request_attribute(request, find_column(request, name))->atttypid);
	Filter filter = {.request = request,
					 .column =
						 column != 0 ? relabel(column_expression(request, column), type) : NULL,
					 .type = type_is_array(type) ? get_element_type(type) : type,
					 .is_array = type_is_array(type)};
	ErrorContextCallback context = {error_context_stack, name_the_filter, name};

	error_context_stack = &context;
	if (value->type == jbvBinary && JsonContainerIsObject(value->val.binary.data))
		add_range(&filter, value->val.binary.data);
	else if (value->type == jbvBinary || value->type == jbvNull || filter.is_array)
	{
		/* A scalar is stored as a list of one. */
		add_choice(&filter, &JsonbValueToJsonb(value)->root);
	}
	else if (column != 0)
		add_comparison(&filter, BTEqualStrategyNumber, value);
	error_context_stack = context.previous;
}

void
add_filters(Request *request, Jsonb *filters)
{
	JsonbIterator *iterator = JsonbIteratorInit(&filters->root);
	JsonbValue key;
	JsonbValue value;

	if (JsonbExtractScalar(&filters->root, &value) && value.type == jbvNull)
		return;
	if (JsonbIteratorNext(&iterator, &key, true) != WJB_BEGIN_OBJECT)
		malformed("The filters must be a JSON object.");
	while (JsonbIteratorNext(&iterator, &key, true) == WJB_KEY)
	{
		(void) JsonbIteratorNext(&iterator, &value, true);
		add_filter(request, pnstrdup(key.val.string.val, key.val.string.len), &value);
	}
}

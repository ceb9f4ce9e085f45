/*
 * Turns the filters argument into conditions. It maps each field to a value, a list of values or a
 * range.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "common/jsonapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "base/compat.h"
#include "request/expressions.h"
#include "request/indexes.h"
#include "request/json_keys.h"

/* PostgreSQL hashes the list of an = ANY from this length on. */
#define LONG_LIST 9

/* The OID of jsonb @> jsonb is fixed, but has no symbol. */
#define JSONB_CONTAINS_OPERATOR 3246

/* The keys of a range's bounds, indexed by B-tree strategy number. */
static const char *const bounds[] = {NULL, "lt", "lte", NULL, "gte", "gt"};

typedef struct Filter
{
	Request *request;
	const Field *field; /* if it is ignored, the filter's form is only checked */
	Expr *column;		/* the value that is compared */
	Oid type;			/* of that value, or of its elements */
	bool is_array;
} Filter;

static Filter
make_filter(Request *request, const Field *field, Expr *column)
{
	Oid type = exprType((Node *) column);
	Oid element = get_element_type(type);

	return (Filter){.request = request,
					.field = field,
					.column = column,
					.type = OidIsValid(element) ? element : type,
					.is_array = OidIsValid(element)};
}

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

/*
 * Whether a string could be what a facet prints for a jsonb value. A facet prints no exponent, and
 * jsonb_in() would fail on an identifier such as 12e345678.
 */
static bool
is_printed_json(const JsonbValue *value)
{
	char *string = pnstrdup(value->val.string.val, value->val.string.len);
	bool is_number = string[0] == '-' || isdigit((unsigned char) string[0]);

	if (isspace((unsigned char) string[0]) || (is_number && strpbrk(string, "eE") != NULL))
		return false;
	return pg_parse_json(json_lexer(string, value->val.string.len, GetDatabaseEncoding()),
						 &nullSemAction) == JSON_SUCCESS;
}

/*
 * Converts a JSON value to the column's type. The column's type modifier is not applied, so that a
 * value is never truncated or rounded into a match.
 */
static Datum
read_value(const Filter *filter, JsonbValue *value)
{
	Oid input;
	Oid parameter;
	Jsonb *json = JsonbValueToJsonb(value);
	bool is_jsonb = value->type == jbvString && getBaseType(filter->type) == JSONBOID;
	char *written = value->type == jbvString && (!is_jsonb || is_printed_json(value))
						? pnstrdup(value->val.string.val, value->val.string.len)
					: value->type == jbvNumeric ? numeric_normalize(value->val.numeric)
												: JsonbToCString(NULL, &json->root, 0);

	getTypeInputInfo(filter->type, &input, &parameter);
	return OidInputFunctionCall(input, written, parameter, -1);
}

/*
 * Returns the type's operator for a B-tree strategy. Sets *operand to the type that the operator
 * takes.
 */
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
				  operation(comparison, relabel(filter->column, operand),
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
		if (!filter->field->is_ignored)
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
	return operation(OID_ARRAY_OVERLAP_OP, &results->xpr,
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

	Expr *overlaps = operation(OID_ARRAY_OVERLAP_OP, filter->column, choices);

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

/*
 * A jsonb key is compared by its text. A number also matches an equal number that is spelt
 * differently, as 7 matches 7.0.
 */
static Expr *
match_key(const Filter *filter, const List *values)
{
	Request *request = filter->request;
	List *number_values = NIL;
	List *numbers = NIL;
	ListCell *cell;

	foreach (cell, values)
	{
		JsonbValue *value = lfirst(cell);

		if (value->type != jbvNumeric)
			continue;
		number_values = lappend(number_values, value);
		numbers = lappend(numbers, value->val.numeric);
	}
	if (key_is_plain(request, filter->field, numbers))
		return match_any(filter, values);

	Filter texts = make_filter(request, filter->field, key_texts(request, filter->field));
	Filter json = make_filter(request, filter->field, key_json(request, filter->field));
	Expr *by_text = match_any(&texts, values);

	if (numbers == NIL)
		return by_text;

	/* A jsonb number contains an equal number, and so does an array that holds one. */
	return make_orclause(
		list_make2(by_text, equals_any(JSONB_CONTAINS_OPERATOR, json.column,
									   list_parameter(&json, number_values, JSONBOID))));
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
	if (filter->field->is_ignored)
		return;

	Expr *condition = has_null && values == NIL	   ? match_null(filter)
					  : filter->field->path != NIL ? match_key(filter, values)
												   : match_any(filter, values);

	if (has_null && values != NIL)
		condition = make_orclause(list_make2(condition, match_null(filter)));
	add_condition(filter->request, condition);
}

/*
 * Adds a range on a jsonb key. If the bounds are numbers, only numbers can match. Otherwise the
 * key's text is compared. A key that holds an array never matches.
 */
static void
add_key_range(Request *request, const Field *field, JsonbContainer *range)
{
	JsonbIterator *iterator = JsonbIteratorInit(range);
	JsonbIteratorToken token;
	JsonbValue bound;
	uint32 numbers = 0;

	while ((token = JsonbIteratorNext(&iterator, &bound, true)) != WJB_DONE)
		numbers += token == WJB_VALUE && bound.type == jbvNumeric;
	if (numbers > 0 && numbers < JsonContainerSize(range))
		malformed("The bounds of a range on a key must be all numbers or all strings.");

	Filter filter = make_filter(request, field,
								numbers > 0 ? key_json(request, field) : key_text(request, field));

	add_range(&filter, range);
	if (field->is_ignored)
		return;
	if (numbers > 0)
		add_condition(request, key_has_type(request, field, "number"));
	else if (!key_is_plain(request, field, NIL))
		add_condition(request, make_notclause(key_has_type(request, field, "array")));
}

static void
add_filter(Request *request, char *name, JsonbValue *value)
{
	Field field = find_field(request, name, true, "filter");
	bool is_key = field.path != NIL;
	bool is_range = value->type == jbvBinary && JsonContainerIsObject(value->val.binary.data);
	Oid type = getBaseType(request_attribute(request, field.column)->atttypid);

	/* A type without equality is compared as text, but that gives it no order for a range. */
	Filter filter = make_filter(request, &field,
								is_key	   ? key_text(request, &field)
								: is_range ? relabel(column_expression(request, field.column), type)
										   : comparable_column(request, field.column));
	ErrorContextCallback context = {error_context_stack, name_the_filter, name};

	error_context_stack = &context;
	if (is_range && is_key)
		add_key_range(request, &field, value->val.binary.data);
	else if (is_range)
		add_range(&filter, value->val.binary.data);
	else if (value->type == jbvBinary || value->type == jbvNull || filter.is_array || is_key)
	{
		/* jsonb stores a scalar as an array of one element. */
		add_choice(&filter, &JsonbValueToJsonb(value)->root);
	}
	else if (!field.is_ignored)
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

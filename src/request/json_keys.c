/*
 * Keys of jsonb columns as fields. A key's value is its text, as ->> gives it, and an array stands
 * for its elements.
 *
 * A value column on meta->>'lang' holds an array as one text, such as ["de", "en"], so it cannot
 * find or count the elements. A request therefore first asks the index whether any readable row has
 * such a text. Usually none does, and the index then gives the same answer as the table would.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_collate.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

#include "base/catalog.h"
#include "planning/filters.h"
#include "request/expressions.h"
#include "request/indexes.h"
#include "request/json_keys.h"

/* These OIDs of pg_operator are fixed, but have no symbols. */
#define JSONB_FIELD_OPERATOR 3211
#define JSONB_FIELD_TEXT_OPERATOR 3477

/* A filter with more numbers than this is tested on the table's rows. */
#define MAX_PROBED_NUMBERS 100

PG_FUNCTION_INFO_V1(acl_json_texts);

static void
add_text(ArrayBuildState *texts, JsonbValue *value)
{
	if (value->type == jbvNull)
		return;

	text *written = value->type == jbvString
						? cstring_to_text_with_len(value->val.string.val, value->val.string.len)
						: cstring_to_text(JsonbToCString(NULL, &JsonbValueToJsonb(value)->root, 0));

	accumArrayResult(texts, PointerGetDatum(written), false, TEXTOID, CurrentMemoryContext);
}

Datum
acl_json_texts(PG_FUNCTION_ARGS)
{
	Jsonb *json = PG_GETARG_JSONB_P(0);
	ArrayBuildState *texts = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	JsonbValue value;

	if (JB_ROOT_IS_OBJECT(json))
	{
		JsonbToJsonbValue(json, &value);
		add_text(texts, &value);
	}

	/* jsonb stores a scalar as an array of one element. */
	for (uint32 i = 0; JB_ROOT_IS_ARRAY(json) && i < JB_ROOT_COUNT(json); i++)
	{
		CHECK_FOR_INTERRUPTS();
		add_text(texts, getIthJsonbValueFromContainer(&json->root, i));
	}
	return makeArrayResult(texts, CurrentMemoryContext);
}

Oid
json_texts_function(void)
{
	static const Oid type = JSONBOID;

	return catalog_internal_function("acl_json_texts", 1, &type);
}

static Expr *
text_constant(const char *string)
{
	return (Expr *) makeConst(TEXTOID, -1, DEFAULT_COLLATION_OID, -1, CStringGetTextDatum(string),
							  false, false);
}

/* Builds the tree that the parser builds, so that equal() finds it among an index's keys. */
static Expr *
follow_path(const Request *request, const Field *field, Oid last_operator)
{
	Expr *value = relabel(column_expression(request, field->column), JSONBOID);
	ListCell *cell;

	Assert(field->path != NIL);
	foreach (cell, field->path)
		value = operation(lnext(field->path, cell) != NULL ? JSONB_FIELD_OPERATOR : last_operator,
						  value, text_constant(lfirst(cell)));
	assign_expr_collations(NULL, (Node *) value);
	return value;
}

Expr *
key_json(const Request *request, const Field *field)
{
	return follow_path(request, field, JSONB_FIELD_OPERATOR);
}

Expr *
key_text(const Request *request, const Field *field)
{
	return follow_path(request, field, JSONB_FIELD_TEXT_OPERATOR);
}

Expr *
key_texts(const Request *request, const Field *field)
{
	Expr *texts =
		function_call(json_texts_function(), TEXTARRAYOID, list_make1(key_json(request, field)));

	assign_expr_collations(NULL, (Node *) texts);
	return texts;
}

Expr *
key_has_type(const Request *request, const Field *field, const char *type)
{
	Expr *actual = function_call(F_JSONB_TYPEOF, TEXTOID, list_make1(key_json(request, field)));

	return operation(TextEqualOperator, actual, text_constant(type));
}

Expr *
key_sort_value(const Request *request, const Field *field)
{
	CaseExpr *choice = makeNode(CaseExpr);
	CaseWhen *is_null = makeNode(CaseWhen);

	is_null->expr = key_has_type(request, field, "null");
	is_null->result = (Expr *) makeNullConst(JSONBOID, -1, InvalidOid);
	is_null->location = -1;
	choice->casetype = JSONBOID;
	choice->args = list_make1(is_null);
	choice->defresult = key_json(request, field);
	choice->location = -1;
	return &choice->xpr;
}

static bool
sorts_before(const char *left, const char *right, Oid collation)
{
	return varstr_cmp(left, (int) strlen(left), right, (int) strlen(right), collation) < 0;
}

static Expr *
bound(Request *request, const char *value, Oid collation)
{
	Expr *parameter = parameter_expression(request, TEXTOID, CStringGetTextDatum(value));

	castNode(Param, parameter)->paramcollid = collation;
	return parameter;
}

/*
 * Returns a range from prefix to end, which holds the texts that start with the prefix. It must use
 * the value column's collation, or the index could not answer it. A collation that ignores
 * punctuation, or reads digits as numbers, does not keep such texts together. We detect that by a
 * sample text with the prefix: if the sample sorts outside the range, the result is NULL.
 */
static Expr *
prefix_range(Request *request, Expr *value, Oid collation, const char *prefix, const char *sample,
			 const char *end)
{
	if (!sorts_before(prefix, sample, collation) || !sorts_before(sample, end, collation))
		return NULL;
	return make_andclause(
		list_make2(operation(TextGreaterEqualOperator, value, bound(request, prefix, collation)),
				   operation(TextLessOperator, value, bound(request, end, collation))));
}

/* The other spellings of 7 start with 7.0, and those of 7.5 with 7.50. */
static Expr *
zeros_range(Request *request, Expr *value, Oid collation, Numeric number)
{
	const char *plain = numeric_normalize(number);
	const char *stem = strchr(plain, '.') != NULL ? plain : psprintf("%s.", plain);

	return prefix_range(request, value, collation, psprintf("%s0", stem), psprintf("%s000", stem),
						psprintf("%s1", stem));
}

static Oid
indexed_collation(const Request *request, Expr *value)
{
	ListCell *cell;

	foreach (cell, request->indexes)
	{
		const IndexKeys *keys = lfirst(cell);
		int column = find_value_column(keys, value);

		if (column >= 0)
			return keys->schema.value_types[column].collation;
	}
	return InvalidOid;
}

/* The probe has none of the request's conditions, so its answer holds for any query. */
bool
key_is_plain(Request *request, const Field *field, const List *numbers)
{
	Expr *value = key_text(request, field);
	Oid collation = indexed_collation(request, value);
	ListCell *cell;

	if (!OidIsValid(collation) || list_length(numbers) > MAX_PROBED_NUMBERS)
		return false;

	Request probe = *request;

	probe.embedded = NIL;
	probe.parameters = NIL;
	probe.has_long_list = false;
	probe.answering = request->indexes;

	List *ranges = list_make1(prefix_range(&probe, value, collation, "[", "[z", "]a"));

	foreach (cell, numbers)
		ranges = lappend(ranges, zeros_range(&probe, value, collation, lfirst(cell)));
	if (list_member_ptr(ranges, NULL))
		return false;
	probe.conditions = numbers != NIL ? list_make1(make_orclause(ranges)) : ranges;
	return count_matches(&probe) == 0;
}

/* Looks up the columns of a request's table, by number or by a name from its arguments. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/typcache.h"

#include "base/input_limit.h"
#include "request/expressions.h"
#include "request/json_keys.h"

#define MAX_JSON_KEYS 1000
#define MAX_KEY_DEPTH 100

Form_pg_attribute
request_attribute(const Request *request, int column)
{
	Assert(column >= 1 && column <= RelationGetNumberOfAttributes(request->table));
	return TupleDescAttr(RelationGetDescr(request->table), column - 1);
}

int
column_named(const Request *request, const char *name)
{
	for (int column = 1; column <= RelationGetNumberOfAttributes(request->table); column++)
		if (!request_attribute(request, column)->attisdropped &&
			strcmp(NameStr(request_attribute(request, column)->attname), name) == 0)
			return column;
	return 0;
}

int
find_column(const Request *request, const char *name)
{
	int column = column_named(request, name);

	if (column == 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
				errmsg("table \"%s\" has no column \"%s\"", RelationGetRelationName(request->table),
					   name),
				errhint("Name a column as it is stored, without quotes; acl_readable_fields lists "
						"them."));
	return column;
}

static List *
split_path(const char *keys)
{
	List *path = NIL;
	int64 depth = 1;
	const char *dot;

	for (dot = keys; (dot = strchr(dot, '.')) != NULL; dot++)
		depth++;
	check_limit("nested keys in a name", depth, MAX_KEY_DEPTH);
	for (; (dot = strchr(keys, '.')) != NULL; keys = dot + 1)
		path = lappend(path, pnstrdup(keys, dot - keys));
	return lappend(path, pstrdup(keys));
}

/*
 * Resolves a name such as "meta.lang". A column with exactly that name is preferred. Otherwise the
 * longest part before a dot that names a jsonb column is the column, and the rest is a path of
 * keys.
 */
static Field
resolve_name(Request *request, const char *name)
{
	Field field = {.name = name, .column = column_named(request, name)};

	if (field.column != 0)
		return field;
	for (int length = (int) strnlen(name, NAMEDATALEN) - 1; length > 0; length--)
	{
		field.column = name[length] == '.' ? column_named(request, pnstrdup(name, length)) : 0;
		if (field.column != 0 &&
			getBaseType(request_attribute(request, field.column)->atttypid) == JSONBOID &&
			OidIsValid(json_texts_function()))
		{
			check_limit("keys of jsonb columns", ++request->json_keys, MAX_JSON_KEYS);
			field.path = split_path(name + length + 1);
			return field;
		}
	}
	field.column = find_column(request, name);
	return field;
}

Field
find_field(Request *request, const char *name, bool allowed_if_usable, const char *use)
{
	Field field = resolve_name(request, name);

	if (!bms_is_member(field.column, request->fields))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("column \"%s\" cannot be used in a %s", name, use),
				errhint("Use a column that holds neither an ACL nor a tsvector."));
	field.is_ignored = allowed_if_usable ? bms_is_member(field.column, request->unusable)
										 : !bms_is_member(field.column, request->shown);
	if (field.is_ignored)
		ereport(NOTICE, errmsg("ignoring the %s on field \"%s\", which the caller may not read",
							   use, name));
	return field;
}

Expr *
column_expression(const Request *request, int column)
{
	const FormData_pg_attribute *attribute = request_attribute(request, column);

	return (Expr *) makeVar(1, attribute->attnum, attribute->atttypid, attribute->atttypmod,
							attribute->attcollation, 0);
}

Expr *
comparable_column(const Request *request, int column)
{
	Oid type = getBaseType(request_attribute(request, column)->atttypid);
	Node *value = (Node *) relabel(column_expression(request, column), type);

	if (!OidIsValid(lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr))
		value =
			coerce_to_target_type(NULL, value, type, type_is_array(type) ? TEXTARRAYOID : TEXTOID,
								  -1, COERCION_EXPLICIT, COERCE_EXPLICIT_CAST, -1);

	/* Every type can be cast to text through its output function. */
	Assert(value != NULL);
	assign_expr_collations(NULL, value);
	return (Expr *) value;
}

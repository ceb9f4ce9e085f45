/* Looks up the columns of a request's table, by number or by a name that the caller has given. */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "utils/rel.h"

#include "request/request.h"

Form_pg_attribute
request_attribute(const Request *request, int column)
{
	Assert(column >= 1 && column <= RelationGetNumberOfAttributes(request->table));
	return TupleDescAttr(RelationGetDescr(request->table), column - 1);
}

int
find_column(const Request *request, const char *name)
{
	for (int column = 1; column <= RelationGetNumberOfAttributes(request->table); column++)
		if (!request_attribute(request, column)->attisdropped &&
			strcmp(NameStr(request_attribute(request, column)->attname), name) == 0)
			return column;
	ereport(
		ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
		errmsg("table \"%s\" has no column \"%s\"", RelationGetRelationName(request->table), name),
		errhint("Name a column as it is stored, without quotes; acl_readable_fields lists them."));
}

int
find_field(const Request *request, const char *name, bool allowed_if_usable, const char *use)
{
	int column = find_column(request, name);

	if (!bms_is_member(column, request->fields))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("column \"%s\" cannot be used in a %s", name, use),
				errhint("Use a column that holds neither an ACL nor a tsvector."));
	if (allowed_if_usable ? !bms_is_member(column, request->unusable)
						  : bms_is_member(column, request->shown))
		return column;
	ereport(NOTICE,
			errmsg("ignoring the %s on field \"%s\", which the caller may not read", use, name));
	return 0;
}

Expr *
column_expression(const Request *request, int column)
{
	const FormData_pg_attribute *attribute = request_attribute(request, column);

	return (Expr *) makeVar(1, attribute->attnum, attribute->atttypid, attribute->atttypmod,
							attribute->attcollation, 0);
}

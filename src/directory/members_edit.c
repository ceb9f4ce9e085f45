/* Checks the arguments of the functions that change the directory. */
#include "postgres.h"

#include "access/htup_details.h"
#include "fmgr.h"
#include "utils/builtins.h"

#include "directory/members.h"
#include "directory/members_edit.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_check_principal);
PG_FUNCTION_INFO_V1(acl_check_container);
PG_FUNCTION_INFO_V1(acl_check_membership);

static const text *
text_at(FunctionCallInfo fcinfo, int position)
{
	return PG_ARGISNULL(position) ? NULL : PG_GETARG_TEXT_PP(position);
}

static Principal
container_argument(const text *argument)
{
	Principal container = principal_argument(argument);

	if (container.kind == KIND_USER)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("user \"%.*s\" cannot have members", container.length, container.name),
				errhint("A container is a group or a role."));
	return container;
}

Datum
acl_check_principal(PG_FUNCTION_ARGS)
{
	(void) principal_argument(text_at(fcinfo, 0));
	PG_RETURN_VOID();
}

Datum
acl_check_container(PG_FUNCTION_ARGS)
{
	(void) container_argument(text_at(fcinfo, 0));
	PG_RETURN_VOID();
}

void
check_membership(const text *member_text, const text *container_text)
{
	Principal member = principal_argument(member_text);
	Principal container = container_argument(container_text);

	if (member.kind == KIND_ROLE && container.kind == KIND_GROUP)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("role \"%.*s\" cannot be a member of group \"%.*s\"", member.length,
					   member.name, container.length, container.name),
				errhint("To give a group a role, make the group the member."));
}

Datum
acl_check_membership(PG_FUNCTION_ARGS)
{
	check_membership(text_at(fcinfo, 0), text_at(fcinfo, 1));
	PG_RETURN_BOOL(true);
}

/*
 * A BEFORE trigger calls this, so the row may still hold NULLs. A row with no source is one that
 * change_source inserts only in order to delete it.
 */
void
warn_of_wildcard_member(HeapTuple row, TupleDesc columns)
{
	Datum values[SOURCES_COLUMN];
	bool is_null = false;

	for (int i = 0; i < SOURCES_COLUMN && !is_null; i++)
		values[i] = heap_getattr(row, i + 1, columns, &is_null);
	if (is_null || DatumGetInt16(values[SOURCES_COLUMN - 1]) == 0)
		return;

	const text *member = DatumGetTextPP(values[MEMBER_COLUMN - 1]);

	if (VARSIZE_ANY_EXHDR(member) == 3 && memcmp(VARDATA_ANY(member) + 1, ":*", 2) == 0)
		ereport(WARNING,
				errmsg("member \"%s\" of \"%s\" is a name, not a wildcard", text_to_cstring(member),
					   TextDatumGetCString(values[CONTAINER_COLUMN - 1])),
				errdetail("The membership applies only to a principal whose name is \"*\"."),
				errhint("Wildcards work in the rules of an ACL or a folder, as in +%s.",
						text_to_cstring(member)));
}

/*
 * CHECK constraints for the columns of the directory that the extension's functions derive. They
 * refuse a row from an administrator that those functions could not have written.
 */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/timestamp.h"

#include "base/catalog.h"
#include "directory/change_tables.h"
#include "directory/members.h"
#include "rules/arguments.h"
#include "rules/rules.h"

PG_FUNCTION_INFO_V1(acl_check_restored_parents);
PG_FUNCTION_INFO_V1(acl_check_restored_sources);

/* The other bits of members.sources. */
#define SOURCE_USER_ROLE 2
#define SOURCE_SENTRY 4
#define SOURCE_SYNC 8
#define ALL_SOURCES (SOURCE_FUNCTIONS | SOURCE_USER_ROLE | SOURCE_SENTRY | SOURCE_SYNC)

/*
 * As in acl_may_insert(), a role that may UPDATE the table is trusted with it. That covers the
 * extension's own functions, which therefore pay for one privilege check in each statement.
 */
static bool
is_trusted(FmgrInfo *function, const char *table)
{
	if (function->fn_extra == NULL &&
		pg_class_aclcheck(catalog_internal_relation(table), GetUserId(), ACL_UPDATE) == ACLCHECK_OK)
		function->fn_extra = function;
	return function->fn_extra != NULL;
}

static int
compare_names(const void *a, const void *b, void *unused)
{
	const Principal *left = a;
	const Principal *right = b;

	return left->length != right->length ? left->length - right->length
										 : memcmp(left->name, right->name, left->length);
}

/*
 * Reads a plain list of distinct names, and returns their number, or -1 for any other array. Their
 * order is free, since a dump may be restored into an encoding that sorts them differently.
 */
static int
read_names(ArrayType *array, Principal **names)
{
	if (ARR_NDIM(array) > 1 || (ARR_NDIM(array) == 1 && ARR_LBOUND(array)[0] != 1))
		return -1;

	TextArray elements = text_array_open((NullableDatum){.value = PointerGetDatum(array)});
	const text *element;
	int count = 0;

	*names = palloc(elements.count * sizeof(Principal));
	while (text_array_next(&elements, &element))
	{
		Principal name = principal_named(KIND_FOLDER, element);

		CHECK_FOR_INTERRUPTS();
		if (name.length == 0 || name.length > MAX_NAME_BYTES)
			return -1;
		(*names)[count++] = name;
	}
	qsort_interruptible(*names, count, sizeof(Principal), compare_names, NULL);
	for (int i = 1; i < count; i++)
		if (principals_are_equal((*names)[i - 1], (*names)[i]))
			return -1;
	return count;
}

static bool
are_parents_of(RuleList rules, ArrayType *parents)
{
	const Principals *subjects = rules_subjects(rules);
	Principal *names;
	int count = read_names(parents, &names);
	int folders = 0;
	uint32 hash;

	for (int i = 0; i < principals_count(subjects); i++)
		if (principals_get(subjects, i, &hash).kind == KIND_FOLDER)
			folders++;
	if (count != folders)
		return false;
	for (int i = 0; i < count; i++)
		if (!principals_contain(subjects, names[i]))
			return false;
	return true;
}

Datum
acl_check_restored_parents(PG_FUNCTION_ARGS)
{
	if (!is_trusted(fcinfo->flinfo, topic_tables[TOPIC_FOLDERS]) &&
		!are_parents_of(rules_from_datum(PG_GETARG_DATUM(0)), PG_GETARG_ARRAYTYPE_P(1)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid parents of a folder"),
				errdetail("They must be the folders that its rules name, each once."),
				errhint("Use acl_set_folder."));
	PG_RETURN_BOOL(true);
}

/* The arguments are the columns of the table "members", in order. */
static const char *
sources_fault(FunctionCallInfo fcinfo)
{
	if (PG_ARGISNULL(MEMBER_COLUMN - 1) || PG_ARGISNULL(CONTAINER_COLUMN - 1) ||
		PG_ARGISNULL(SOURCES_COLUMN - 1))
		return "The member, the container and the sources must not be NULL.";

	Principal member = principal_argument(PG_GETARG_TEXT_PP(MEMBER_COLUMN - 1));
	Principal container = principal_argument(PG_GETARG_TEXT_PP(CONTAINER_COLUMN - 1));
	int sources = PG_GETARG_INT16(SOURCES_COLUMN - 1);
	bool is_synced = !PG_ARGISNULL(SYNCED_COLUMN - 1);
	Principal *names;

	if (sources < 1 || sources > ALL_SOURCES)
		return "Column \"sources\" must be between 1 and 15.";
	if ((sources & SOURCE_USER_ROLE) && (member.kind != KIND_USER || container.kind != KIND_ROLE))
		return "Source 2 can only give a role to a user.";
	if (!PG_ARGISNULL(UNTIL_COLUMN - 1) &&
		(!(sources & SOURCE_FUNCTIONS) ||
		 TIMESTAMP_IS_NOEND(PG_GETARG_TIMESTAMPTZ(UNTIL_COLUMN - 1))))
		return "Column \"until\" needs source 1, and must not be infinity.";
	if (is_synced != ((sources & SOURCE_SYNC) != 0))
		return "Source 8 and column \"synced\" need each other.";
	if (is_synced && read_names(PG_GETARG_ARRAYTYPE_P(SYNCED_COLUMN - 1), &names) < 1)
		return "Column \"synced\" must be a list of distinct names, each of 1 to 1024 bytes.";
	return NULL;
}

Datum
acl_check_restored_sources(PG_FUNCTION_ARGS)
{
	const char *fault =
		is_trusted(fcinfo->flinfo, topic_tables[TOPIC_MEMBERS]) ? NULL : sources_fault(fcinfo);

	if (fault != NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid sources of a membership"), errdetail("%s", fault),
				errhint("Use acl_add_member or acl_sync_members."));
	PG_RETURN_BOOL(true);
}

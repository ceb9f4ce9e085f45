/*
 * The names that were passed for the caller are kept in a setting, so that savepoints, DISCARD ALL
 * and parallel workers treat them as they treat any other. Only current_set can give it a value.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/parallel.h"
#include "access/xact.h"
#include "catalog/pg_auth_members.h"
#include "miscadmin.h"
#include "tcop/pquery.h"
#include "utils/catcache.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "base/compat.h"
#include "base/varlena.h"
#include "caller/current.h"
#include "directory/changes.h"
#include "directory/members.h"
#include "directory/resolve.h"

PG_FUNCTION_INFO_V1(acl_current);
PG_FUNCTION_INFO_V1(acl_set_user);
PG_FUNCTION_INFO_V1(acl_reset_user);

/* Empty by default. Otherwise "*", then each name after its kind and its length in base 64. */
#define SETTING "acl_search.caller"
#define DIGIT_ZERO '0'

typedef struct Resolved
{
	int references;
	uint64 stamp;
	Principals *principals;
} Resolved;

/* A call site's reference. */
typedef struct Holder
{
	MemoryContextCallback release;
	Resolved *resolved;
} Holder;

static char *setting;
static bool may_assign;
static bool is_defined;

/* The last caller, and all that it was resolved from. */
static Resolved *last;
static char *last_setting;
static Oid last_role;
static uint64 last_generation;
static bool setting_may_differ;
static bool roles_may_differ;

/* A value that was given before the library was loaded arrives while the setting is defined. */
static bool
check_setting(char **value, void **extra, GucSource source)
{
	if (source == PGC_S_DEFAULT ||
		(source == PGC_S_SESSION && is_defined && (may_assign || InitializingParallelWorker)))
		return true;
	GUC_check_errcode(ERRCODE_INSUFFICIENT_PRIVILEGE);
	GUC_check_errmsg("the caller cannot be set as a parameter");
	GUC_check_errhint("Use acl_set_user() or acl_reset_user().");
	return false;
}

static void
assign_setting(const char *value, void *extra)
{
	setting_may_differ = true;
}

static void
on_role_change(Datum unused, int cache, uint32 hash)
{
	roles_may_differ = true;
}

void
current_define_setting(void)
{
	DefineCustomStringVariable(SETTING, "Holds the names that acl_set_user() was passed.", NULL,
							   &setting, "", PGC_SUSET,
							   GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE | GUC_DISALLOW_IN_FILE,
							   check_setting, assign_setting, NULL);
	is_defined = true;
	CacheRegisterSyscacheCallback(AUTHOID, on_role_change, 0);
	CacheRegisterSyscacheCallback(AUTHMEMMEMROLE, on_role_change, 0);
}

static char *
write_names(const Principals *passed)
{
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfoChar(&out, '*');
	for (int number = 0; number < principals_count(passed); number++)
	{
		Principal name = principals_get(passed, number, NULL);

		if (kind_is_wildcard(name.kind))
			continue;

		char head[] = {DIGIT_ZERO + name.kind, DIGIT_ZERO + name.length / 64,
					   DIGIT_ZERO + name.length % 64};

		appendBinaryStringInfo(&out, head, sizeof(head));
		appendBinaryStringInfo(&out, name.name, name.length);
	}
	return out.data;
}

static Principals *
read_names(const char *next)
{
	const char *end = next + strlen(next);
	PrincipalsBuilder builder;

	principals_begin(&builder, 16);
	for (next++; next < end;)
	{
		Principal name = {next[0] - DIGIT_ZERO, (next[1] - DIGIT_ZERO) * 64 + next[2] - DIGIT_ZERO,
						  next + 3};

		principals_add(&builder, name, false);
		next = name.name + name.length;
	}
	return principals_finish(&builder);
}

/* The role as the user, and as groups those granted to it, directly or not. */
static Principals *
names_of_role(Oid role)
{
	List *roles = list_make1_oid(role);
	PrincipalsBuilder builder;

	principals_begin(&builder, 16);
	for (int next = 0; next < list_length(roles); next++)
	{
		Oid member = list_nth_oid(roles, next);

		const char *name = GetUserNameFromId(member, false);
		CatCList *grants = SearchSysCacheList1(AUTHMEMMEMROLE, ObjectIdGetDatum(member));

		for (int i = 0; i < grants->n_members; i++)
			roles = list_append_unique_oid(
				roles, ((Form_pg_auth_members) GETSTRUCT(&grants->members[i]->tuple))->roleid);
		ReleaseSysCacheList(grants);
		principals_add(&builder,
					   (Principal){next == 0 ? KIND_USER : KIND_GROUP, (int) strlen(name), name},
					   false);
	}
	return principals_finish(&builder);
}

static void
release(Resolved *resolved)
{
	if (resolved != NULL && --resolved->references == 0)
		pfree(resolved);
}

/* The same names keep their stamp, whatever else has changed. */
static void
replace_last(const Principals *principals)
{
	static uint64 stamps;
	size_t size = VARSIZE(principals);

	if (last != NULL && varlenas_are_equal(last->principals, principals))
		return;

	Resolved *resolved = MemoryContextAlloc(TopMemoryContext, sizeof(Resolved) + size);

	*resolved = (Resolved){1, ++stamps, memcpy(resolved + 1, principals, size)};
	release(last);
	last = resolved;
}

static void
resolve_again(Oid role, uint64 generation)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search caller", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);

	last_generation = 0;
	roles_may_differ = false;
	replace_last(members_expand(OidIsValid(role) ? names_of_role(role) : read_names(setting)));
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);

	char *copy = MemoryContextStrdup(TopMemoryContext, setting);

	if (last_setting != NULL)
		pfree(last_setting);
	last_setting = copy;
	last_role = role;
	last_generation = generation;
}

static void
refresh(void)
{
	Oid role = setting[0] == '\0' ? GetOuterUserId() : InvalidOid;

	/* A transaction that has all its locks would otherwise not hear of a REVOKE. */
	if (OidIsValid(role))
		AcceptInvalidationMessages();

	uint64 generation = topic_generation(TOPIC_MEMBERS);

	if (generation != last_generation || role != last_role ||
		(OidIsValid(role) && roles_may_differ) ||
		(setting_may_differ && strcmp(setting, last_setting) != 0))
		resolve_again(role, generation);
	setting_may_differ = false;
}

static void
release_holder(void *holder)
{
	release(((Holder *) holder)->resolved);
}

const Principals *
current_principals(FmgrInfo *place)
{
	refresh();
	if (place == NULL)
		return last->principals;

	Holder *holder = place->fn_extra;

	if (holder == NULL)
	{
		holder = place->fn_extra = MemoryContextAlloc(place->fn_mcxt, sizeof(Holder));
		*holder = (Holder){.release = {.func = release_holder, .arg = holder}};
		MemoryContextRegisterResetCallback(place->fn_mcxt, &holder->release);
	}
	last->references++;
	release(holder->resolved);
	holder->resolved = last;
	return last->principals;
}

bool
current_is_named(void)
{
	return setting[0] != '\0';
}

uint64
current_stamp(const Principals *principals)
{
	return last != NULL && principals == last->principals ? last->stamp : 0;
}

/* As for SET LOCAL, there is no warning inside a function, which may go on to use the caller. */
static bool
is_top_level(const FmgrInfo *place)
{
	return ActivePortal != NULL && ActivePortal->queryDesc != NULL &&
		   ActivePortal->queryDesc->estate != NULL &&
		   ActivePortal->queryDesc->estate->es_query_cxt == place->fn_mcxt;
}

/* NULL resets it. */
static void
store_setting(const char *value, GucAction action)
{
	may_assign = true;
	PG_TRY();
	{
		(void) set_config_option(SETTING, value, PGC_SUSET, PGC_S_SESSION, action, true, ERROR,
								 false);
	}
	PG_FINALLY();
	{
		may_assign = false;
	}
	PG_END_TRY();
}

void
current_set(FmgrInfo *place, const Principals *passed, bool is_local)
{
	if (is_local)
		WarnNoTransactionBlock(is_top_level(place), "a local change of the caller");
	store_setting(passed != NULL ? write_names(passed) : NULL,
				  is_local ? GUC_ACTION_LOCAL : GUC_ACTION_SET);
}

Datum
acl_current(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(current_principals(fcinfo->flinfo));
}

Datum
acl_set_user(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(3))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("is_local cannot be NULL"));
	current_set(fcinfo->flinfo, passed_names(fcinfo->args[0], fcinfo->args[1], fcinfo->args[2]),
				PG_GETARG_BOOL(3));
	PG_RETURN_VOID();
}

Datum
acl_reset_user(PG_FUNCTION_ARGS)
{
	current_set(fcinfo->flinfo, NULL, false);
	PG_RETURN_VOID();
}

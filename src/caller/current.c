/*
 * Keeps the current caller, and resolves it to principals.
 *
 * The names passed to acl_set_user() are kept in a setting, so that PostgreSQL manages their
 * lifetime. AtEOXact_GUC() restores the previous value on a rollback, and at the end of a
 * transaction that set it locally. ResetAllOptions() clears it for RESET ALL and DISCARD ALL.
 * RestoreGUCState() copies it to parallel workers.
 *
 * A role that could change the setting could act as any caller, so check_setting() refuses SET and
 * set_config(). Only current_set() can give it a value.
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

/*
 * The setting is empty by default. Otherwise it is "*", followed for each name by one digit for the
 * kind, two for the length, and the name. Digits count up from DIGIT_ZERO.
 */
#define SETTING "acl_search.caller"
#define DIGIT_ZERO '0'
#define DIGIT_BASE 64

/* A caller's principals. "last" holds one reference, and each call site that uses them another. */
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
static Bookmark last_directory;
static Period last_period;
static bool last_is_valid;
static bool setting_may_differ;
static bool roles_may_differ;

/*
 * Accepts the default, a value from store_setting, and the leader's value in a parallel worker:
 * ParallelWorkerMain() calls RestoreGUCState() while InitializingParallelWorker is set.
 *
 * Before the library is loaded, anyone can SET a placeholder of this name. define_custom_variable()
 * assigns that value while is_defined is still false, so it is refused, even in a parallel worker.
 * A rollback does not come here, but it only restores a value that was accepted before.
 */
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

/*
 * AtEOXact_GUC() calls this during an abort too, when it must not fail or read a table. So it only
 * sets a flag for refresh.
 */
static void
assign_setting(const char *value, void *extra)
{
	setting_may_differ = true;
}

/* Syscache callback: a role has been renamed, granted or revoked, or the caches were reset. */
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
	CacheRegisterSyscacheCallback(AUTHOID, on_role_change, (Datum) 0);
	CacheRegisterSyscacheCallback(AUTHMEMMEMROLE, on_role_change, (Datum) 0);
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

		Assert(name.length < DIGIT_BASE * DIGIT_BASE);

		char head[] = {DIGIT_ZERO + name.kind, DIGIT_ZERO + name.length / DIGIT_BASE,
					   DIGIT_ZERO + name.length % DIGIT_BASE};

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
		Principal name = {next[0] - DIGIT_ZERO,
						  (next[1] - DIGIT_ZERO) * DIGIT_BASE + next[2] - DIGIT_ZERO, next + 3};

		principals_add(&builder, name, ORIGIN_GIVEN);
		next = name.name + name.length;
	}
	return principals_finish(&builder);
}

/*
 * Returns the role's name as the user name, and the roles granted to it, directly or not, as
 * groups.
 */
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
					   ORIGIN_GIVEN);
	}
	return principals_finish(&builder);
}

static void
release(Resolved *resolved)
{
	Assert(resolved == NULL || resolved->references > 0);
	if (resolved != NULL && --resolved->references == 0)
		pfree(resolved);
}

/*
 * Makes these principals the last caller's. If they equal the present ones, those stay and keep
 * their stamp, so that whatever is cached for that stamp remains valid.
 */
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
resolve_again(Oid role)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search caller", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);

	/*
	 * After an error the next call must come here again. roles_may_differ is cleared before the
	 * catalogs are read, so that an invalidation which arrives meanwhile is not lost.
	 */
	last_is_valid = false;
	roles_may_differ = false;
	replace_last(
		members_expand(OidIsValid(role) ? names_of_role(role) : read_names(setting), &last_period));
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);

	char *copy = MemoryContextStrdup(TopMemoryContext, setting);

	if (last_setting != NULL)
		pfree(last_setting);
	last_setting = copy;
	last_role = role;
	last_is_valid = true;
}

/*
 * Brings "last" up to date. The default caller is GetOuterUserId(), which follows SET ROLE but not
 * SECURITY DEFINER functions, so such a function does not lend its owner's name to the caller.
 */
static void
refresh(void)
{
	Oid role = setting[0] == '\0' ? GetOuterUserId() : InvalidOid;

	/*
	 * PostgreSQL reads invalidations when a transaction starts (AtStart_Cache()) and when it takes
	 * a new lock (LockRelationOid()). One that has all its locks would not hear of a REVOKE.
	 */
	if (OidIsValid(role))
		AcceptInvalidationMessages();

	if (topic_generation(TOPIC_MEMBERS) != last_directory.generation)
	{
		const Principals *known = last_is_valid ? last->principals : NULL;

		/* If the call raises an error, the bookmark may have moved already. */
		last_is_valid = false;
		last_is_valid = members_catch_up(&last_directory, known);
	}
	if (!last_is_valid || !period_is_current(&last_period) || role != last_role ||
		(OidIsValid(role) && roles_may_differ) ||
		(setting_may_differ && strcmp(setting, last_setting) != 0))
		resolve_again(role);
	Assert(last != NULL);
	setting_may_differ = false;
}

static void
release_holder(void *holder)
{
	release(((Holder *) holder)->resolved);
}

const Principals *
current_principals(FmgrInfo *call_site)
{
	refresh();
	if (call_site == NULL)
		return last->principals;

	Holder *holder = call_site->fn_extra;

	if (holder == NULL)
	{
		holder = call_site->fn_extra = MemoryContextAlloc(call_site->fn_mcxt, sizeof(Holder));
		*holder = (Holder){.release = {.func = release_holder, .arg = holder}};
		MemoryContextRegisterResetCallback(call_site->fn_mcxt, &holder->release);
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

/*
 * Whether the client's own statement made the call. Only then does WarnNoTransactionBlock() warn:
 * as with SET LOCAL, a function may set the caller locally and go on to use it.
 */
static bool
is_top_level(const FmgrInfo *call_site)
{
	return ActivePortal != NULL && ActivePortal->queryDesc != NULL &&
		   ActivePortal->queryDesc->estate != NULL &&
		   ActivePortal->queryDesc->estate->es_query_cxt == call_site->fn_mcxt;
}

/* Assigns the setting, or resets it if the value is NULL. */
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
current_set(FmgrInfo *call_site, const Principals *passed, CallerScope scope)
{
	bool is_local = scope == SCOPE_TRANSACTION;

	if (is_local)
		WarnNoTransactionBlock(is_top_level(call_site), "a local change of the caller");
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
				PG_GETARG_BOOL(3) ? SCOPE_TRANSACTION : SCOPE_SESSION);
	PG_RETURN_VOID();
}

Datum
acl_reset_user(PG_FUNCTION_ARGS)
{
	current_set(fcinfo->flinfo, NULL, SCOPE_SESSION);
	PG_RETURN_VOID();
}

/*
 * Implements acl_resolve. A call site remembers its last result in a "memo", and uses it again when
 * the arguments' bytes are the same. Equal addresses would prove nothing, and neither would
 * get_fn_expr_arg_stable(), because PL/pgSQL keeps fn_extra while its variables change. Where the
 * planner has proved that the arrays stay the same (see planning/rewrite.c), acl_resolve_once
 * compares only the user's name.
 *
 * Each partition of a table has a call site of its own, so call sites share their memos.
 */
#include "postgres.h"

#include "lib/ilist.h"
#include "utils/memutils.h"

#include "directory/changes.h"
#include "directory/members.h"
#include "directory/resolve.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_resolve);
PG_FUNCTION_INFO_V1(acl_resolve_once);

#define MEMO_KEYS 3

/* How many of the latest memos are tried for sharing. */
#define SHARED_MEMOS 8

/* A result and the arguments that it came from. It is freed when its last Holder lets go. */
typedef struct Memo
{
	MemoryContext memory; /* holds all of it */
	struct varlena *keys[MEMO_KEYS];
	uint64 generation; /* of the directory, or zero if the first key is the principals */
	Period period;
	const Principals *principals;
	int holders;
	dlist_node link;
} Memo;

/*
 * One reference to a Memo. MemoryContextCallResetCallbacks() runs the callback when the holder's
 * memory context is reset or deleted, so the reference is dropped after an error too.
 */
typedef struct Holder
{
	MemoryContextCallback release;
	Memo *memo;
} Holder;

static dlist_head memos = DLIST_STATIC_INIT(memos); /* the latest first */

static void
add_names(PrincipalsBuilder *builder, PrincipalKind kind, TextArray names)
{
	const text *name;

	while (text_array_next(&names, &name))
	{
		Principal principal = principal_named(kind, name);

		if (principal.length > 0)
			principals_add(builder, principal, ORIGIN_GIVEN);
	}
}

Principals *
passed_names(NullableDatum username, NullableDatum groups, NullableDatum roles)
{
	Principal user =
		principal_named(KIND_USER, username.isnull ? NULL : DatumGetTextPP(username.value));
	TextArray group_names = text_array_open(groups);
	TextArray role_names = text_array_open(roles);
	int64 count = (int64) group_names.count + role_names.count + (user.length > 0);
	PrincipalsBuilder builder;

	check_caller_size(count);
	principals_begin(&builder, (int) count);
	if (user.length > 0)
		principals_add(&builder, user, ORIGIN_GIVEN);
	add_names(&builder, KIND_GROUP, group_names);
	add_names(&builder, KIND_ROLE, role_names);
	return principals_finish(&builder);
}

/*
 * Returns the bytes by which a memo recognizes the argument. A value that is toasted on disk is
 * identified by its TOAST pointer, and need not be fetched.
 */
static struct varlena *
key_of(NullableDatum argument)
{
	if (argument.isnull)
		return NULL;

	struct varlena *value = (struct varlena *) DatumGetPointer(argument.value);

	return VARATT_IS_EXTERNAL(value) && !VARATT_IS_EXTERNAL_ONDISK(value) ? pg_detoast_datum(value)
																		  : value;
}

static bool
keys_equal(const struct varlena *a, const struct varlena *b)
{
	if (!a || !b)
		return a == b;
	return VARSIZE_ANY(a) == VARSIZE_ANY(b) && memcmp(a, b, VARSIZE_ANY(a)) == 0;
}

static bool
memo_fits(const Memo *memo, struct varlena *const *keys, int count, uint64 generation)
{
	bool same = memo != NULL && memo->generation == generation && period_is_current(&memo->period);

	for (int i = 0; same && i < count; i++)
		same = keys_equal(keys[i], memo->keys[i]);
	return same;
}

static Memo *
find_memo(struct varlena *const keys[MEMO_KEYS], uint64 generation)
{
	dlist_iter next;
	int tried = 0;

	dlist_foreach (next, &memos)
	{
		Memo *memo = dlist_container(Memo, link, next.cur);

		if (memo_fits(memo, keys, MEMO_KEYS, generation))
			return memo;
		if (++tried == SHARED_MEMOS)
			break;
	}
	return NULL;
}

/*
 * names are the arguments to resolve, or NULL if the first key is the principals. The memo's
 * context moves under TopMemoryContext only once it is complete, so an error leaks nothing.
 */
static Memo *
make_memo(struct varlena *const keys[MEMO_KEYS], uint64 generation, const NullableDatum *names)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search principals", ALLOCSET_SMALL_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	Memo *memo = palloc(sizeof(Memo));

	*memo = (Memo){.memory = memory, .generation = generation};
	for (int i = 0; i < MEMO_KEYS; i++)
		if (keys[i])
			memo->keys[i] = memcpy(palloc(VARSIZE_ANY(keys[i])), keys[i], VARSIZE_ANY(keys[i]));
	memo->principals =
		names ? members_expand(passed_names(names[0], names[1], names[2]), &memo->period)
			  : principals_from_datum(PointerGetDatum(memo->keys[0]));
	MemoryContextSwitchTo(outer);
	MemoryContextSetParent(memory, TopMemoryContext);
	dlist_push_head(&memos, &memo->link);
	return memo;
}

static void
release_memo(void *holder)
{
	Memo *memo = ((Holder *) holder)->memo;

	Assert(memo == NULL || memo->holders > 0);
	if (memo != NULL && --memo->holders == 0)
	{
		dlist_delete(&memo->link);
		MemoryContextDelete(memo->memory);
	}
}

static Holder *
make_holder(MemoryContext memory)
{
	Holder *holder = MemoryContextAlloc(memory, sizeof(Holder));

	*holder = (Holder){.release = {.func = release_memo, .arg = holder}};
	MemoryContextRegisterResetCallback(memory, &holder->release);
	return holder;
}

static Holder *
site_holder(FmgrInfo *function)
{
	if (!function->fn_extra)
		function->fn_extra = make_holder(function->fn_mcxt);
	return function->fn_extra;
}

static const Principals *
hold(Holder *holder, struct varlena *const keys[MEMO_KEYS], uint64 generation,
	 const NullableDatum *names)
{
	if (memo_fits(holder->memo, keys, MEMO_KEYS, generation))
		return holder->memo->principals;

	Memo *memo = find_memo(keys, generation);

	if (!memo)
		memo = make_memo(keys, generation, names);
	memo->holders++;
	release_memo(holder);
	holder->memo = memo;
	return memo->principals;
}

const Principals *
resolve_names_cached(FmgrInfo *function, NullableDatum username, NullableDatum groups,
					 NullableDatum roles)
{
	NullableDatum names[] = {username, groups, roles};
	struct varlena *keys[MEMO_KEYS] = {key_of(username), key_of(groups), key_of(roles)};

	return hold(site_holder(function), keys, topic_generation(TOPIC_MEMBERS), names);
}

const Principals *
detoast_principals_cached(FmgrInfo *function, Datum value)
{
	if (!VARATT_IS_EXTENDED(DatumGetPointer(value)))
		return principals_from_datum(value);

	struct varlena *keys[MEMO_KEYS] = {key_of((NullableDatum){.value = value})};

	return hold(site_holder(function), keys, 0, NULL);
}

const Principals *
share_principals(const Principals *principals)
{
	struct varlena *keys[MEMO_KEYS] = {(struct varlena *) principals};

	return hold(make_holder(CurrentMemoryContext), keys, 0, NULL);
}

Datum
acl_resolve(PG_FUNCTION_ARGS)
{
	return PointerGetDatum(
		resolve_names_cached(fcinfo->flinfo, fcinfo->args[0], fcinfo->args[1], fcinfo->args[2]));
}

Datum
acl_resolve_once(PG_FUNCTION_ARGS)
{
	const Memo *memo = site_holder(fcinfo->flinfo)->memo;
	struct varlena *username = key_of(fcinfo->args[0]);

	if (memo_fits(memo, &username, 1, topic_generation(TOPIC_MEMBERS)))
		return PointerGetDatum(memo->principals);
	return acl_resolve(fcinfo);
}

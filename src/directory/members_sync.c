/*
 * The parts of acl_sync_members that SQL does badly: its lock, and the comparison of the given
 * pairs with the stored ones. The comparison puts the given pairs in a hash table and reads the
 * source's rows once, so its time is linear whatever the planner's statistics say.
 *
 * With a million pairs, most of that time would go to cache misses. So the table is more compact
 * than simplehash.h could make it, and both passes work in batches whose memory they prefetch.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"

#include "base/catalog.h"
#include "base/input_limit.h"
#include "base/varlena.h"
#include "directory/members_edit.h"
#include "directory/source_rows.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_lock_source);
PG_FUNCTION_INFO_V1(acl_source_difference);

#define MAX_PAIRS 10000000
#define BATCH_SIZE 64

/* The constraint members_pairing allows a prefix such as "u:", and a name. */
#define MAX_TEXT_BYTES INTALIGN(VARHDRSZ + 2 + MAX_NAME_BYTES)

typedef struct Pair
{
	const text *member;
	const text *container;
	uint32 hash;
} Pair;

/* A given pair, as two offsets from the starts of the arrays. An array is smaller than 1 GB. */
typedef struct Slot
{
	uint32 hash;
	uint32 member; /* zero in an empty slot, since an array starts with its header */
	uint32 container : 31;
	uint32 is_stored : 1;
} Slot;

/* A hash table with linear probing. It always has an empty slot. */
typedef struct GivenPairs
{
	const char *members;
	const char *containers;
	Slot *slots;
	uint32 size;
	int count; /* of the pairs, with any repeats */
} GivenPairs;

/* The stored pairs that have been read and not yet compared. */
typedef struct Comparison
{
	const GivenPairs *given;
	ReturnSetInfo *result;
	Pair batch[BATCH_SIZE];
	int count;
	char *texts; /* holds copies of the batch's texts */
	char *free;
} Comparison;

static uint32
hash_text(const text *value)
{
	return hash_bytes((const unsigned char *) VARDATA_ANY(value), (int) VARSIZE_ANY_EXHDR(value));
}

/*
 * Checks a source's name, and locks it until the transaction ends. Unlike a row lock, this lock
 * writes nothing, and unlike an advisory lock, no other role can take it. Its class is the table
 * "members", which is no catalog, so it cannot conflict with a lock of PostgreSQL's own.
 */
Datum
acl_lock_source(PG_FUNCTION_ARGS)
{
	const text *source = PG_ARGISNULL(0) ? NULL : PG_GETARG_TEXT_PP(0);

	if (source == NULL || VARSIZE_ANY_EXHDR(source) == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a source's name cannot be NULL or empty"));
	check_name_length((int) VARSIZE_ANY_EXHDR(source));
	LockDatabaseObject(catalog_internal_relation("members"), hash_text(source), 0, ExclusiveLock);
	PG_RETURN_VOID();
}

static Slot *
home_slot(const GivenPairs *given, uint32 hash)
{
	return &given->slots[(uint64) hash * given->size >> 32];
}

static Slot *
next_slot(const GivenPairs *given, Slot *slot)
{
	return slot + 1 < given->slots + given->size ? slot + 1 : given->slots;
}

static Pair
pair_in(const GivenPairs *given, const Slot *slot)
{
	return (Pair){(const text *) (given->members + slot->member),
				  (const text *) (given->containers + slot->container), slot->hash};
}

/* Hashes a pair, and prefetches the slot where the search for it will start. */
static Pair
prepare_pair(const GivenPairs *given, const text *member, const text *container)
{
	uint32 hash = hash_combine(hash_text(member), hash_text(container));

	__builtin_prefetch(home_slot(given, hash));
	return (Pair){member, container, hash};
}

/* The first slot from this one on that is empty or has this hash. */
static Slot *
probe(const GivenPairs *given, Slot *slot, uint32 hash)
{
	while (slot->member != 0 && slot->hash != hash)
		slot = next_slot(given, slot);
	return slot;
}

/* The slot that holds the pair, or else the empty one where it belongs. */
static Slot *
find_slot(const GivenPairs *given, Slot *start, Pair pair)
{
	Slot *slot = probe(given, start, pair.hash);

	while (slot->member != 0 && !(texts_are_equal(pair_in(given, slot).member, pair.member) &&
								  texts_are_equal(pair_in(given, slot).container, pair.container)))
		slot = probe(given, next_slot(given, slot), pair.hash);
	return slot;
}

static ArrayType *
array_argument(FunctionCallInfo fcinfo, int position)
{
	ArrayType *array = PG_ARGISNULL(position) ? NULL : PG_GETARG_ARRAYTYPE_P(position);

	if (array == NULL || ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array)) == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("members and containers cannot be NULL or empty"),
				errdetail("An export that has failed often looks like that."),
				errhint("To remove all the memberships of a source, use acl_drop_source()."));
	if (ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("members and containers must have one dimension"));
	return array;
}

static GivenPairs
read_given_pairs(const ArrayType *member_array, const ArrayType *container_array)
{
	TextArray members = text_array_open((NullableDatum){.value = PointerGetDatum(member_array)});
	TextArray containers =
		text_array_open((NullableDatum){.value = PointerGetDatum(container_array)});

	if (members.count != containers.count)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("members and containers must have the same length"),
				errdetail("Their lengths are %d and %d.", members.count, containers.count));
	check_limit("memberships", members.count, MAX_PAIRS);

	uint32 size = members.count + members.count / 2 + 1;
	GivenPairs given = {(const char *) member_array, (const char *) container_array,
						palloc0(size * sizeof(Slot)), size, members.count};

	while (members.position < members.count)
	{
		Pair batch[BATCH_SIZE];
		int count = 0;
		const text *member;
		const text *container;

		CHECK_FOR_INTERRUPTS();
		while (count < BATCH_SIZE && text_array_next(&members, &member) &&
			   text_array_next(&containers, &container))
		{
			check_membership(member, container);
			Assert(member != NULL && container != NULL);
			batch[count++] = prepare_pair(&given, member, container);
		}
		for (int i = 0; i < count; i++)
			*find_slot(&given, home_slot(&given, batch[i].hash), batch[i]) =
				(Slot){.hash = batch[i].hash,
					   .member = (const char *) batch[i].member - given.members,
					   .container = (const char *) batch[i].container - given.containers};
	}
	return given;
}

static void
return_pair(ReturnSetInfo *result, Pair pair, bool is_given)
{
	Datum values[] = {PointerGetDatum(pair.member), PointerGetDatum(pair.container),
					  BoolGetDatum(is_given)};
	bool nulls[lengthof(values)] = {0};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* Marks the given pairs that are in the batch, returns its other pairs, and empties it. */
static void
compare_batch(Comparison *comparison)
{
	const GivenPairs *given = comparison->given;
	const Pair *batch = comparison->batch;
	int count = comparison->count;
	Slot *candidates[BATCH_SIZE];

	for (int i = 0; i < count; i++)
	{
		candidates[i] = probe(given, home_slot(given, batch[i].hash), batch[i].hash);
		if (candidates[i]->member != 0)
		{
			__builtin_prefetch(pair_in(given, candidates[i]).member);
			__builtin_prefetch(pair_in(given, candidates[i]).container);
		}
	}
	for (int i = 0; i < count; i++)
	{
		Slot *slot = find_slot(given, candidates[i], batch[i]);

		if (slot->member != 0)
			slot->is_stored = true;
		else
			return_pair(comparison->result, batch[i], false);
	}
	comparison->count = 0;
	comparison->free = comparison->texts;
}

static const text *
copy_text(Comparison *comparison, const text *value)
{
	Size size = VARSIZE_ANY(value);
	char *copy = comparison->free;

	if (size > MAX_TEXT_BYTES)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("table %s.members holds a name that is too long", INTERNAL_SCHEMA));
	comparison->free += INTALIGN(size);
	return memcpy(copy, value, size);
}

static void
add_to_batch(const text *member, const text *container, void *state)
{
	Comparison *comparison = state;

	comparison->batch[comparison->count++] = prepare_pair(
		comparison->given, copy_text(comparison, member), copy_text(comparison, container));
	if (comparison->count == BATCH_SIZE)
		compare_batch(comparison);
}

static void
compare_stored_pairs(const text *source, const GivenPairs *given, ReturnSetInfo *result)
{
	char *texts = palloc(MAX_TEXT_BYTES * 2 * BATCH_SIZE);
	Comparison comparison = {.given = given, .result = result, .texts = texts, .free = texts};

	source_rows_read(source, given->count, add_to_batch, &comparison);
	compare_batch(&comparison);
}

/*
 * Checks the arrays, and returns each pair that is only in the arrays or only among the source's
 * rows, without repeats. As acl_source_pairs it has only the first argument, and so returns all of
 * the source's rows.
 */
Datum
acl_source_difference(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Slot empty = {0};
	GivenPairs given = {.slots = &empty, .size = 1};

	if (PG_ARGISNULL(0))
		elog(ERROR, "the source is NULL");
	if (PG_NARGS() > 1)
		given = read_given_pairs(array_argument(fcinfo, 1), array_argument(fcinfo, 2));
	InitMaterializedSRF(fcinfo, 0);
	compare_stored_pairs(PG_GETARG_TEXT_PP(0), &given, result);
	for (uint32 i = 0; i < given.size; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (given.slots[i].member != 0 && !given.slots[i].is_stored)
			return_pair(result, pair_in(&given, &given.slots[i]), true);
	}
	return (Datum) 0;
}

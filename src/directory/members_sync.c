/*
 * The parts of acl_sync_members that SQL does badly: its lock, and the comparison of the given
 * pairs with the stored ones. The comparison puts the given pairs in a hash table and reads the
 * source's rows once, so its time is linear whatever the planner's statistics say.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"

#include "base/catalog.h"
#include "directory/members_edit.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_lock_source);
PG_FUNCTION_INFO_V1(acl_source_difference);

#define ROWS_PER_FETCH 1000

/* The given pairs point into the argument arrays. */
typedef struct Pair
{
	const text *member;
	const text *container;
} Pair;

typedef struct PairSlot
{
	Pair key;
	uint32 hash;
	char status;
	bool is_stored;
} PairSlot;

static uint32
hash_text(const text *value)
{
	return hash_bytes((const unsigned char *) VARDATA_ANY(value), (int) VARSIZE_ANY_EXHDR(value));
}

static bool
texts_are_equal(const text *a, const text *b)
{
	return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
		   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
}

#define SH_PREFIX pairs
#define SH_ELEMENT_TYPE PairSlot
#define SH_KEY_TYPE Pair
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_combine(hash_text((key).member), hash_text((key).container))
#define SH_EQUAL(table, a, b)                                                                      \
	(texts_are_equal((a).member, (b).member) && texts_are_equal((a).container, (b).container))
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) ((slot)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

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

static pairs_hash *
read_given_pairs(TextArray members, TextArray containers)
{
	/* Linear probing is slow in a table that is nearly full, so leave some room. */
	pairs_hash *given = pairs_create(CurrentMemoryContext, members.count + members.count / 4, NULL);
	Pair pair;
	bool found;

	while (text_array_next(&members, &pair.member) && text_array_next(&containers, &pair.container))
	{
		CHECK_FOR_INTERRUPTS();
		check_membership(pair.member, pair.container);
		pairs_insert(given, pair, &found)->is_stored = false;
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

/* Both columns are in the primary key, so neither is NULL. */
static const text *
fetched_text(uint64 row, int column)
{
	bool is_null;

	return DatumGetTextPP(
		heap_getattr(SPI_tuptable->vals[row], column, SPI_tuptable->tupdesc, &is_null));
}

/* Marks the given pairs that the source has already, and returns its other pairs. */
static void
compare_stored_pairs(Datum source, pairs_hash *given, ReturnSetInfo *result)
{
	Oid type = TEXTOID;

	SPI_connect();

	Portal cursor = SPI_cursor_open_with_args(
		NULL, "SELECT member, container FROM " INTERNAL_SCHEMA ".members WHERE synced @> ARRAY[$1]",
		1, &type, &source, NULL, true, CURSOR_OPT_NO_SCROLL);

	for (SPI_cursor_fetch(cursor, true, ROWS_PER_FETCH); SPI_processed > 0;
		 SPI_cursor_fetch(cursor, true, ROWS_PER_FETCH))
	{
		for (uint64 row = 0; row < SPI_processed; row++)
		{
			Pair pair = {fetched_text(row, 1), fetched_text(row, 2)};
			PairSlot *slot = pairs_lookup(given, pair);

			if (slot != NULL)
				slot->is_stored = true;
			else
				return_pair(result, pair, false);
		}
		SPI_freetuptable(SPI_tuptable);
	}
	SPI_cursor_close(cursor);
	SPI_finish();
}

/* Returns, once each, the pairs that are only in the arrays or only among the source's rows. */
Datum
acl_source_difference(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	pairs_hash *given =
		read_given_pairs(text_array_open(fcinfo->args[1]), text_array_open(fcinfo->args[2]));
	pairs_iterator iterator;
	const PairSlot *slot;

	InitMaterializedSRF(fcinfo, 0);
	compare_stored_pairs(PG_GETARG_DATUM(0), given, result);
	pairs_start_iterate(given, &iterator);
	while ((slot = pairs_iterate(given, &iterator)) != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		if (!slot->is_stored)
			return_pair(result, slot->key, true);
	}
	pairs_destroy(given);
	return (Datum) 0;
}

/*
 * Finds a row's parent, or the rows that reference it. Like those of ri_triggers.c, the queries run
 * as the owner of the table that they read.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "base/varlena.h"
#include "policy/inherit_lookup.h"
#include "policy/inherit_query.h"

struct Lookup
{
	const Link *link;

	MemoryContext last_context; /* holds the values of last_key and last_parent */
	Datum last_key[INDEX_MAX_KEYS];
	ParentRow last_parent; /* valid if it exists */
	bool last_is_locked;
};

SavedRole
become_owner(Oid table)
{
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
	SavedRole saved;

	if (!HeapTupleIsValid(row))
		elog(ERROR, "cache lookup failed for relation %u", table);
	GetUserIdAndSecContext(&saved.user, &saved.security_context);
	SetUserIdAndSecContext(((Form_pg_class) GETSTRUCT(row))->relowner,
						   saved.security_context | SECURITY_LOCAL_USERID_CHANGE |
							   SECURITY_RESTRICTED_OPERATION | SECURITY_NOFORCE_RLS);
	ReleaseSysCache(row);
	saved.settings_level = NewGUCNestLevel();
	set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
					  GUC_ACTION_SAVE, true, 0, false);
	return saved;
}

void
restore_role(SavedRole saved)
{
	AtEOXact_GUC(false, saved.settings_level);
	SetUserIdAndSecContext(saved.user, saved.security_context);
}

Lookup *
lookup_create(const Link *link)
{
	Lookup *lookup = palloc0(sizeof(Lookup));

	lookup->link = link;
	lookup->last_context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search parent", ALLOCSET_SMALL_SIZES);
	return lookup;
}

static bool
query_parent(const Lookup *lookup, QueryKind kind, Datum *key)
{
	return run_link_query(lookup->link, kind, lookup->link->parent.table, key) > 0;
}

/* False if the key has a NULL, and so references nothing. */
static bool
read_key(const Layout *layout, TupleTableSlot *row, Datum *key)
{
	bool is_null = false;

	for (int i = 0; i < layout->key_count && !is_null; i++)
		key[i] = slot_getattr(row, layout->keys[i], &is_null);
	return !is_null;
}

static bool
same_value(TupleTableSlot *row, AttrNumber column, Datum a, Datum b)
{
	Form_pg_attribute type = TupleDescAttr(row->tts_tupleDescriptor, column - 1);

	return datum_image_eq(a, b, type->attbyval, type->attlen);
}

bool
same_key(const Layout *layout, TupleTableSlot *a, TupleTableSlot *b)
{
	for (int i = 0; i < layout->key_count; i++)
	{
		bool a_is_null;
		bool b_is_null;
		Datum a_value = slot_getattr(a, layout->keys[i], &a_is_null);
		Datum b_value = slot_getattr(b, layout->keys[i], &b_is_null);

		if (a_is_null != b_is_null ||
			(!a_is_null && !same_value(a, layout->keys[i], a_value, b_value)))
			return false;
	}
	return true;
}

static bool
is_last_key(const Lookup *lookup, const Layout *layout, TupleTableSlot *row, const Datum *key)
{
	for (int i = 0; i < layout->key_count; i++)
		if (!same_value(row, layout->keys[i], key[i], lookup->last_key[i]))
			return false;
	return true;
}

/* Keeps the key, and the ACL in the row that a query has just returned. */
static void
remember(Lookup *lookup, const Layout *layout, TupleTableSlot *row, const Datum *key)
{
	const Link *link = lookup->link;
	bool is_null;
	Datum value = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null);
	StoredAcl acl = convert_acl(is_null ? NULL : PG_DETOAST_DATUM(value), link->parent.is_text,
								link->heir.is_text);
	MemoryContext outer = MemoryContextSwitchTo(lookup->last_context);

	for (int i = 0; i < layout->key_count; i++)
	{
		Form_pg_attribute type = TupleDescAttr(row->tts_tupleDescriptor, layout->keys[i] - 1);

		lookup->last_key[i] = datumCopy(key[i], type->attbyval, type->attlen);
	}
	lookup->last_parent = (ParentRow){true, true, acl != NULL ? varlena_copy(acl) : NULL};
	MemoryContextSwitchTo(outer);
}

void
lookup_forget(Lookup *lookup)
{
	lookup->last_parent.exists = false;
	MemoryContextReset(lookup->last_context);
}

static void
fetch_parent(Lookup *lookup, const Layout *layout, TupleTableSlot *row, Datum *key,
			 ParentAccess access)
{
	SavedRole saved = become_owner(lookup->link->parent.table);

	lookup_forget(lookup);
	lookup->last_is_locked = access == PARENT_LOCK;
	SPI_connect();
	if (query_parent(lookup, access == PARENT_LOCK ? LOCK_PARENT : READ_PARENT, key))
		remember(lookup, layout, row, key);
	else if (access == PARENT_LOCK && IsolationUsesXactSnapshot() &&
			 query_parent(lookup, READ_PARENT, key))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("could not serialize access due to concurrent update"),
				errdetail("The parent row is newer than this transaction's snapshot."));
	SPI_finish();
	restore_role(saved);
}

ParentRow
lookup_parent(Lookup *lookup, const Layout *layout, TupleTableSlot *row, ParentAccess access)
{
	Datum key[INDEX_MAX_KEYS];

	if (!read_key(layout, row, key))
		return (ParentRow){.acl = empty_acl(lookup->link)};
	if (!lookup->last_parent.exists || (access == PARENT_LOCK && !lookup->last_is_locked) ||
		!is_last_key(lookup, layout, row, key))
		fetch_parent(lookup, layout, row, key, access);
	if (!lookup->last_parent.exists)
		return (ParentRow){.has_key = true, .acl = empty_acl(lookup->link)};

	ParentRow parent = lookup->last_parent;

	/* A NULL ACL and an empty one both admit nobody. */
	if (parent.acl == NULL && !layout->allows_null)
		parent.acl = empty_acl(lookup->link);
	return parent;
}

bool
can_lock_parent(Lookup *lookup, const Layout *layout, TupleTableSlot *row)
{
	Datum key[INDEX_MAX_KEYS];

	SPI_connect();

	bool is_found = read_key(layout, row, key) && query_parent(lookup, LOCK_PARENT_AS_CALLER, key);

	SPI_finish();
	return is_found;
}

/* Adds the matching rows of the heir, or of one of its partitions, to the array. */
static RowAddress *
lock_rows_of(const Link *link, Oid table, Datum *key, RowAddress *rows, uint64 *count)
{
	SavedRole saved = become_owner(table);

	SPI_connect();

	uint64 found = run_link_query(link, LOCK_HEIRS, table, key);

	rows = repalloc_huge(rows, (*count + found) * sizeof(RowAddress));
	for (uint64 i = 0; i < found; i++)
	{
		Datum values[2];
		bool nulls[2];

		heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
		rows[(*count)++] =
			(RowAddress){DatumGetObjectId(values[0]), *(ItemPointer) DatumGetPointer(values[1])};
	}
	SPI_finish();
	restore_role(saved);
	return rows;
}

/*
 * The planner leaves out a partition that is being detached, but its rows can still be read
 * directly. While there is one, each partition is queried by itself. We look for one after the
 * query on the whole, so that a detach cannot begin unnoticed between the two steps.
 */
RowAddress *
lock_referencing_rows(Lookup *lookup, const Layout *layout, TupleTableSlot *row, uint64 *count)
{
	const Link *link = lookup->link;
	Datum key[INDEX_MAX_KEYS];
	ListCell *cell;

	*count = 0;
	if (!read_key(layout, row, key))
		return NULL;

	RowAddress *rows = lock_rows_of(link, link->heir.table, key, palloc(0), count);

	if (!has_pending_detach(link->heir.table))
		return rows;
	*count = 0;
	foreach (cell, lock_members(link->heir.table, RowShareLock))
		if (get_rel_relkind(lfirst_oid(cell)) == RELKIND_RELATION)
			rows = lock_rows_of(link, lfirst_oid(cell), key, rows, count);
	return rows;
}

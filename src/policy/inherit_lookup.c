/*
 * The queries that cross a link. Like those of ri_triggers.c, they compare keys with the foreign
 * key's own operators, and run as the owner of the table that they read. They are all SELECTs, so
 * they fire no trigger and no rewrite rule.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/xact.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/ruleutils.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "base/varlena.h"
#include "policy/apply.h"
#include "policy/inherit_lookup.h"

typedef enum QueryKind
{
	READ_PARENT,
	LOCK_PARENT,
	LOCK_PARENT_AS_CALLER,
	LOCK_HEIRS,
	QUERY_KINDS
} QueryKind;

struct Lookup
{
	const Link *link;
	SPIPlanPtr plans[QUERY_KINDS]; /* each is NULL until it is needed */

	MemoryContext last_context; /* holds the values of last_key and last_parent */
	Datum last_key[INDEX_MAX_KEYS];
	ParentRow last_parent; /* valid if it exists */
	bool last_is_locked;
};

typedef struct KeptPlan
{
	char *query;
	Oid types[INDEX_MAX_KEYS];
	SPIPlanPtr plan;
} KeptPlan;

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

/*
 * Keys are equal if the parent's collation says so. All deterministic collations agree on that, and
 * among those the heir keeps its own, so that its index can be used.
 */
static void
append_collation(StringInfo query, Oid parent, Oid heir)
{
	if (!OidIsValid(parent) || !OidIsValid(heir) ||
		(get_collation_isdeterministic(parent) && get_collation_isdeterministic(heir)))
		return;
	appendStringInfo(query, " COLLATE %s", generate_collation_name(parent));
}

static char *
query_text(const Link *link, QueryKind kind)
{
	const LinkEnd *end = kind == LOCK_HEIRS ? &link->heir : &link->parent;
	StringInfoData query;

	initStringInfo(&query);
	appendStringInfo(&query, "SELECT %s FROM %s%s",
					 kind == LOCK_HEIRS				 ? "tableoid, ctid"
					 : kind == LOCK_PARENT_AS_CALLER ? "1"
													 : quote_identifier(end->acl),
					 get_rel_relkind(end->table) == RELKIND_PARTITIONED_TABLE ? "" : "ONLY ",
					 qualified_name(end->table));
	for (int i = 0; i < link->key_count; i++)
	{
		const char *column = quote_identifier(end->keys[i]);
		const char *parameter = psprintf("$%d", i + 1);

		/* A column of a domain is cast, so that no operator on the domain can be chosen. */
		Oid column_type = get_atttype(end->table, get_attnum(end->table, end->keys[i]));

		appendStringInfoString(&query, i == 0 ? " WHERE " : " AND ");
		if (kind == LOCK_HEIRS)
			generate_operator_clause(&query, parameter, link->parent.key_types[i],
									 link->operators[i], column, column_type);
		else
			generate_operator_clause(&query, column, column_type, link->operators[i], parameter,
									 link->heir.key_types[i]);
		append_collation(&query, link->parent.collations[i], link->heir.collations[i]);
	}
	if (kind != READ_PARENT)
		appendStringInfoString(&query, kind == LOCK_HEIRS ? " FOR NO KEY UPDATE" : " FOR SHARE");
	return query.data;
}

/*
 * Plans are kept for the whole connection, by their text. PostgreSQL's plan cache revises one when
 * its tables change, and a rename gives another text.
 */
static SPIPlanPtr
kept_plan(const Link *link, QueryKind kind)
{
	static List *kept;
	const LinkEnd *source = kind == LOCK_HEIRS ? &link->parent : &link->heir;
	KeptPlan wanted = {.query = query_text(link, kind)};
	ListCell *cell;

	memcpy(wanted.types, source->key_types, link->key_count * sizeof(Oid));
	foreach (cell, kept)
	{
		const KeptPlan *entry = lfirst(cell);

		if (strcmp(entry->query, wanted.query) == 0 &&
			memcmp(entry->types, wanted.types, sizeof(wanted.types)) == 0)
			return entry->plan;
	}
	wanted.plan = SPI_prepare(wanted.query, link->key_count, wanted.types);
	if (wanted.plan == NULL || SPI_keepplan(wanted.plan) != 0)
		elog(ERROR, "could not prepare: %s", wanted.query);

	MemoryContext outer = MemoryContextSwitchTo(CacheMemoryContext);

	wanted.query = pstrdup(wanted.query);
	kept = lappend(kept, memcpy(palloc(sizeof(KeptPlan)), &wanted, sizeof(KeptPlan)));
	MemoryContextSwitchTo(outer);
	return wanted.plan;
}

/* Leaves the result in SPI_tuptable, and returns its number of rows. */
static uint64
run_query(Lookup *lookup, QueryKind kind, Datum *key)
{
	if (lookup->plans[kind] == NULL)
		lookup->plans[kind] = kept_plan(lookup->link, kind);

	/* Under READ COMMITTED, the snapshot that SPI takes by itself is the latest one. */
	bool wants_latest = (kind == READ_PARENT || kind == LOCK_HEIRS) && IsolationUsesXactSnapshot();

	if (SPI_execute_snapshot(lookup->plans[kind], key, NULL,
							 wants_latest ? GetLatestSnapshot() : InvalidSnapshot, InvalidSnapshot,
							 false, false, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not follow the foreign key of relation %u", lookup->link->heir.table);
	return SPI_processed;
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
	if (run_query(lookup, access == PARENT_LOCK ? LOCK_PARENT : READ_PARENT, key) > 0)
		remember(lookup, layout, row, key);
	else if (access == PARENT_LOCK && IsolationUsesXactSnapshot() &&
			 run_query(lookup, READ_PARENT, key) > 0)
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

	bool is_found = read_key(layout, row, key) && run_query(lookup, LOCK_PARENT_AS_CALLER, key) > 0;

	SPI_finish();
	return is_found;
}

RowAddress *
lock_referencing_rows(Lookup *lookup, const Layout *layout, TupleTableSlot *row, uint64 *count)
{
	MemoryContext outer = CurrentMemoryContext;
	Datum key[INDEX_MAX_KEYS];

	*count = 0;
	if (!read_key(layout, row, key))
		return NULL;

	SavedRole saved = become_owner(lookup->link->heir.table);

	SPI_connect();
	*count = run_query(lookup, LOCK_HEIRS, key);

	RowAddress *rows = MemoryContextAllocHuge(outer, *count * sizeof(RowAddress));

	for (uint64 i = 0; i < *count; i++)
	{
		Datum values[2];
		bool nulls[2];

		heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
		rows[i].table = DatumGetObjectId(values[0]);
		rows[i].tid = *(ItemPointer) DatumGetPointer(values[1]);
	}
	SPI_finish();
	restore_role(saved);
	return rows;
}

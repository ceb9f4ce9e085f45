/*
 * Caches the collection permissions in force and the gate of each table, so that enforcing them
 * costs one hash lookup however many there are.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "utils/builtins.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "authorization/clearance.h"
#include "authorization/gate.h"
#include "base/compat.h"
#include "base/input_limit.h"
#include "base/result.h"
#include "base/varlena.h"
#include "caller/current.h"
#include "directory/changes.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_authorize);
PG_FUNCTION_INFO_V1(acl_may_read_security);
PG_FUNCTION_INFO_V1(acl_may_edit_security);

/* The gates of dropped tables stay in the cache, so we empty it when it has this many. */
#define MAX_GATES 16384

#define MAX_COLLECTIONS 100000
#define MAX_REQUEST_BYTES ((int64) 64 * 1024 * 1024)

/* acl_authorize takes the caller after the request. */
#define CALLER_ARGUMENT REQUEST_ARGUMENTS

static const char *const outcome_names[] = {"allowed", "forbidden", "unauthenticated"};

/* The Solr request for each Operation: its path, its method and its predefined permission. */
static const char *const requests[][3] = {{"/select", "GET", "read"},
										  {"/update", "POST", "update"},
										  {"/admin/authorization", "GET", "security-read"},
										  {"/admin/authorization", "POST", "security-edit"}};

typedef struct KnownGate
{
	Oid table;
	Operation operation;
	Gate gate;
	char *collection;
	uint64 named_at;	   /* the value of relation_changes when that name was checked */
	uint64 admitted_stamp; /* of the last caller that passed */
} KnownGate;

typedef struct Configuration
{
	MemoryContext memory;
	uint64 generation;
	Jsonb *permissions; /* NULL if none have been loaded */
	bool blocks_unknown;
	HTAB *gates;
} Configuration;

static Configuration known;

/*
 * Counts relcache invalidations. Those of any relation count, because a partition's collection is
 * named after an ancestor.
 */
static uint64 relation_changes;

static void
count_relation_change(Datum unused, Oid relation)
{
	relation_changes++;
}

static bool
is_known(const Jsonb *permissions, bool blocks_unknown)
{
	return permissions != NULL && known.permissions != NULL &&
		   blocks_unknown == known.blocks_unknown &&
		   varlenas_are_equal(permissions, known.permissions) &&
		   (known.gates == NULL || hash_get_num_entries(known.gates) < MAX_GATES);
}

/*
 * Reloads the collection permissions if the topic has a new generation. That does not always mean
 * that they have changed, so the gates are kept if the stored bytes are the same.
 */
static void
refresh_configuration(void)
{
	uint64 generation = topic_generation(TOPIC_SECURITY);
	Datum row[3];

	if (likely(known.generation == generation))
		return;
	if (known.memory == NULL)
	{
		known.memory =
			AllocSetContextCreate(TopMemoryContext, "acl_search permissions", ALLOCSET_SMALL_SIZES);
		CacheRegisterRelcacheCallback(count_relation_change, 0);
	}

	TopicScan scan = topic_scan_begin(TOPIC_SECURITY, 0, NULL);
	bool is_loaded = topic_scan_next(&scan, row, lengthof(row));
	Jsonb *permissions = is_loaded ? DatumGetJsonbPCopy(row[1]) : NULL;
	bool blocks_unknown = is_loaded && DatumGetBool(row[2]);

	topic_scan_end(&scan);
	if (!is_known(permissions, blocks_unknown))
	{
		known = (Configuration){.memory = known.memory, .blocks_unknown = blocks_unknown};
		MemoryContextReset(known.memory);
		if (permissions != NULL)
			known.permissions = memcpy(MemoryContextAlloc(known.memory, VARSIZE(permissions)),
									   permissions, VARSIZE(permissions));
	}
	if (permissions != NULL)
		pfree(permissions);
	known.generation = generation;
}

static NullableDatum
text_or_null(const char *string)
{
	return (NullableDatum){string != NULL ? CStringGetTextDatum(string) : 0, string == NULL};
}

/*
 * Finding the gate reads no table, so it cannot refresh the configuration and free known.memory
 * while we use it.
 */
static KnownGate *
add_gate(KnownGate key, const char *collection)
{
	const char *const *words = requests[key.operation];
	NullableDatum request[] = {text_or_null(collection), text_or_null(words[0]),
							   text_or_null(words[1]), text_or_null(NULL), text_or_null(words[2])};
	HASHCTL control = {
		.keysize = offsetof(KnownGate, gate), .entrysize = sizeof(KnownGate), .hcxt = known.memory};

	key.gate = gate_find(known.permissions, request);

	MemoryContext outer = MemoryContextSwitchTo(known.memory);

	key.collection = collection != NULL ? pstrdup(collection) : NULL;
	key.gate.admitted = key.gate.admitted != NULL ? varlena_copy(key.gate.admitted) : NULL;
	MemoryContextSwitchTo(outer);
	if (known.gates == NULL)
		known.gates =
			hash_create("acl_search gates", 16, &control, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);

	KnownGate *kept = hash_search(known.gates, &key, HASH_ENTER, NULL);

	*kept = key;
	if (hash_get_num_entries(known.gates) >= MAX_GATES)
		known.generation = 0;
	return kept;
}

/* Returns the operation's gate for the table. It is valid until the configuration is refreshed. */
static KnownGate *
gate_for(Operation operation, Relation table, char *(*name_of)(Relation table))
{
	KnownGate key = {.table = table != NULL ? RelationGetRelid(table) : InvalidOid,
					 .operation = operation,
					 .named_at = relation_changes};
	KnownGate *found = known.gates != NULL ? hash_search(known.gates, &key, HASH_FIND, NULL) : NULL;

	if (table == NULL)
		return found != NULL ? found : add_gate(key, NULL);
	if (found != NULL && found->named_at == key.named_at)
		return found;

	const char *collection = name_of(table);

	if (found == NULL || strcmp(found->collection, collection) != 0)
		return add_gate(key, collection);
	found->named_at = key.named_at;
	return found;
}

/*
 * Maintenance runs code that tables' owners have written. Autovacuum does so in a superuser's name
 * with no connection, and a superuser who runs it does not mean to let that code edit the
 * collection permissions.
 */
static bool
is_exempt(Operation operation)
{
	return superuser_arg(GetOuterUserId()) && !AmAutoVacuumWorkerProcess() &&
		   !(operation == OPERATION_SECURITY_EDIT && InSecurityRestrictedOperation());
}

bool
clearance_applies(Operation operation)
{
	if (is_exempt(operation))
		return false;
	refresh_configuration();
	return known.permissions != NULL;
}

bool
is_cleared(Operation operation, Relation table, char *(*name_of)(Relation table),
		   OnRefusal on_refusal)
{
	if (!clearance_applies(operation))
		return true;

	KnownGate *found = gate_for(operation, table, name_of);
	const Principals *who = current_principals(NULL);
	uint64 stamp = current_stamp(who);
	Outcome outcome = stamp != 0 && stamp == found->admitted_stamp
						  ? OUTCOME_ALLOWED
						  : gate_pass(found->gate, known.blocks_unknown, who);

	if (outcome == OUTCOME_ALLOWED)
		found->admitted_stamp = stamp;
	else if (on_refusal == REFUSAL_RAISES)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				table != NULL ? errmsg("permission denied for collection \"%s\"", found->collection)
							  : errmsg("permission denied for the security configuration"),
				outcome == OUTCOME_UNAUTHENTICATED
					? errdetail("The caller is anonymous.")
					: errdetail("Permission %d refuses \"%s\" to the caller.", found->gate.number,
								requests[operation][2]));
	return outcome == OUTCOME_ALLOWED;
}

Datum
acl_may_read_security(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(is_cleared(OPERATION_SECURITY_READ, NULL, NULL, REFUSAL_RAISES));
}

/*
 * This check uses GetLatestSnapshot(). Under the transaction's older snapshot, an administrator who
 * has since been removed would still pass, and could appoint themselves again.
 */
Datum
acl_may_edit_security(PG_FUNCTION_ARGS)
{
	if (!is_exempt(OPERATION_SECURITY_EDIT))
	{
		PushActiveSnapshot(GetLatestSnapshot());
		is_cleared(OPERATION_SECURITY_EDIT, NULL, NULL, REFUSAL_RAISES);
		PopActiveSnapshot();
	}
	PG_RETURN_BOOL(true);
}

static Datum
verdict_row(FunctionCallInfo fcinfo, Outcome outcome, int number)
{
	Datum values[] = {BoolGetDatum(outcome == OUTCOME_ALLOWED),
					  CStringGetTextDatum(outcome_names[outcome]), Int32GetDatum(number)};
	bool nulls[] = {false, false, number == 0};

	return result_row(fcinfo, values, nulls);
}

/* The size of the path, the method, the parameters and the permission's name together. */
static int64
request_bytes(FunctionCallInfo fcinfo)
{
	int64 bytes = 0;

	for (int i = 1; i < REQUEST_ARGUMENTS; i++)
		if (!PG_ARGISNULL(i))
			bytes += (int64) toast_raw_datum_size(PG_GETARG_DATUM(i)) - VARHDRSZ;
	return bytes;
}

/* The collection permission reported is the first that refuses, or else the first that governs. */
Datum
acl_authorize(PG_FUNCTION_ARGS)
{
	const Principals *who =
		PG_ARGISNULL(CALLER_ARGUMENT)
			? NULL
			: varlena_copy(principals_from_datum(PG_GETARG_DATUM(CALLER_ARGUMENT)));
	TextArray collections = text_array_open(fcinfo->args[0]);
	NullableDatum request[REQUEST_ARGUMENTS];
	Outcome outcome = OUTCOME_ALLOWED;
	int number = 0;

	check_limit("collections", collections.count, MAX_COLLECTIONS);
	check_limit("bytes in the request", request_bytes(fcinfo), MAX_REQUEST_BYTES);
	if (who == NULL ||
		(collections.present != NULL && array_contains_nulls(PG_GETARG_ARRAYTYPE_P(0))))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("neither a collection nor the caller may be NULL"));
	refresh_configuration();
	if (gate_pass((Gate){0}, known.blocks_unknown, who) != OUTCOME_ALLOWED)
		return verdict_row(fcinfo, OUTCOME_UNAUTHENTICATED, 0);

	memcpy(request, fcinfo->args, sizeof(request));
	for (int i = 0; i < Max(collections.count, 1) && outcome == OUTCOME_ALLOWED; i++)
	{
		const text *collection = NULL;

		request[0].isnull = !text_array_next(&collections, &collection);
		request[0].value = PointerGetDatum(collection);

		Gate gate = gate_find(known.permissions, request);

		outcome = gate_pass(gate, false, who);
		if (number == 0 || outcome != OUTCOME_ALLOWED)
			number = gate.number;
	}
	return verdict_row(fcinfo, outcome, number);
}

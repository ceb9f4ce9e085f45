/*
 * Writes and reads the log of changed keys.
 *
 * Each row of "changes" has a log of its own. A transaction holds its row's lock until it ends, so
 * that log has one writer at a time, and its entries are numbered in the order of their commits.
 * Nothing depends on the order in which the writers of different rows commit.
 *
 * An entry is an ordinary row, written by the subtransaction that makes the change, so a snapshot
 * that sees a committed change also sees its entry. It names the version that it belongs to
 * ("writer") and the version of the entry before it ("previous"). The first entry of a version
 * takes "previous" from the tuple that it replaced in "changes", and not from the log. So the chain
 * breaks at any version that was written without entries, as by an older library or before the
 * extension was updated. The log is trusted only along an unbroken chain between two versions that
 * the backend has itself seen in "changes".
 *
 * A log keeps its last KEPT_ENTRIES entries. A transaction that changes more than
 * ENTRIES_PER_TRANSACTION keys writes one entry with no key, which breaks the chain, and then no
 * more. So the log adds only a bounded cost to a bulk change.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/relscan.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/indexing.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "base/varlena.h"
#include "directory/change_log.h"
#include "rules/principals.h"

#define LOG_TABLE "change_log"
#define KEPT_ENTRIES 1024
#define ENTRIES_PER_TRANSACTION 256

/* A member is a name with a prefix such as "u:". Only direct DML can store a longer key. */
#define MAX_LOGGED_KEY_BYTES (MAX_NAME_BYTES + 2)

/* CatalogTupleDelete() cannot delete a tuple that the same command has inserted. */
StaticAssertDecl(ENTRIES_PER_TRANSACTION < KEPT_ENTRIES, "a transaction keeps its own entries");

/* Indexes in an array of the table's values. The first two are the primary key. */
enum
{
	LOG_ROW,
	LOG_NUMBER,
	LOG_WRITER,
	LOG_PREVIOUS,
	LOG_KEY,
	LOG_COLUMNS
};

typedef struct Entry
{
	int64 number;
	TransactionId writer;
	TransactionId previous;
	text *key; /* a copy, or NULL */
} Entry;

/* Scans one row's log from its newest entry to its oldest. */
typedef struct LogScan
{
	Relation index;
	SysScanDesc scan;
} LogScan;

/* Returns NULL in a database that has not been updated to version 1.1. */
static Relation
open_log(LOCKMODE mode)
{
	Oid table = catalog_internal_relation(LOG_TABLE);

	return OidIsValid(table) ? table_open(table, mode) : NULL;
}

static LogScan
log_scan_begin(Relation log, int64 row, Snapshot snapshot)
{
	Relation index = index_open(primary_key_index(log), AccessShareLock);
	ScanKeyData key;

	ScanKeyInit(&key, LOG_ROW + 1, BTEqualStrategyNumber, F_INT8EQ, Int64GetDatum(row));
	return (LogScan){index, systable_beginscan_ordered(log, index, snapshot, 1, &key)};
}

static bool
log_scan_next(LogScan *scan, Entry *entry)
{
	HeapTuple tuple = systable_getnext_ordered(scan->scan, BackwardScanDirection);
	TupleDesc columns = RelationGetDescr(scan->scan->heap_rel);
	Datum values[LOG_COLUMNS];
	bool nulls[LOG_COLUMNS];

	if (tuple == NULL)
		return false;
	for (int i = 0; i < LOG_COLUMNS; i++)
		values[i] = heap_getattr(tuple, i + 1, columns, &nulls[i]);
	*entry = (Entry){.number = DatumGetInt64(values[LOG_NUMBER]),
					 .writer = DatumGetTransactionId(values[LOG_WRITER]),
					 .previous = DatumGetTransactionId(values[LOG_PREVIOUS]),
					 .key = nulls[LOG_KEY] ? NULL : DatumGetTextPCopy(values[LOG_KEY])};
	return true;
}

static void
log_scan_end(LogScan *scan)
{
	systable_endscan_ordered(scan->scan);
	index_close(scan->index, AccessShareLock);
}

/*
 * SnapshotSelf sees all that has committed, and what this transaction has written and not rolled
 * back, even in the current command. No one else can be writing this log. It is not an MVCC
 * snapshot, so SerializationNeededForRead() takes no predicate locks for it.
 */
static Entry
newest_entry(Relation log, int64 row)
{
	LogScan scan = log_scan_begin(log, row, SnapshotSelf);
	Entry entry = {0};

	(void) log_scan_next(&scan, &entry);
	log_scan_end(&scan);
	return entry;
}

static void
delete_entry(Relation log, int64 row, int64 number)
{
	ScanKeyData keys[2];

	ScanKeyInit(&keys[0], LOG_ROW + 1, BTEqualStrategyNumber, F_INT8EQ, Int64GetDatum(row));
	ScanKeyInit(&keys[1], LOG_NUMBER + 1, BTEqualStrategyNumber, F_INT8EQ, Int64GetDatum(number));

	SysScanDesc scan =
		systable_beginscan(log, primary_key_index(log), true, SnapshotSelf, lengthof(keys), keys);
	HeapTuple tuple = systable_getnext(scan);

	if (tuple != NULL)
		CatalogTupleDelete(log, &tuple->t_self);
	systable_endscan(scan);
}

static void
append_entry(Relation log, const LogWriter *writer, int64 number, const text *key)
{
	Datum values[LOG_COLUMNS] = {[LOG_ROW] = Int64GetDatum(writer->version.row),
								 [LOG_NUMBER] = Int64GetDatum(number),
								 [LOG_WRITER] = TransactionIdGetDatum(writer->version.writer),
								 [LOG_PREVIOUS] = TransactionIdGetDatum(
									 writer->has_entry ? writer->version.writer : writer->replaced),
								 [LOG_KEY] = PointerGetDatum(key)};
	bool nulls[LOG_COLUMNS] = {[LOG_KEY] = key == NULL};
	HeapTuple tuple = heap_form_tuple(RelationGetDescr(log), values, nulls);
	Relation index = index_open(primary_key_index(log), RowExclusiveLock);

	/*
	 * A publication FOR ALL TABLES includes the log, and a subscriber that lacks the table would
	 * stop applying changes, revocations too. So entries are kept out of logical decoding:
	 * DecodeInsert() skips an insert with this flag, and pgoutput skips a delete with no replica
	 * identity.
	 */
	heap_insert(log, tuple, GetCurrentCommandId(true), HEAP_INSERT_NO_LOGICAL, NULL);
	index_insert(index, values, nulls, &tuple->t_self, log, UNIQUE_CHECK_YES, false,
				 BuildIndexInfo(index));
	index_close(index, RowExclusiveLock);
	if (number > KEPT_ENTRIES)
		delete_entry(log, writer->version.row, number - KEPT_ENTRIES);
}

static bool
keys_are_equal(const text *a, const text *b)
{
	return a != NULL && b != NULL && texts_are_equal(a, b);
}

void
change_log_begin(LogWriter *writer, Version version, TransactionId replaced)
{
	*writer = (LogWriter){.version = version, .replaced = replaced};
}

/*
 * The first call for a version comes from the subtransaction that wrote the version, so a rollback
 * removes both or neither. If the table is absent then, the version gets no entries at all, even
 * if the same transaction goes on to update the extension.
 */
void
change_log_add(LogWriter *writer, const text *key)
{
	Assert(TransactionIdIsCurrentTransactionId(writer->version.writer));
	if (TransactionIdIsCurrentTransactionId(writer->gave_up_by))
		return;
	if (writer->count >= ENTRIES_PER_TRANSACTION ||
		(key != NULL && VARSIZE_ANY_EXHDR(key) > MAX_LOGGED_KEY_BYTES))
		key = NULL;

	Relation log = open_log(RowExclusiveLock);

	/* Without this entry, the version's earlier entries would be taken for all of its changes. */
	if (log == NULL && writer->has_entry && writer->count > 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("table %s.%s does not exist", INTERNAL_SCHEMA, LOG_TABLE),
				errhint("The extension needs it under that name."));
	if (log != NULL)
	{
		Entry newest = newest_entry(log, writer->version.row);

		/* An update, or a sync of one user's roles, names the same key several times in a row. */
		if (!writer->has_entry || !keys_are_equal(newest.key, key))
		{
			append_entry(log, writer, newest.number + 1, key);
			writer->count++;
		}
		table_close(log, NoLock);
	}
	writer->has_entry = true;
	if (log == NULL || key == NULL)
		writer->gave_up_by = GetCurrentTransactionId();
}

bool
change_log_read(Version current, TransactionId known, List **keys)
{
	Relation log = open_log(AccessShareLock);

	if (log == NULL)
		return false;

	LogScan scan = log_scan_begin(log, current.row, GetActiveSnapshot());
	TransactionId expected = current.writer;
	int64 next_number = 0;
	Entry entry;

	while (expected != known && log_scan_next(&scan, &entry) && entry.writer == expected &&
		   entry.key != NULL && (next_number == 0 || entry.number == next_number))
	{
		CHECK_FOR_INTERRUPTS();
		*keys = lappend(*keys, entry.key);
		expected = entry.previous;
		next_number = entry.number - 1;
	}
	log_scan_end(&scan);
	table_close(log, AccessShareLock);
	return expected == known;
}

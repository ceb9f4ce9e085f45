/*
 * Decides whether an administrator may insert rows directly into a configuration table, which is
 * how a dump restores them.
 *
 * Such an insert needs security-edit, like any other change. But a dump brings its own collection
 * permissions, and pg_restore may load them before the other tables. They may refuse security-edit
 * to the administrator, or grant it through a membership that has yet to arrive. So there is one
 * exception: inserts are free while the collection permissions in force are those that an
 * administrator has inserted directly, and the connection that did so is still open. The workers of
 * a parallel restore all stay connected until the data is loaded.
 *
 * The exception gives nothing away. It begins only where the table "security" has no row, so that
 * the administrator could have chosen any collection permissions, and an administrator cannot
 * delete that row. Every load or edit ends it. One in another connection gives the row a new xmin.
 * One in the restoring connection may keep the xmin, but passes through acl_may_insert().
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "storage/lock.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "authorization/clearance.h"
#include "base/catalog.h"
#include "base/compat.h"
#include "directory/change_tables.h"

PG_FUNCTION_INFO_V1(acl_may_insert);

/* SQL's advisory lock functions cannot take this lock: they put 1 or 2 in the tag's last field. */
#define RESTORE_LOCK_KIND 0xAC1

/* The transaction in which this connection last inserted the collection permissions. */
static TransactionId restored_by = InvalidTransactionId;

static LOCKTAG
restore_lock(TransactionId writer)
{
	LOCKTAG tag;

	SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, 0, writer, RESTORE_LOCK_KIND);
	return tag;
}

/* DISCARD ALL and pg_advisory_unlock_all() release the lock too, and so end the restore. */
static bool
holds_restore_lock(TransactionId writer)
{
	LOCKTAG tag = restore_lock(writer);

	return lock_is_held_by_me(&tag, ExclusiveLock);
}

static void
end_restore(void)
{
	LOCKTAG tag = restore_lock(restored_by);

	if (holds_restore_lock(restored_by))
		LockRelease(&tag, ExclusiveLock, true);
	restored_by = InvalidTransactionId;
}

/* The current subtransaction's ID becomes the xmin of the row that is about to be inserted. */
static void
begin_restore(void)
{
	LOCKTAG tag = restore_lock(GetCurrentTransactionId());

	end_restore();
	LockAcquire(&tag, ExclusiveLock, true, false);
	restored_by = GetCurrentTransactionId();
}

/* The xmin of the collection permissions in force, or InvalidTransactionId if there are none. */
static TransactionId
writer_of_permissions(void)
{
	Relation table = open_internal_table(topic_tables[TOPIC_SECURITY], AccessShareLock);
	SysScanDesc scan = systable_beginscan(table, InvalidOid, false, GetActiveSnapshot(), 0, NULL);
	HeapTuple row = systable_getnext(scan);
	TransactionId writer =
		row != NULL ? HeapTupleHeaderGetRawXmin(row->t_data) : InvalidTransactionId;

	systable_endscan(scan);
	table_close(table, AccessShareLock);
	return writer;
}

static bool
restore_is_running(TransactionId writer)
{
	LOCKTAG tag = restore_lock(writer);

	if (!TransactionIdIsValid(writer))
		return false;

	/* A connection's own locks never conflict with its requests. */
	if (holds_restore_lock(writer))
		return true;

	/* Two connections that test at once do not mistake each other, since both ask for ShareLock. */
	if (LockAcquire(&tag, ShareLock, false, true) == LOCKACQUIRE_NOT_AVAIL)
		return true;
	LockRelease(&tag, ShareLock, false);
	return false;
}

static bool
holds_permissions(Oid table)
{
	return table == catalog_internal_relation(topic_tables[TOPIC_SECURITY]);
}

static void
check_insert(Oid table)
{
	/*
	 * This is the lock of begin_directory_change(). It keeps acl_load_security and its siblings
	 * waiting until our transaction ends, so the answer below holds for all the statement's rows.
	 */
	table_close(open_internal_table(topic_tables[TOPIC_MEMBERS], RowExclusiveLock), NoLock);

	/*
	 * Both steps use one snapshot, because another worker of the restore may commit the collection
	 * permissions between them.
	 */
	PushActiveSnapshot(GetLatestSnapshot());

	TransactionId writer = writer_of_permissions();

	if (!restore_is_running(writer))
		is_cleared(OPERATION_SECURITY_EDIT, NULL, NULL, REFUSAL_RAISES);
	PopActiveSnapshot();

	if (!TransactionIdIsValid(writer) && holds_permissions(table))
		begin_restore();
}

/*
 * The CHECK constraint of each configuration table. A role that may also UPDATE the table is
 * trusted with it: that is its owner, as whom the extension's functions run, a superuser, or a
 * member of pg_write_all_data. The executor prepares a constraint anew for each statement, so
 * fn_extra limits the work to a statement's first row.
 */
Datum
acl_may_insert(PG_FUNCTION_ARGS)
{
	Oid table = PG_GETARG_OID(0);

	if (fcinfo->flinfo->fn_extra != NULL)
		PG_RETURN_BOOL(true);
	if (pg_class_aclcheck(table, GetUserId(), ACL_UPDATE) != ACLCHECK_OK)
	{
		/* Any role can call this function directly, but must not get locks from it. */
		if (pg_class_aclcheck(table, GetUserId(), ACL_INSERT) != ACLCHECK_OK ||
			get_rel_namespace(table) != get_namespace_oid(INTERNAL_SCHEMA, false))
			aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table));
		check_insert(table);
	}
	else if (TransactionIdIsValid(restored_by) && holds_permissions(table))
		end_restore();
	fcinfo->flinfo->fn_extra = fcinfo->flinfo;
	PG_RETURN_BOOL(true);
}

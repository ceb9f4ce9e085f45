/*
 * Writes ACLs into an heir's rows, through the executor's routines for logical replication.
 *
 * An UPDATE statement would run the table's triggers and rewrite rules. They could skip or alter
 * the change, and would have to run either as the table's owner, whoever wrote them, or as the
 * sharer, on rows that the sharer may not see. So none of them runs here. What cannot be left out
 * is the owner's own code in index expressions, generated columns and constraints, and that runs as
 * the owner.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "parser/parse_relation.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "base/compat.h"
#include "policy/inherit_rights.h"
#include "policy/inherit_role.h"
#include "policy/inherit_write.h"

/* Updates one physical table. */
typedef struct Writer
{
	const Link *link;
	Lookup *lookup;
	RefreshCause cause;
	Relation table;
	Layout layout;
	EState *executor;
	TupleTableSlot *old_row;
	TupleTableSlot *new_row;
	ResultRelInfo *target; /* NULL until the first write */
} Writer;

static Writer
begin_writer(const Link *link, Lookup *lookup, Oid table, RefreshCause cause)
{
	Writer writer = {.link = link, .lookup = lookup, .cause = cause};

	/* layout_of() makes sure that the table is a part of the heir, before we act as its owner. */
	writer.table = table_open(table, RowExclusiveLock);
	writer.layout = layout_of(link, &link->heir, writer.table);
	writer.executor = CreateExecutorState();

	MemoryContext outer = MemoryContextSwitchTo(writer.executor->es_query_cxt);

	writer.old_row = table_slot_create(writer.table, &writer.executor->es_tupleTable);
	writer.new_row =
		ExecInitExtraTupleSlot(writer.executor, RelationGetDescr(writer.table), &TTSOpsVirtual);
	MemoryContextSwitchTo(outer);
	CommandCounterIncrement();
	writer.executor->es_snapshot = RegisterSnapshot(GetLatestSnapshot());
	AfterTriggerBeginQuery();
	return writer;
}

static void
end_writer(Writer *writer)
{
	CommandCounterIncrement();
	AfterTriggerEndQuery(writer->executor);
	ExecResetTupleTable(writer->executor->es_tupleTable, false);
	ExecCloseResultRelations(writer->executor);
	if (writer->target != NULL)
		ExecCloseRangeTableRelations(writer->executor);
	UnregisterSnapshot(writer->executor->es_snapshot);
	FreeExecutorState(writer->executor);
	table_close(writer->table, NoLock);
}

/*
 * Changes the executor's private copy of the triggers, so that only ours for further heirs and
 * PostgreSQL's internal ones fire. The internal ones are needed: RI_FKey_check() skips a pending
 * check of a row version that has been replaced, and relies on the new version's event.
 */
static void
silence_triggers(TriggerDesc *triggers)
{
	if (triggers == NULL)
		return;
	triggers->trig_update_before_row = false;
	for (int i = 0; i < triggers->numtriggers; i++)
	{
		Trigger *trigger = &triggers->triggers[i];

		if (!trigger->tgisinternal && !OidIsValid(heir_of_trigger(trigger)))
			trigger->tgenabled = TRIGGER_DISABLED;
	}
}

/* Naming the updated column spares the generated columns that do not depend on it. */
static void
open_target(Writer *writer)
{
	MemoryContext outer = MemoryContextSwitchTo(writer->executor->es_query_cxt);
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	Bitmapset *updated =
		bms_make_singleton(writer->layout.acl - FirstLowInvalidHeapAttributeNumber);

	entry->rtekind = RTE_RELATION;
	entry->relid = RelationGetRelid(writer->table);
	entry->relkind = RELKIND_RELATION;
	entry->rellockmode = RowExclusiveLock;
#if PG_VERSION_NUM >= 160000
	List *permissions = NIL;

	addRTEPermissionInfo(&permissions, entry)->updatedCols = updated;
	init_range_table(writer->executor, entry, permissions);
#else
	entry->updatedCols = updated;
	ExecInitRangeTable(writer->executor, list_make1(entry));
#endif
	writer->executor->es_output_cid = GetCurrentCommandId(true);
	writer->target = makeNode(ResultRelInfo);
	ExecInitResultRelation(writer->executor, writer->target, 1);
	ExecOpenIndices(writer->target, false);
	silence_triggers(writer->target->ri_TrigDesc);
	MemoryContextSwitchTo(outer);
}

void
check_acl_domain(Relation table, const Layout *layout, StoredAcl acl)
{
	Oid type = TupleDescAttr(RelationGetDescr(table), layout->acl - 1)->atttypid;

	if (get_typtype(type) == TYPTYPE_DOMAIN)
		domain_check(PointerGetDatum(acl), acl == NULL, type, NULL, NULL);
}

/* The detail of a constraint's error quotes the row, which the caller may be unable to read. */
static void
update_without_detail(Writer *writer)
{
	MemoryContext context = CurrentMemoryContext;

	PG_TRY();
	{
		ExecSimpleRelationUpdate(writer->target, writer->executor, NULL, writer->old_row,
								 writer->new_row);
	}
	PG_CATCH();
	{
		if (ERRCODE_TO_CATEGORY(geterrcode()) != ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION)
			PG_RE_THROW();
		MemoryContextSwitchTo(context);

		ErrorData *error = CopyErrorData();

		FlushErrorState();
		error->detail = NULL;
		ReThrowError(error);
	}
	PG_END_TRY();
}

static void
write_acl(Writer *writer, StoredAcl acl)
{
	TupleTableSlot *row = writer->new_row;
	int columns = row->tts_tupleDescriptor->natts;
	SavedRole saved = become_owner(RelationGetRelid(writer->table));

	if (writer->target == NULL)
		open_target(writer);
	check_acl_domain(writer->table, &writer->layout, acl);
	slot_getallattrs(writer->old_row);
	ExecClearTuple(row);
	memcpy(row->tts_values, writer->old_row->tts_values, columns * sizeof(Datum));
	memcpy(row->tts_isnull, writer->old_row->tts_isnull, columns * sizeof(bool));
	row->tts_values[writer->layout.acl - 1] = PointerGetDatum(acl);
	row->tts_isnull[writer->layout.acl - 1] = acl == NULL;
	ExecStoreVirtualTuple(row);
	ExecMaterializeSlot(row);
	update_without_detail(writer);
	restore_role(saved);
}

/* Whether a row of this table would hold the first ACL if its parent had the second. */
static bool
is_copy_of(const Writer *writer, StoredAcl copy, StoredAcl original)
{
	if (original == NULL && !writer->layout.allows_null)
		original = empty_acl(writer->link);
	return same_acl(copy, original);
}

static bool
is_vouched_for(const Writer *writer, StoredAcl present, ParentRow parent)
{
	const RefreshCause *cause = &writer->cause;

	if (cause->kind == REFRESH_SHARE)
		return is_copy_of(writer, present, cause->old_acl) &&
			   is_copy_of(writer, parent.acl, cause->new_acl);
	return cause->kind == REFRESH_ALLOWED || (cause->kind == REFRESH_REMOVAL && !parent.exists);
}

/* Brings the row in old_row up to date. */
static void
refresh_row(Writer *writer, StoredAcl present)
{
	ParentRow parent = lookup_parent(writer->lookup, &writer->layout, writer->old_row, PARENT_READ);

	if (same_acl(present, parent.acl))
		return;
	if (!is_vouched_for(writer, present, parent))
		check_may_leave(writer->link, after_trigger_role(), present, parent.acl);

	/*
	 * This is the crosscheck that heap_update() makes for a foreign key's actions. Writing a row
	 * that the transaction's snapshot does not show would make it appear there.
	 */
	if (IsolationUsesXactSnapshot() &&
		!table_tuple_satisfies_snapshot(writer->table, writer->old_row, GetTransactionSnapshot()))
		ereport(
			ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("could not serialize access due to concurrent update"),
			errdetail("A row that inherits the ACL is newer than this transaction's snapshot."));
	write_acl(writer, parent.acl);
}

typedef void (*RowVisitor)(Writer *writer, StoredAcl present);

/* Passes the ACL of the row in old_row to the visitor, in memory that is reset for each row. */
static void
visit_row(Writer *writer, RowVisitor visit)
{
	CHECK_FOR_INTERRUPTS();
	ResetPerTupleExprContext(writer->executor);

	MemoryContext outer = MemoryContextSwitchTo(GetPerTupleMemoryContext(writer->executor));

	visit(writer, acl_in_row(&writer->layout, writer->old_row));
	MemoryContextSwitchTo(outer);
}

/* Fetches each row into old_row, and visits it. Adjacent rows of one table share a Writer. */
static void
visit_rows(const Link *link, Lookup *lookup, const RowAddress *rows, uint64 count,
		   RefreshCause cause, RowVisitor visit)
{
	uint64 next = 0;

	while (next < count)
	{
		Oid table = rows[next].table;
		Writer writer = begin_writer(link, lookup, table, cause);

		for (; next < count && rows[next].table == table; next++)
		{
			ItemPointerData tid = rows[next].tid;

			/* A version that this transaction has replaced since has its own trigger events. */
			if (table_tuple_fetch_row_version(writer.table, &tid, SnapshotSelf, writer.old_row))
				visit_row(&writer, visit);
		}
		end_writer(&writer);
	}
}

void
refresh_rows(const Link *link, Lookup *lookup, const RowAddress *rows, uint64 count,
			 RefreshCause cause)
{
	lookup_forget(lookup);
	visit_rows(link, lookup, rows, count, cause, refresh_row);
}

/*
 * Whoever has removed a parent row may remove its own rows with it. But a nested statement can put
 * other rows under that key before their adoption is checked, or after the parent has gone. If they
 * have another ACL, taking them counts as a move to no parent.
 */
static void
check_row_may_go(Writer *writer, StoredAcl present)
{
	if (!is_copy_of(writer, present, writer->cause.old_acl))
		check_may_leave(writer->link, after_trigger_role(), present, empty_acl(writer->link));
}

void
check_rows_may_go(const Link *link, const RowAddress *rows, uint64 count, StoredAcl parent_acl)
{
	visit_rows(link, NULL, rows, count,
			   (RefreshCause){.kind = REFRESH_REMOVAL, .old_acl = parent_acl}, check_row_may_go);
}

static void
refresh_members(const Link *link, Oid table)
{
	Lookup *lookup = lookup_create(link);
	ListCell *cell;

	lock_members(link->parent.table, ShareRowExclusiveLock);
	foreach (cell, lock_members(table, ShareRowExclusiveLock))
	{
		if (get_rel_relkind(lfirst_oid(cell)) != RELKIND_RELATION)
			continue;

		Writer writer =
			begin_writer(link, lookup, lfirst_oid(cell), (RefreshCause){.kind = REFRESH_ALLOWED});
		TableScanDesc scan = table_beginscan(writer.table, writer.executor->es_snapshot, 0, NULL);

		while (table_scan_getnextslot(scan, ForwardScanDirection, writer.old_row))
			visit_row(&writer, refresh_row);
		table_endscan(scan);
		end_writer(&writer);
	}
}

/* These writes are not part of a statement, so we name the role that further heirs will check. */
void
refresh_table(const Link *link, Oid table)
{
	Oid outer = set_statement_role(GetUserId());

	PG_TRY();
	{
		refresh_members(link, table);
	}
	PG_FINALLY();
	{
		set_statement_role(outer);
	}
	PG_END_TRY();
}

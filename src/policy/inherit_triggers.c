/*
 * The row triggers that keep an heir's ACLs equal to its parent's.
 *
 * Two locks order the writers. A transaction that puts a row under a parent row holds that parent
 * FOR SHARE, which conflicts with any update of it. (The foreign key's own FOR KEY SHARE would
 * not.) A transaction that changes a parent's ACL then locks the rows that reference it.
 *
 * - If the share comes first, the insert or move waits for it. Under READ COMMITTED it goes on with
 *   the new ACL, and at the higher levels ExecLockRows() raises 40001.
 * - If the insert or move comes first, the share waits for it, and then looks for referencing rows
 *   under a snapshot taken after that wait. It raises 40001 if one that it must change is too new
 *   for the transaction's own snapshot.
 *
 * An update that leaves a row under the same parent needs no lock on the parent, since a share has
 * to lock that row too.
 *
 * A row that moves to another partition fires BEFORE UPDATE, and then the triggers of an insert,
 * which cannot tell it from a new row. check_before_repartition() and recheck_partition_insert()
 * keep it from getting another ACL in that way.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/sysattr.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "policy/inherit_action.h"
#include "policy/inherit_rights.h"
#include "policy/inherit_role.h"
#include "policy/inherit_write.h"
#include "policy/protect.h"

PG_FUNCTION_INFO_V1(acl_fill_inherited);
PG_FUNCTION_INFO_V1(acl_check_inherited);
PG_FUNCTION_INFO_V1(acl_pass_to_heir);

/* What a trigger keeps in fn_extra, for one statement and one physical table. */
typedef struct TriggerState
{
	const Link *link;
	Lookup *lookup;
	Layout layout;
	bool is_partition;
	RemovingActions actions; /* set only for the trigger that fires ahead of the action */
} TriggerState;

/* Whether adopt_rows() is running. */
static bool is_adopting;

static void
refuse_call(void)
{
	ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
			errmsg("the function must be fired by a trigger that acl_inherit has created"));
}

static const TriggerData *
row_event(FunctionCallInfo fcinfo, TriggerEvent timing)
{
	const TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_FOR_ROW(event->tg_event) ||
		(event->tg_event & TRIGGER_EVENT_TIMINGMASK) != timing)
		refuse_call();
	return event;
}

static const TriggerState *
trigger_state(FunctionCallInfo fcinfo, bool is_on_parent)
{
	if (fcinfo->flinfo->fn_extra != NULL)
		return fcinfo->flinfo->fn_extra;

	const TriggerData *event = (TriggerData *) fcinfo->context;
	Oid table = RelationGetRelid(event->tg_relation);
	Oid heir = is_on_parent ? heir_of_trigger(event->tg_trigger) : heir_root(table);

	if (!OidIsValid(heir))
		refuse_call();

	MemoryContext outer = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	TriggerState *state = palloc0(sizeof(TriggerState));

	state->link = require_link(heir);

	const LinkEnd *end = is_on_parent ? &state->link->parent : &state->link->heir;

	if (!is_part_of(table, end->table))
		refuse_call();
	state->lookup = lookup_create(state->link);
	state->layout = layout_of(state->link, end, event->tg_relation);
	state->is_partition = event->tg_relation->rd_rel->relispartition;
	if (event->tg_trigger->tgnargs > 0)
		state->actions = removing_actions_of(table, heir);
	MemoryContextSwitchTo(outer);
	fcinfo->flinfo->fn_extra = state;
	return state;
}

/* NULL for an insert. */
static TupleTableSlot *
old_row_of(const TriggerData *event)
{
	return TRIGGER_FIRED_BY_INSERT(event->tg_event) ? NULL : event->tg_trigslot;
}

static TupleTableSlot *
new_row_of(const TriggerData *event)
{
	if (TRIGGER_FIRED_BY_DELETE(event->tg_event))
		refuse_call();
	Assert(event->tg_trigslot != NULL);
	return TRIGGER_FIRED_BY_UPDATE(event->tg_event) ? event->tg_newslot : event->tg_trigslot;
}

/* In this mode, which logical replication uses, PostgreSQL does not enforce foreign keys. */
static bool
is_replica(void)
{
	return SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA;
}

static void
check_acls_allow_move(const TriggerState *state, Oid role, TupleTableSlot *old_row,
					  ParentRow parent)
{
	if (parent.exists)
		check_may_join(state->link, role, parent.acl);
	if (old_row != NULL)
		check_may_leave(state->link, role, acl_in_row(&state->layout, old_row), parent.acl);
}

/*
 * Checks an update that keeps the row's key. Another parent row may have taken that key, and not
 * yet have fired its trigger. If this row went on to another partition, it would get that parent's
 * ACL there. A later trigger can change the partition key, so any update of a partition may do
 * that.
 */
static void
check_before_repartition(const TriggerState *state, TupleTableSlot *row, StoredAcl old_acl)
{
	ParentRow parent = lookup_parent(state->lookup, &state->layout, row, PARENT_READ);

	if (!parent.has_key || same_acl(old_acl, parent.acl))
		return;
	check_may_leave(state->link, GetUserId(), old_acl, parent.acl);
	check_foreign_key_action(state->link, old_acl, parent);
}

/*
 * BEFORE INSERT OR UPDATE on the heir. The caller is checked before the parent's ACL gets into the
 * row, where RETURNING, another trigger or the text of a constraint's error could show it.
 */
Datum
acl_fill_inherited(PG_FUNCTION_ARGS)
{
	const TriggerData *event = row_event(fcinfo, TRIGGER_EVENT_BEFORE);
	const TriggerState *state = trigger_state(fcinfo, false);
	const Layout *layout = &state->layout;
	TupleTableSlot *old_row = old_row_of(event);
	TupleTableSlot *row = new_row_of(event);
	HeapTuple tuple = old_row != NULL ? event->tg_newtuple : event->tg_trigtuple;
	StoredAcl given = acl_in_row(layout, row);
	StoredAcl old_acl = old_row != NULL ? acl_in_row(layout, old_row) : NULL;
	StoredAcl wanted = old_acl;
	bool is_checked_partition =
		state->is_partition && (InNoForceRLSOperation() || is_restricted(state->link, GetUserId()));

	/* Both halves of a move must see the same parent, and each partition has its own Lookup. */
	if (is_checked_partition)
		lookup_forget(state->lookup);
	if (old_row == NULL || !same_key(layout, old_row, row))
	{
		ParentRow parent = lookup_parent(state->lookup, layout, row, PARENT_LOCK);

		check_acls_allow_move(state, GetUserId(), old_row, parent);
		if (old_row != NULL && parent.has_key)
			check_foreign_key_action(state->link, old_acl, parent);
		if (parent.exists)
			check_parent_policies(state->link, state->lookup, layout, row);
		wanted = parent.acl;
	}
	else if (is_checked_partition)
		check_before_repartition(state, row, old_acl);
	if (same_acl(given, wanted))
		return PointerGetDatum(tuple);

	/* An insert's ACL may be a default or come from a dump, so it is replaced without an error. */
	if (old_row != NULL && !same_acl(given, old_acl) && !is_replica())
		ereport(ERROR, errcode(ERRCODE_GENERATED_ALWAYS),
				errmsg("cannot set the ACL of a row of table \"%s\"",
					   get_rel_name(state->link->heir.table)),
				errdetail("The table inherits its ACLs from table \"%s\".",
						  get_rel_name(state->link->parent.table)),
				errhint("Change the ACL of the parent row."));

	int column = layout->acl;
	Datum value = PointerGetDatum(wanted);
	bool is_null = wanted == NULL;

	check_acl_domain(event->tg_relation, layout, wanted);
	return PointerGetDatum(heap_modify_tuple_by_cols(tuple, RelationGetDescr(event->tg_relation), 1,
													 &column, &value, &is_null));
}

static bool
is_from_this_transaction(TupleTableSlot *row)
{
	bool is_null;
	Datum creator = slot_getsysattr(row, MinTransactionIdAttributeNumber, &is_null);

	return TransactionIdIsCurrentTransactionId(DatumGetTransactionId(creator));
}

static bool
has_empty_acl(const TriggerState *state, TupleTableSlot *row)
{
	return row != NULL && same_acl(acl_in_row(&state->layout, row), empty_acl(state->link));
}

/*
 * Checks a row that was inserted into a partition, and is about to be given another ACL. It may
 * have come from another partition, so this counts as taking it away from the ACL that it has. A
 * new row whose parent arrived after it looks exactly like a hidden row that was moved, and is
 * refused too.
 */
static void
recheck_partition_insert(const TriggerState *state, Oid role, TupleTableSlot *row, ParentRow parent)
{
	if (parent.exists && has_empty_acl(state, row))
		ereport(ERROR, errcode(ERRCODE_FOREIGN_KEY_VIOLATION),
				errmsg("a row of table \"%s\" was stored before its parent in table \"%s\"",
					   get_rel_name(state->link->heir.table),
					   get_rel_name(state->link->parent.table)),
				errdetail("In a partition, the parent row must exist when the row is stored."),
				errhint("Insert the parent row first."));
	check_may_leave(state->link, role, acl_in_row(&state->layout, row), parent.acl);
}

/*
 * Repeats the checks of the BEFORE trigger on a row that it did not see in this form. A later
 * trigger may have changed the key, or the statement may have inserted the parent row afterwards.
 * The row's ACL then differs from its parent's or has become empty, unless the two parents have one
 * ACL.
 *
 * Other rows must not be checked again. A foreign key's action may have moved them, for which the
 * role that changed the parent needs no permission on them.
 */
static void
recheck_move(const TriggerState *state, TupleTableSlot *old_row, TupleTableSlot *row,
			 ParentRow parent)
{
	StoredAcl acl = acl_in_row(&state->layout, row);
	Oid role = after_trigger_role();

	if (!is_restricted(state->link, role))
		return;
	if (parent.has_key && !parent.exists)
		ereport(ERROR, errcode(ERRCODE_FOREIGN_KEY_VIOLATION),
				errmsg("a row of table \"%s\" has no parent in table \"%s\"",
					   get_rel_name(state->link->heir.table),
					   get_rel_name(state->link->parent.table)),
				errdetail("The caller's permission on the parent row is checked when the statement "
						  "ends, even if the foreign key is deferred."),
				errhint("Insert the parent row first."));
	if (!same_acl(acl, parent.acl) ||
		(parent.exists && has_empty_acl(state, row) && !has_empty_acl(state, old_row)))
		check_acls_allow_move(state, role, old_row, parent);
	if (parent.exists)
		check_parent_policies(state->link, state->lookup, &state->layout, row);
	if (state->is_partition && old_row == NULL && !same_acl(acl, parent.acl))
		recheck_partition_insert(state, role, row, parent);
	if (parent.has_key && (old_row != NULL || state->is_partition))
		check_against_pending_actions(state->link, role, acl);
}

/*
 * Refreshes rows that are getting a new parent. In a chain of tables, such a row may itself have
 * just taken a key that other rows reference, which nobody has checked if their ACL equals its
 * present one. So acl_pass_to_heir() must not take the change for a share. refresh_rows() fires
 * that trigger before it returns.
 */
static void
adopt_rows(const TriggerState *state, const RowAddress *rows, uint64 count, RefreshCause cause)
{
	bool outer = is_adopting;

	is_adopting = true;
	PG_TRY();
	{
		refresh_rows(state->link, state->lookup, rows, count, cause);
	}
	PG_FINALLY();
	{
		is_adopting = outer;
	}
	PG_END_TRY();
}

/*
 * AFTER INSERT OR UPDATE on the heir. It sees the row as it was stored, and corrects its ACL.
 *
 * A second, deferred trigger calls this again for a row whose ACL is empty. Under a deferred
 * foreign key, another transaction may have inserted the parent row meanwhile, without seeing this
 * row.
 */
Datum
acl_check_inherited(PG_FUNCTION_ARGS)
{
	const TriggerData *event = row_event(fcinfo, TRIGGER_EVENT_AFTER);
	const TriggerState *state = trigger_state(fcinfo, false);
	const Layout *layout = &state->layout;
	TupleTableSlot *old_row = old_row_of(event);
	TupleTableSlot *row = new_row_of(event);
	StoredAcl acl = acl_in_row(layout, row);
	bool is_moved = old_row == NULL || !same_key(layout, old_row, row);

	/* A version from this transaction may have been replaced before its own event could mend it. */
	if (!is_moved && same_acl(acl, acl_in_row(layout, old_row)) &&
		!is_from_this_transaction(old_row))
		return PointerGetDatum(NULL);

	ParentRow parent =
		lookup_parent(state->lookup, layout, row, is_moved ? PARENT_LOCK : PARENT_READ);

	if (!same_acl(acl, parent.acl))
	{
		lookup_forget(state->lookup);
		parent = lookup_parent(state->lookup, layout, row, PARENT_LOCK);
	}

	/* By the time of the deferred trigger, the caller has been checked and may be someone else. */
	if (is_moved && !event->tg_trigger->tgdeferrable)
		recheck_move(state, old_row, row, parent);
	if (!same_acl(acl, parent.acl))
	{
		RowAddress address = {RelationGetRelid(event->tg_relation), row->tts_tid};

		/*
		 * The row may have a new parent, whose own event has yet to fire. That is an adoption if
		 * the row has kept its key. It also is if the row was hidden before it moved, since a
		 * foreign key's action that leaves the ACL empty has not been checked.
		 */
		bool is_checked = is_moved ? !has_empty_acl(state, old_row)
								   : same_acl(acl_in_row(layout, old_row), parent.acl);
		RefreshCause cause = {.kind = is_checked ? REFRESH_ALLOWED : REFRESH_ADOPTION};

		if (is_moved || !is_checked)
			adopt_rows(state, &address, 1, cause);
		else
			refresh_rows(state->link, state->lookup, &address, 1, cause);
	}
	return PointerGetDatum(NULL);
}

static StoredAcl
acl_for_heir(const TriggerState *state, TupleTableSlot *parent)
{
	return convert_acl(acl_in_row(&state->layout, parent), state->link->parent.is_text,
					   state->link->heir.is_text);
}

/* The parent's earlier version is given only for REFRESH_SHARE. */
static void
refresh_referencing_rows(const TriggerState *state, TupleTableSlot *earlier, TupleTableSlot *parent,
						 RefreshKind kind)
{
	uint64 count;
	const RowAddress *rows = lock_referencing_rows(state->lookup, &state->layout, parent, &count);
	RefreshCause cause = {.kind = kind};

	if (count > 0 && earlier != NULL)
	{
		cause.old_acl = acl_for_heir(state, earlier);
		cause.new_acl = acl_for_heir(state, parent);
	}
	if (kind == REFRESH_ADOPTION)
		adopt_rows(state, rows, count, cause);
	else
		refresh_rows(state->link, state->lookup, rows, count, cause);
}

/*
 * An ON DELETE action would remove the rows for a caller who has only updated their parent. An ON
 * UPDATE action runs on the topmost table, after all our triggers for the row, so no check could
 * cover the time up to it.
 */
static void
refuse_departure(const Link *link)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("cannot move a row of table \"%s\" to another partition",
				   get_rel_name(link->parent.table)),
			errdetail("A foreign key would delete or detach its rows in table \"%s\".",
					  get_rel_name(link->heir.table)),
			errhint("Delete the row and insert a new one."));
}

/* Runs ahead of the foreign key's action for a parent row that has been deleted or updated. */
static void
check_before_action(const TriggerState *state, const TriggerData *event, TupleTableSlot *row)
{
	TupleTableSlot *old_row = old_row_of(event);
	uint64 count;

	if (old_row == NULL || (row != NULL && same_key(&state->layout, old_row, row)) ||
		!state->actions.exist || !is_restricted(state->link, after_trigger_role()))
		return;
	if (state->actions.on_departure &&
		HeapTupleHeaderIndicatesMovedPartitions(event->tg_trigtuple->t_data))
		refuse_departure(state->link);

	StoredAcl acl = acl_for_heir(state, old_row);
	const RowAddress *rows = lock_referencing_rows(state->lookup, &state->layout, old_row, &count);

	check_rows_may_go(state->link, rows, count, acl);
	begin_pending_action(state->link, old_row, acl);
}

/*
 * AFTER INSERT OR UPDATE OR DELETE on the parent. A key that is new to the table can already be
 * referenced: the foreign key may be deferred or NOT VALID, the statement may have freed the key
 * itself, and a row that moves to another partition fires the triggers of a delete and an insert.
 * The rows of a key that has gone are left to the foreign key, where that is enforced. It is
 * not on a replica, nor in a partition that is being detached.
 */
Datum
acl_pass_to_heir(PG_FUNCTION_ARGS)
{
	const TriggerData *event = row_event(fcinfo, TRIGGER_EVENT_AFTER);
	const TriggerState *state = trigger_state(fcinfo, true);
	TupleTableSlot *old_row = old_row_of(event);
	TupleTableSlot *row = TRIGGER_FIRED_BY_DELETE(event->tg_event) ? NULL : new_row_of(event);

	if (event->tg_trigger->tgnargs > 0)
	{
		check_before_action(state, event, row);
		return PointerGetDatum(NULL);
	}
	if (old_row != NULL)
		end_pending_action(state->link, old_row);
	if (old_row != NULL && row != NULL && same_key(&state->layout, old_row, row))
	{
		if (is_adopting)
			refresh_referencing_rows(state, NULL, row, REFRESH_ADOPTION);
		else if (!same_acl(acl_in_row(&state->layout, old_row), acl_in_row(&state->layout, row)))
			refresh_referencing_rows(state, old_row, row, REFRESH_SHARE);
		return PointerGetDatum(NULL);
	}
	if (row != NULL)
		refresh_referencing_rows(state, NULL, row, REFRESH_ADOPTION);
	if (old_row != NULL && (is_replica() || has_pending_detach(state->link->heir.table)))
		refresh_referencing_rows(state, NULL, old_row, REFRESH_REMOVAL);
	return PointerGetDatum(NULL);
}

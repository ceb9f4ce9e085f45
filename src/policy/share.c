/*
 * Changing a row's ACL takes the share permission on the old one.
 *
 * A policy sees the final new row, after every trigger, generated column and move to another
 * partition, and it runs exactly when row security applies. But it cannot see the old row. A
 * BEFORE trigger can, and has it locked. So the trigger notes the old ACL and the policy uses the
 * note up. With no note from the same command and table, the policy refuses.
 *
 * For a local row, ExecUpdate() gives that order. ExecUpdatePrologue() fires the BEFORE triggers,
 * once GetTupleForTrigger() has locked the row, and ExecUpdateAct() then checks the policies.
 * foreign_update.c arranges the check for foreign tables.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "storage/proc.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "base/varlena.h"
#include "caller/caller.h"
#include "caller/current.h"
#include "policy/protect.h"
#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_note_old_list);
PG_FUNCTION_INFO_V1(acl_may_become);

typedef struct OldAcl
{
	CommandId command; /* InvalidCommandId once used */
	Oid table;
	Oid type;
	struct varlena *value; /* NULL for a NULL ACL */
} OldAcl;

/* Other triggers may run updates between a note and its use, so each depth has its own. */
static OldAcl *
note_at_depth(int depth)
{
	static List *notes;
	static LocalTransactionId transaction;
	MemoryContext outer = MemoryContextSwitchTo(TopTransactionContext);

	Assert(depth >= 0);

	/* An earlier transaction's notes were freed with its TopTransactionContext. */
	if (transaction != current_local_transaction())
		notes = NIL;
	transaction = current_local_transaction();
	while (list_length(notes) <= depth)
	{
		OldAcl *note = palloc(sizeof(OldAcl));

		*note = (OldAcl){.command = InvalidCommandId};
		notes = lappend(notes, note);
	}
	MemoryContextSwitchTo(outer);
	return list_nth(notes, depth);
}

static int
trigger_depth(void)
{
	LOCAL_FCINFO(call, 0);

	InitFunctionCallInfoData(*call, NULL, 0, InvalidOid, NULL, NULL);
	return DatumGetInt32(pg_trigger_depth(call));
}

static void
take_note(OldAcl *note, TupleTableSlot *row, AttrNumber column)
{
	bool is_null;
	Datum value = slot_getattr(row, column, &is_null);
	MemoryContext outer = MemoryContextSwitchTo(TopTransactionContext);

	note->value = is_null ? NULL : (struct varlena *) DatumGetPointer(datumCopy(value, false, -1));
	note->command = GetActiveSnapshot()->curcid;
	MemoryContextSwitchTo(outer);
}

Datum
acl_note_old_list(PG_FUNCTION_ARGS)
{
	const TriggerData *event = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_BY_UPDATE(event->tg_event) ||
		!TRIGGER_FIRED_BEFORE(event->tg_event) || !TRIGGER_FIRED_FOR_ROW(event->tg_event))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_note_old_list must be fired before the update of each row"));

	AttrNumber column = protected_column(event->tg_relation);

	/* This trigger counts in the depth, and will have returned when the policy runs. */
	OldAcl *note = note_at_depth(trigger_depth() - 1);

	if (note->value != NULL)
		pfree(note->value);
	*note = (OldAcl){.command = InvalidCommandId};
	if (column > 0 && ActiveSnapshotSet())
	{
		note->table = RelationGetRelid(event->tg_relation);
		note->type =
			getBaseType(TupleDescAttr(RelationGetDescr(event->tg_relation), column - 1)->atttypid);
		if (note->type == TEXTOID || note->type == VARCHAROID || note->type == catalog_type("acl"))
			take_note(note, event->tg_trigslot, column);
	}
	return PointerGetDatum(event->tg_newtuple);
}

/* Returns the noted ACL as a detoasted acl value, parsing it if the column holds text. */
static Datum
noted_acl(const OldAcl *note)
{
	const struct varlena *value = pg_detoast_datum(note->value);

	if (note->type == TEXTOID || note->type == VARCHAROID)
		return parse_acl(VARDATA(value), VARSIZE(value) - VARHDRSZ);
	return PointerGetDatum(value);
}

static bool
may_become(const OldAcl *note, NullableDatum new_acl, Caller *caller)
{
	if (note->value == NULL)
		return false;

	Datum old_acl = noted_acl(note);

	/* Anyone can call this, so it must say nothing of an ACL that hides its row. */
	if (rules_evaluate(rules_from_datum(old_acl), caller, PERMIT_READ) != VERDICT_ALLOW)
		return false;
	return (!new_acl.isnull &&
			varlenas_are_equal(DatumGetPointer(old_acl), PG_DETOAST_DATUM(new_acl.value))) ||
		   rules_evaluate(rules_from_datum(old_acl), caller, PERMIT_SHARE) == VERDICT_ALLOW;
}

Datum
acl_may_become(PG_FUNCTION_ARGS)
{
	OldAcl *note = note_at_depth(trigger_depth());
	Caller caller;

	if (!ActiveSnapshotSet() || note->command != GetActiveSnapshot()->curcid || PG_ARGISNULL(1) ||
		!is_part_of(note->table, PG_GETARG_OID(1)))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("cannot tell whether the update changes the row's ACL"),
				errdetail("The triggers of acl_protect are missing or disabled."),
				errhint("Call acl_protect on the table again."));
	note->command = InvalidCommandId;
	caller_init(&caller, current_principals(fcinfo->flinfo));
	if (!may_become(note, fcinfo->args[0], &caller))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to change the row's ACL"),
				errdetail("That takes the write and share permissions on its present list."));
	PG_RETURN_BOOL(true);
}

/*
 * Remembers the role that ran a statement while that statement's AFTER triggers fire.
 *
 * ri_PerformCheck() runs a foreign key's action as the owner of the referencing table, and keeps
 * the role that it has replaced in a local variable. GetOuterUserId() cannot stand in for that
 * role, since a SECURITY DEFINER function would then get the exemptions of whoever calls it.
 *
 * The actions are AFTER triggers that cannot be deferred, so they run within ExecutorFinish() of
 * the statement that has caused them. Their own queries have EXEC_FLAG_SKIP_TRIGGERS, which leaves
 * any further events to that same statement. So the role that we want is the one that called the
 * innermost ExecutorFinish() without the flag. COPY and SET CONSTRAINTS fire AFTER triggers without
 * an executor, so a utility command sets the role too.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/params.h"
#include "tcop/utility.h"

#include "policy/inherit_role.h"

static Oid firing_role = InvalidOid;

static ExecutorFinish_hook_type next_finish_hook;
static ProcessUtility_hook_type next_utility_hook;

/*
 * The hooks miss a statement whose own triggers load this library. If the client sent that
 * statement itself, it ran as GetOuterUserId(). Otherwise a function ran it, and may have changed
 * the role.
 *
 * The error context stack tells the two apart. A function runs a statement either through
 * _SPI_execute_plan() or fmgr_sql(), and both push an entry, as the procedural languages do too.
 * The caller says how many entries its own situation accounts for. exec_execute_message() pushes
 * one for a client's statement, which we do not count.
 */
static Oid
recorded_or_outer_role(int expected_entries)
{
	int entries = 0;

	if (OidIsValid(firing_role))
		return firing_role;
	for (const ErrorContextCallback *entry = error_context_stack; entry != NULL;
		 entry = entry->previous)
		if (entry->callback != ParamsErrorCallback)
			entries++;
	return entries == expected_entries ? GetOuterUserId() : InvalidOid;
}

/* ri_PerformCheck() runs the action through SPI, which accounts for one entry. */
Oid
statement_role(void)
{
	Assert(InNoForceRLSOperation());
	return recorded_or_outer_role(1);
}

/*
 * From PostgreSQL 18 on, AfterTriggerExecute() switches to the role that was current when the event
 * was queued. That is a table's owner if a foreign key's action or write_acl() changed the row.
 */
Oid
after_trigger_role(void)
{
#if PG_VERSION_NUM >= 180000
	if (InLocalUserIdChange())
		return recorded_or_outer_role(0);
#endif
	return GetUserId();
}

Oid
set_statement_role(Oid role)
{
	Oid previous = firing_role;

	firing_role = role;
	return previous;
}

static void
finish_query(QueryDesc *query)
{
	/* standard_ExecutorStart() also sets the flag for any SELECT that writes nothing. */
	if (query->estate->es_top_eflags & EXEC_FLAG_SKIP_TRIGGERS)
	{
		next_finish_hook(query);
		return;
	}

	Oid outer = set_statement_role(GetUserId());

	PG_TRY();
	{
		next_finish_hook(query);
	}
	PG_FINALLY();
	{
		firing_role = outer;
	}
	PG_END_TRY();
}

static void
run_utility(PlannedStmt *statement, const char *source, bool is_read_only,
			ProcessUtilityContext context, ParamListInfo parameters, QueryEnvironment *environment,
			DestReceiver *receiver, QueryCompletion *completion)
{
	Oid outer = set_statement_role(GetUserId());

	PG_TRY();
	{
		next_utility_hook(statement, source, is_read_only, context, parameters, environment,
						  receiver, completion);
	}
	PG_FINALLY();
	{
		firing_role = outer;
	}
	PG_END_TRY();
}

void
inherit_role_init(void)
{
	next_finish_hook = ExecutorFinish_hook != NULL ? ExecutorFinish_hook : standard_ExecutorFinish;
	ExecutorFinish_hook = finish_query;
	next_utility_hook = ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = run_utility;
}

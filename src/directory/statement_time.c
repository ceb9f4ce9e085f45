/*
 * Gives each statement one time, with which the ends of memberships are compared.
 *
 * statement_timestamp() will not do. PostgresMain() sets it once for each message from the client,
 * so it stands still during a long procedure or a string of several statements, and it moves with
 * each FETCH from a cursor. Nor will the clock, which would make the rows of one result disagree.
 *
 * So the time goes with the snapshot. We read the clock when a statement's executor starts, and
 * use that reading whenever the executor runs. A nested statement inherits it if it also inherits
 * the snapshot, as those of a STABLE function do (see read_only in _SPI_execute_plan()). A
 * statement in a VOLATILE function or a procedure has a snapshot of its own, at any isolation
 * level, since PushActiveSnapshot() copies the transaction's. It therefore gets a time of its own.
 * Code that runs outside any executor, such as a simple expression in PL/pgSQL, reads the clock.
 */
#include "postgres.h"

#include <float.h>

#include "access/parallel.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "lib/ilist.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "base/compat.h"
#include "directory/statement_time.h"

PG_FUNCTION_INFO_V1(acl_statement_time);

/* RestoreGUCState() copies this setting to parallel workers. A double holds the time exactly. */
#define SETTING "acl_search.parallel_time"

/* An executor that has started and not ended. This lives in its es_query_cxt. */
typedef struct OpenStatement
{
	const EState *executor;
	TimestampTz time;
	dlist_node link;
	MemoryContextCallback forget;
} OpenStatement;

/*
 * The innermost executor that is running. Its snapshot is on the stack of active snapshots for all
 * that time, so no other snapshot can have the same address.
 */
typedef struct RunningStatement
{
	Snapshot snapshot;
	TimestampTz time;
} RunningStatement;

static dlist_head open_statements = DLIST_STATIC_INIT(open_statements); /* the latest first */
static RunningStatement running;

static double parallel_time;
static bool may_assign;
static bool is_defined;

static ExecutorStart_hook_type next_start_hook;
static ExecutorRun_hook_type next_run_hook;
static ExecutorFinish_hook_type next_finish_hook;

static Snapshot
active_snapshot(void)
{
	return ActiveSnapshotSet() ? GetActiveSnapshot() : NULL;
}

/*
 * A leader and its workers use one time for all that they do in parallel mode. The setting is zero
 * only if the leader had not loaded the library when its query began to run. They then agree on
 * statement_timestamp(), which ParallelWorkerMain() copies.
 */
TimestampTz
statement_time(void)
{
	if (IsInParallelMode())
		return parallel_time != 0 ? (TimestampTz) parallel_time
								  : GetCurrentStatementStartTimestamp();
	if (running.snapshot != NULL && running.snapshot == active_snapshot())
		return running.time;
	return GetCurrentTimestamp();
}

Datum
acl_statement_time(PG_FUNCTION_ARGS)
{
	PG_RETURN_TIMESTAMPTZ(statement_time());
}

static void
forget_statement(void *statement)
{
	dlist_delete(&((OpenStatement *) statement)->link);
}

/* The callback runs when the executor's memory is freed, so after an error too. */
static TimestampTz
remember_statement(const EState *executor, TimestampTz time)
{
	OpenStatement *statement = MemoryContextAlloc(executor->es_query_cxt, sizeof(OpenStatement));

	*statement = (OpenStatement){
		.executor = executor, .time = time, .forget = {.func = forget_statement, .arg = statement}};
	dlist_push_head(&open_statements, &statement->link);
	MemoryContextRegisterResetCallback(executor->es_query_cxt, &statement->forget);
	return time;
}

static TimestampTz
time_of(const EState *executor)
{
	dlist_iter next;

	dlist_foreach (next, &open_statements)
	{
		const OpenStatement *statement = dlist_container(OpenStatement, link, next.cur);

		if (statement->executor == executor)
			return statement->time;
	}

	/* The library was loaded while this executor started, or later. */
	return remember_statement(executor, statement_time());
}

/*
 * Whoever could set the time could revive a membership. This accepts only the default, a value from
 * share_with_workers, and the leader's value in a parallel worker. A placeholder that was set
 * before the library was loaded is assigned while is_defined is still false.
 */
static bool
check_setting(double *value, void **extra, GucSource source)
{
	if (source == PGC_S_DEFAULT ||
		(source == PGC_S_SESSION && is_defined && (may_assign || InitializingParallelWorker)))
		return true;
	GUC_check_errcode(ERRCODE_INSUFFICIENT_PRIVILEGE);
	GUC_check_errmsg("the statement's time cannot be set as a parameter");
	return false;
}

/* Returns the level to pass to AtEOXact_GUC(). An abort restores the setting by itself. */
static int
share_with_workers(TimestampTz time)
{
	int level = NewGUCNestLevel();
	char digits[32];

	snprintf(digits, sizeof(digits), INT64_FORMAT, time);
	may_assign = true;
	PG_TRY();
	{
		(void) set_config_option(SETTING, digits, PGC_SUSET, PGC_S_SESSION, GUC_ACTION_SAVE, true,
								 ERROR, false);
	}
	PG_FINALLY();
	{
		may_assign = false;
	}
	PG_END_TRY();
	return level;
}

static void
start_statement(QueryDesc *query, int flags)
{
	RunningStatement outer = running;

	running = (RunningStatement){active_snapshot(), statement_time()};
	PG_TRY();
	{
		(next_start_hook != NULL ? next_start_hook : standard_ExecutorStart)(query, flags);
		(void) remember_statement(query->estate, running.time);
	}
	PG_FINALLY();
	{
		running = outer;
	}
	PG_END_TRY();
}

static void
run_statement(QueryDesc *query, ScanDirection direction, uint64 count EXECUTE_ONCE_PARAMETER)
{
	RunningStatement outer = running;

	running = (RunningStatement){active_snapshot(), time_of(query->estate)};
	PG_TRY();
	{
		bool may_start_workers = query->plannedstmt->parallelModeNeeded && !IsInParallelMode();
		int level = may_start_workers ? share_with_workers(running.time) : 0;
		ExecutorRun_hook_type run = next_run_hook != NULL ? next_run_hook : standard_ExecutorRun;

		run(query, direction, count EXECUTE_ONCE_ARGUMENT);
		if (may_start_workers)
			AtEOXact_GUC(true, level);
	}
	PG_FINALLY();
	{
		running = outer;
	}
	PG_END_TRY();
}

/* ExecPostprocessPlan() runs what is left of the statement's data-modifying WITH queries. */
static void
finish_statement(QueryDesc *query)
{
	RunningStatement outer = running;

	running = (RunningStatement){active_snapshot(), time_of(query->estate)};
	PG_TRY();
	{
		(next_finish_hook != NULL ? next_finish_hook : standard_ExecutorFinish)(query);
	}
	PG_FINALLY();
	{
		running = outer;
	}
	PG_END_TRY();
}

void
statement_time_init(void)
{
	DefineCustomRealVariable(SETTING, "Passes a statement's time to its parallel workers.", NULL,
							 &parallel_time, 0, 0, DBL_MAX, PGC_SUSET,
							 GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE | GUC_DISALLOW_IN_FILE,
							 check_setting, NULL, NULL);
	is_defined = true;

	next_start_hook = ExecutorStart_hook;
	ExecutorStart_hook = start_statement;
	next_run_hook = ExecutorRun_hook;
	ExecutorRun_hook = run_statement;
	next_finish_hook = ExecutorFinish_hook;
	ExecutorFinish_hook = finish_statement;
}

/*
 * VACUUM tidies an index in three steps: it merges, moves pages down, and truncates. Each step runs
 * in a subtransaction, so that VACUUM can go on after it fails. A VACUUM whose workers handle the
 * table's other indexes is in parallel mode, where PostgreSQL 15 and 16 allow no subtransaction.
 * Such a VACUUM relies on the checks for free disk space alone.
 *
 * The truncation waits until vacuum_rel() commits, when it still has its locks. Its
 * AccessExclusiveLock needs a transaction id, which parallel mode forbids too, and a standby keeps
 * that lock until the commit.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "commands/defrem.h"
#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "tcop/pquery.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "index/tidy.h"
#include "store/shrink.h"

typedef struct Job
{
	Relation index;
	MergeEffort effort;
	bool needs_truncation;
} Job;

typedef void (*Step)(Maintenance *maintenance, Job *job);

static List *to_truncate; /* the OIDs of indexes, in TopTransactionContext */

/* IndexVacuumInfo lacks the command's TRUNCATE option, so we read it from the running statement. */
static const DefElem *
truncate_option(void)
{
	const PlannedStmt *planned = ActivePortal != NULL && ActivePortal->stmts != NIL
									 ? linitial_node(PlannedStmt, ActivePortal->stmts)
									 : NULL;
	const DefElem *found = NULL;
	ListCell *cell;

	if (planned != NULL && planned->utilityStmt != NULL && IsA(planned->utilityStmt, VacuumStmt))
		foreach (cell, ((VacuumStmt *) planned->utilityStmt)->options)
			if (strcmp(lfirst_node(DefElem, cell)->defname, "truncate") == 0)
				found = lfirst(cell);
	return found;
}

/* Whether VACUUM may truncate. This repeats the decision that vacuum_rel() makes for the table. */
static bool
may_truncate(Relation index)
{
	const DefElem *option = truncate_option();

	if (option != NULL)
		return defGetBoolean((DefElem *) option);

	Relation table = table_open(index->rd_index->indrelid, NoLock);
	bool allowed = allows_truncation((StdRdOptions *) table->rd_options);

	table_close(table, NoLock);
	return allowed;
}

static void
warn_of_shortage(Relation index, int code, const char *cause)
{
	ereport(WARNING, errcode(code),
			errmsg("could not finish tidying index \"%s\"", RelationGetRelationName(index)),
			errdetail("The cause was: %s.", cause),
			errhint("The index is intact, and the next VACUUM will try again."));
}

static void
merge_step(Maintenance *maintenance, Job *job)
{
	bool has_room = space_has_room(&maintenance->space, PENDING_FLUSH_BYTES);

	if (has_room)
	{
		flush_pending(maintenance);
		has_room = compact_segments(maintenance, job->effort);
	}
	if (!has_room)
		warn_of_shortage(job->index, ERRCODE_DISK_FULL, "too little free disk space");
	else if (job->effort == MERGE_THOROUGH)
		settle_segments(maintenance);
}

/* This runs even if the merges ran out of disk space, and then gives back what they had taken. */
static void
move_step(Maintenance *maintenance, Job *job)
{
	if (!shrink_is_worthwhile(maintenance))
		return;
	shrink_move_segments(maintenance);
	job->needs_truncation = shrink_is_worthwhile(maintenance);
}

static void
truncate_step(Maintenance *maintenance, Job *job)
{
	if (ConditionalLockRelation(job->index, AccessExclusiveLock))
		shrink_truncate(maintenance);
}

/*
 * PostgreSQL reports an exceeded quota or file size limit as an internal error. Near wraparound, it
 * refuses a transaction id as a program limit.
 */
static bool
is_shortage(const ErrorData *error)
{
	return ERRCODE_TO_CATEGORY(error->sqlerrcode) == ERRCODE_INSUFFICIENT_RESOURCES ||
		   error->sqlerrcode == ERRCODE_PROGRAM_LIMIT_EXCEEDED ||
		   (error->sqlerrcode == ERRCODE_INTERNAL_ERROR &&
			(error->saved_errno == EDQUOT || error->saved_errno == EFBIG));
}

static void
run_step(Step step, Job *job)
{
	Maintenance *maintenance = maintenance_begin(job->index, LockWaitBlock);

	step(maintenance, job);
	maintenance_end(maintenance);
}

static void
attempt(Step step, Job *job)
{
	if (IsInParallelMode())
	{
		run_step(step, job);
		return;
	}

	MemoryContext context = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;

	BeginInternalSubTransaction(NULL);
	PG_TRY();
	{
		run_step(step, job);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);

		ErrorData *error = CopyErrorData();

		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
		MemoryContextSwitchTo(context);
		CurrentResourceOwner = owner;
		if (!is_shortage(error))
			ReThrowError(error);
		warn_of_shortage(job->index, error->sqlerrcode, error->message);
	}
	PG_END_TRY();
	MemoryContextSwitchTo(context);
	CurrentResourceOwner = owner;
}

static void
truncate_index(Oid oid)
{
	Job job = {.index = index_open(oid, RowExclusiveLock)};
	bool had_delay = VacuumCostActive;

	/* There must be no cost delay while others are locked out. */
	VacuumCostActive = false;
	attempt(truncate_step, &job);
	VacuumCostActive = had_delay;
	index_close(job.index, NoLock);
}

static void
on_transaction(XactEvent event, void *unused)
{
	List *indexes = to_truncate;
	ListCell *cell;

	to_truncate = NIL;
	if (event == XACT_EVENT_PRE_COMMIT)
		foreach (cell, indexes)
			truncate_index(lfirst_oid(cell));
}

static void
truncate_at_commit(Relation index)
{
	static bool is_registered;
	MemoryContext outer = MemoryContextSwitchTo(TopTransactionContext);

	if (!is_registered)
		RegisterXactCallback(on_transaction, NULL);
	is_registered = true;
	to_truncate = lappend_oid(to_truncate, RelationGetRelid(index));
	MemoryContextSwitchTo(outer);
}

void
tidy_index(Relation index, MergeEffort effort)
{
	Job job = {.index = index, .effort = effort};

	attempt(merge_step, &job);
	if (effort == MERGE_THOROUGH && may_truncate(index))
		attempt(move_step, &job);
	if (job.needs_truncation)
		truncate_at_commit(index);
}

/* The functions for an index's owner. */
#include "postgres.h"

#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/result.h"
#include "index/index.h"
#include "store/maintenance.h"
#include "store/snapshot.h"

PG_FUNCTION_INFO_V1(acl_index_info);
PG_FUNCTION_INFO_V1(acl_index_merge);

Relation
index_open_as_owner(Oid oid, LOCKMODE mode)
{
	if (!owns_relation(oid, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(oid)),
					   get_rel_name(oid));

	/* Lock the table before its index, as PostgreSQL's own commands do, to avoid deadlocks. */
	Oid table = IndexGetRelation(oid, /* missing_ok */ true);

	if (OidIsValid(table))
		LockRelationOid(table, mode);

	Relation index = relation_open(oid, mode);
	const char *name = RelationGetRelationName(index);

	if (!is_search_index(index))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not an acl_search index", name),
				index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX
					? errhint("Name a partition's index; pg_partition_tree() lists them.")
					: 0);
	if (RELATION_IS_OTHER_TEMP(index) || (RecoveryInProgress() && !RelationIsPermanent(index)))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("the contents of index \"%s\" cannot be reached from here", name),
				errhint("Use the connection that made a temporary index, and the primary for an "
						"unlogged one."));
	if (!index->rd_index->indisvalid)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("index \"%s\" is not valid", name),
				errhint("Wait for its build to end, or rebuild it with REINDEX."));
	return index;
}

Datum
acl_index_info(PG_FUNCTION_ARGS)
{
	Relation index = index_open_as_owner(PG_GETARG_OID(0), AccessShareLock);
	Inspection state;
	int64 live = 0;
	int64 dead = 0;
	ListCell *cell;

	snapshot_inspect(index, &state);

	int version = state.meta_version;

	foreach (cell, state.manifest.segments)
	{
		Segment segment;

		listed_segment_open(&segment, index, lfirst(cell));
		version = Min(version, segment.trailer.version);
		live += listed_live_rows(lfirst(cell));
		dead += ((ListedSegment *) lfirst(cell))->dead_count;
	}

	Datum values[] = {Int32GetDatum(list_length(state.manifest.segments)),
					  Int64GetDatum(live),
					  Int64GetDatum(dead),
					  Int64GetDatum((int64) state.meta.pending.rows),
					  Int64GetDatum((int64) state.block_count * BLCKSZ),
					  Int32GetDatum(version)};
	bool nulls[lengthof(values)] = {0};

	hold_release(&state.hold);
	relation_close(index, NoLock);
	return result_row(fcinfo, values, nulls);
}

Datum
acl_index_merge(PG_FUNCTION_ARGS)
{
	PreventCommandIfReadOnly("acl_index_merge()");

	/* Locks do not conflict within a parallel group, so is_held() would miss our workers' holds. */
	PreventCommandIfParallelMode("acl_index_merge()");

	Relation index = index_open_as_owner(PG_GETARG_OID(0), RowExclusiveLock);
	Maintenance *maintenance = maintenance_begin(index, LockWaitBlock);

	flush_pending(maintenance);
	if (!compact_segments(maintenance, MERGE_ALL))
		ereport(ERROR, errcode(ERRCODE_DISK_FULL),
				errmsg("not enough free disk space to merge index \"%s\"",
					   RelationGetRelationName(index)),
				errhint("Free some disk space. Searches stay correct without the merge."));
	settle_segments(maintenance);
	maintenance_end(maintenance);
	relation_close(index, NoLock);
	PG_RETURN_VOID();
}

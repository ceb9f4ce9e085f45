/* The access method's description. */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "commands/vacuum.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "index/index.h"

PG_FUNCTION_INFO_V1(acl_search_handler);

bool
is_search_index(Relation relation)
{
	return relation->rd_rel->relkind == RELKIND_INDEX && relation->rd_indam->ambuild == am_build;
}

/*
 * The index implements its operators itself and calls no support function, so only operator classes
 * like the extension's own can work.
 */
static bool
am_validate(Oid class)
{
	Oid type = get_opclass_input_type(class);
	Oid argument = type == TSVECTOROID ? TSQUERYOID : catalog_type("acl_principals");
	ValueType value_type;

	if (value_type_of(type, InvalidOid, &value_type))
		return true;
	if ((type == TSVECTOROID || type == catalog_type("acl")) &&
		OidIsValid(get_opfamily_member(get_opclass_family(class), type, argument, INDEX_STRATEGY)))
		return true;
	ereport(INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			errmsg("an acl_search operator class must hold tsvector's @@ or acl's @>"));
	return false;
}

Datum
acl_search_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *am = makeNode(IndexAmRoutine);

	am->amstrategies = INDEX_STRATEGY;
	am->amcanmulticol = true;
	am->amoptionalkey = true;
	am->amusemaintenanceworkmem = true;
	am->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;

	am->ambuild = am_build;
	am->ambuildempty = am_build_empty;
	am->ambuildphasename = am_build_phase_name;
	am->aminsert = am_insert;
	am->ambulkdelete = am_bulk_delete;
	am->amvacuumcleanup = am_vacuum_cleanup;
	am->amcostestimate = am_cost_estimate;
	am->amoptions = am_options;
	am->amvalidate = am_validate;
	am->ambeginscan = am_begin_scan;
	am->amrescan = am_rescan;
	am->amgetbitmap = am_get_bitmap;
	am->amendscan = am_end_scan;
	PG_RETURN_POINTER(am);
}

/* Module start-up and settings. */
#include "postgres.h"

#include "fmgr.h"
#include "utils/guc.h"

#include "bitmap/kernels.h"
#include "caller/current.h"
#include "directory/statement_time.h"
#include "guard/guard.h"
#include "index/index.h"
#include "policy/citus.h"
#include "policy/inherit_role.h"
#include "policy/protect.h"
#include "scan/scan.h"
#include "score/generic_plan.h"
#include "search/search.h"
#include "search/shared_cache.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);
PG_FUNCTION_INFO_V1(acl_load_support);

static void
define_settings(void)
{
	static const struct config_enum_entry strategies[] = {
		{"auto", STRATEGY_AUTO, false},
		{"bitmap", STRATEGY_BITMAP, false},
		{"post_filter", STRATEGY_POST_FILTER, false},
		{NULL, 0, false}};

	DefineCustomBoolVariable("acl_search.enable_scan", "Offers the AclSearch scan to the planner.",
							 NULL, &scan_enabled, true, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable("acl_search.strategy", "Sets how a search decides who may read a row.",
							 NULL, &strategy_setting, STRATEGY_AUTO, strategies, PGC_USERSET,
							 GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomIntVariable("acl_search.cache_size",
							"Sets each connection's memory for callers' readable sets.",
							"Zero turns the cache off.", &cache_kilobytes, 32 * 1024, 0,
							MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomIntVariable("acl_search.shared_cache_size",
							"Sets the size of the file in which connections share readable sets.",
							"Zero turns sharing off.", &shared_cache_kilobytes, 256 * 1024, 0,
							MAX_SHARED_CACHE_KILOBYTES, PGC_SIGHUP, GUC_UNIT_KB, NULL, NULL, NULL);
	current_define_setting();
	MarkGUCPrefixReserved("acl_search");
}

void
_PG_init(void)
{
	statement_time_init(); /* before define_settings() reserves the prefix */
	define_settings();
	kernels_init();
	index_options_init();
	scan_init();
	guard_init(); /* after scan_init(), so that the guards' hook wraps the scan's */
	generic_plan_init();
	conflict_init();
	enforce_init();
	citus_init();
	foreign_scan_init();
	foreign_update_init();
	inherit_role_init();
	warnings_init();
}

/*
 * A planner support function that declines every request. It exists because the planner must load
 * this library to call it, which installs our hooks in time; see rules/load.sql.
 */
Datum
acl_load_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}

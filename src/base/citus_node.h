/* Whether Citus is installed here, and whether this backend works for another Citus node. */
#ifndef ACL_SEARCH_CITUS_NODE_H
#define ACL_SEARCH_CITUS_NODE_H

#include "catalog/pg_namespace.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

/* Citus gives its connections to other nodes an application_name that starts with this. */
#define CITUS_WORKER_NAME "citus_internal gpid="

#define CITUS_WORKER_DETAIL "A worker has neither the directory nor the current caller."
#define CITUS_HINT                                                                                 \
	"Keep the table out of Citus, and shard it with PL/Proxy instead: see doc/scaling.md and "     \
	"examples/shards."

static inline bool
citus_is_installed(void)
{
	return OidIsValid(get_relname_relid("pg_dist_partition", PG_CATALOG_NAMESPACE));
}

/* Whether this backend runs the part of a statement that Citus has sent from another backend. */
static inline bool
is_citus_worker(void)
{
	return application_name != NULL &&
		   strncmp(application_name, CITUS_WORKER_NAME, strlen(CITUS_WORKER_NAME)) == 0;
}

#endif

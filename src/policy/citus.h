/*
 * Refuses to check ACLs on tables that Citus manages, because the checks would not hold there.
 *
 * Citus copies policies without AS RESTRICTIVE, so that a copy admits every row. It turns a query
 * back into SQL for each shard, which loses the security quals of the search functions. And its
 * workers have neither the directory nor the current caller.
 */
#ifndef ACL_SEARCH_CITUS_H
#define ACL_SEARCH_CITUS_H

#include "nodes/primnodes.h"
#include "utils/relcache.h"

#include "base/citus_node.h"

/* Whether the function needs the directory or the current caller. */
extern bool is_check_function(Oid function);

/* Whether this node itself calls such a function. Its arguments are not searched. */
extern bool calls_check_function(Node *node);

/* Raises 0A000 if Citus manages the table or one of its descendants, or if it is a shard. */
extern void refuse_citus_table(Oid table);

/*
 * Raises the same error, but only for a table that is protected, has field rules, or checks ACLs in
 * a policy.
 */
extern void refuse_citus_rules(Relation table);

/* Raises 0A000 for any table of those three kinds. Call it when Citus is about to take one over. */
extern void refuse_citus_handover(Relation table);

/* Raises 0A000 for a function that is about to run on a worker. */
extern void refuse_citus_call(Oid function);

/* Installs the hooks that make these checks, if the server has loaded Citus. */
extern void citus_init(void);

#endif

/* The key columns of an acl_search index, as expressions that a query's can be compared with. */
#ifndef ACL_SEARCH_INDEX_KEYS_H
#define ACL_SEARCH_INDEX_KEYS_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

#include "store/schema.h"

/* An index's key columns, as expressions over one range table entry. */
typedef struct IndexKeys
{
	Expr *acl;
	List *texts;
	List *values;
	IndexSchema schema;
} IndexKeys;

extern bool is_search_index_info(const IndexOptInfo *index);

/* The keys over the range table entry of the relation that is being planned. */
extern IndexKeys planned_index_keys(const IndexOptInfo *index);

/* The keys over entry 1, also of a partitioned index. */
extern IndexKeys index_keys_of(Relation index);

/*
 * The same, with the expressions as they were written. Use these for anything that is evaluated.
 * The relation cache's copy has SQL functions inlined under the search_path of whichever role first
 * used the index in this connection, so it may call that role's code.
 */
extern IndexKeys written_index_keys(Relation index);

extern Expr *strip_relabel(Expr *expression);

#endif

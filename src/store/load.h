/* Fills a new index from a table, within maintenance_work_mem. */
#ifndef ACL_SEARCH_LOAD_H
#define ACL_SEARCH_LOAD_H

#include "utils/relcache.h"

#include "store/row.h"

typedef struct Load Load;

/* Writes the metapage, and switches to a memory context that lasts until load_finish(). */
extern Load *load_begin(Relation index, bool has_positions);

/* Rows should come in heap order. A row from an earlier block starts a new run. */
extern void load_add(Load *load, const IndexRow *row);

extern void load_finish(Load *load);

#endif

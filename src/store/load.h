/* Fills a new index from a table, within maintenance_work_mem. */
#ifndef ACL_SEARCH_LOAD_H
#define ACL_SEARCH_LOAD_H

#include "utils/relcache.h"

#include "store/row.h"

typedef struct Load Load;

/* Switches to a memory context that lasts until the end. */
extern Load *load_begin(Relation index, bool has_positions);

/* Rows should come in heap order. */
extern void load_add(Load *load, const IndexRow *row);

extern void load_finish(Load *load);

#endif

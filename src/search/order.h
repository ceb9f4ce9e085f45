/* A search's rows in the order of some value columns. */
#ifndef ACL_SEARCH_ORDER_H
#define ACL_SEARCH_ORDER_H

#include "search/search.h"

typedef struct SortKey
{
	uint8 column;
	bool is_descending;
	bool nulls_first;
} SortKey;

typedef struct Ordering
{
	int count;
	SortKey keys[INDEX_MAX_KEYS];
} Ordering;

typedef struct OrderedRows OrderedRows;

/* Lasts until the current memory context is reset, and so must the ordering. */
extern OrderedRows *order_begin(const Search *search, const Ordering *ordering);

/* Rows that tie come in heap order, which no hidden row can change. Returns false at the end. */
extern bool order_next(OrderedRows *rows, ItemPointerData *tid);

/* Call this before resetting the memory context in which the rows began. */
extern void order_end(OrderedRows *rows);

#endif

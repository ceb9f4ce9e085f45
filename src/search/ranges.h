/*
 * Sets of a value column's ordinals, and the rows that have them.
 *
 * A set is an integer List of ascending bounds. They pair up into ranges, each from its first bound
 * to just before its second.
 */
#ifndef ACL_SEARCH_RANGES_H
#define ACL_SEARCH_RANGES_H

#include "search/filter.h"

/* Adds a range that starts no earlier than the last one. It may be empty. */
extern List *ranges_add(List *ranges, uint32 low, uint32 end);

/* How many ordinals the set holds. */
extern uint32 ranges_size(const List *ranges);

/*
 * The ordinals of the column with that number that the filter accepts. Where the filter tests other
 * columns too, the set holds every ordinal that a passing row could have.
 */
extern List *filter_ranges(const Filter *filter, int number, Column *column);

/* The rows whose ordinal is in the set, among within or among all if that is NULL. */
extern RowSet *rows_in_ranges(const Column *column, const List *ranges, const RowSet *within);

#endif

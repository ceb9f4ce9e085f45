/* The matching rows of one segment, sorted a few at a time. */
#ifndef ACL_SEARCH_SEGMENT_ORDER_H
#define ACL_SEARCH_SEGMENT_ORDER_H

#include "search/order.h"
#include "search/parking.h"

typedef struct SegmentOrder SegmentOrder;

/* The size of a parked row, for parking_init(). */
extern size_t sorted_row_size(const Ordering *ordering);

/* Searches the segment. Returns NULL if it has no match. */
extern SegmentOrder *segment_order_begin(const Search *search, const Segment *segment,
										 const Ordering *ordering, Parking *parking);

/*
 * Returns false at the end. Unless values is NULL, it receives the row's value for each sort key.
 * Their bytes are valid until the next call.
 */
extern bool segment_order_next(SegmentOrder *order, ItemPointerData *tid, Value *values);

#endif

/* Turns rows into a segment, in memory. */
#ifndef ACL_SEARCH_INVERTER_H
#define ACL_SEARCH_INVERTER_H

#include "store/row.h"
#include "store/segment.h"

typedef struct Inverter Inverter;

extern Inverter *inverter_begin(BlobWriter *blob, const SegmentShape *shape, size_t memory);

/*
 * Whether the row may be added. It may not once the memory or the segment is full, or if its heap
 * block comes before the last row's.
 */
extern bool inverter_accepts(const Inverter *inverter, const IndexRow *row);

extern void inverter_add(Inverter *inverter, const IndexRow *row);

/* Writes the segment and frees the inverter. At least one row must have been added. */
extern void inverter_finish(Inverter *inverter, Segment *segment);

#endif

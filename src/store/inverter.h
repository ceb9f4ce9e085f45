/* Turns rows into a segment, in memory. */
#ifndef ACL_SEARCH_INVERTER_H
#define ACL_SEARCH_INVERTER_H

#include "store/row.h"
#include "store/segment.h"

typedef struct Inverter Inverter;

extern Inverter *inverter_begin(BlobWriter *blob, const SegmentShape *shape, size_t memory);

/* False once memory or the segment is full, or if the row's block comes before the last one's. */
extern bool inverter_accepts(const Inverter *inverter, const IndexRow *row);

extern void inverter_add(Inverter *inverter, const IndexRow *row);

/* Frees the inverter. There must be a row. */
extern void inverter_finish(Inverter *inverter, Segment *segment);

#endif

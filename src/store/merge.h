/* Merges segments into one, leaving out their dead rows. */
#ifndef ACL_SEARCH_MERGE_H
#define ACL_SEARCH_MERGE_H

#include "store/segment.h"

/* How many live rows, and how many segments one merge can take in that memory. */
extern uint32 merge_row_limit(size_t memory, const SegmentShape *shape);
extern int merge_input_limit(size_t memory);

typedef struct MergeOptions
{
	size_t memory;

	/* Called now and then, if set. */
	void (*pause)(void *argument);
	void *argument;
} MergeOptions;

/* Writes the merged segment to blob. At least one input row must be alive. */
extern void merge_segments(const SegmentShape *shape, const Segment *segments, int count,
						   BlobWriter *blob, MergeOptions options, Segment *result);

#endif

/* Merges segments into one, leaving out their dead rows. */
#ifndef ACL_SEARCH_MERGE_H
#define ACL_SEARCH_MERGE_H

#include "store/segment.h"

#define MAX_MERGE_INPUTS 256

/* The most live rows, and the most segments, that one merge can take in that much memory. */
extern uint32 merge_row_limit(size_t memory, const SegmentShape *shape);
extern int merge_input_limit(size_t memory);

typedef struct MergeOptions
{
	size_t memory;

	/* Called now and then, if set. */
	void (*pause)(void *argument);
	void *argument;

	/*
	 * If this is not zero, the merge stops after the key with which it has read about this many
	 * bytes. It never stops before it has written the rows, the value columns and one key. The
	 * inputs must then have no dead rows, or a step could find no key to write.
	 */
	uint64 step_bytes;

	/* The result of the previous step, if any, which had the same inputs in the same order. */
	const Segment *unfinished;
} MergeOptions;

/*
 * Writes the merged segment to blob. At least one input row must be alive. Returns false if it has
 * stopped early, and the result is then an unfinished segment for the next step.
 */
extern bool merge_segments(const SegmentShape *shape, const Segment *segments, int count,
						   BlobWriter *blob, MergeOptions options, Segment *result);

#endif

/*
 * The manifest lists an index's segments, and the retired pages that scans of older manifests may
 * still need. It is stored in a chain of pages, and every change writes a new chain.
 *
 * Manifests are numbered, and that number is a manifest's generation. Format 1 has no numbers, so
 * all of its generations read as zero.
 */
#ifndef ACL_SEARCH_MANIFEST_H
#define ACL_SEARCH_MANIFEST_H

#include "nodes/pg_list.h"

#include "store/bytes.h"
#include "store/meta.h"
#include "store/segment.h"

typedef struct ListedSegment
{
	uint32 row_count;
	uint32 dead_count;
	StoredBlob data;
	StoredBlob dead;
	uint64 born; /* the first generation that listed it */

	/*
	 * A transient segment is a small one that inserts have made, and will soon merge again. A scan
	 * on a standby copies it into memory, so its pages need not wait for the standby's feedback.
	 * Every other segment is called lasting.
	 */
	bool is_transient;
	bool is_merging; /* an input of the unfinished merge, and so transient */

	/* These are read on first use. Until then, layout.row_count is zero. */
	SegmentLayout layout;
	SegmentTrailer trailer;
} ListedSegment;

typedef struct RetiredExtent
{
	Extent extent;

	/* A scan can need the pages only if its generation is at least born, and less than until. */
	uint64 born;
	uint64 until;
	bool is_transient; /* they were a transient segment's, or the pending list's */

	/* The next full transaction id when the pages were dropped; zero for Meta.published_at. */
	uint64 retired_at;
} RetiredExtent;

typedef struct Manifest
{
	uint64 identity;
	uint64 generation;
	List *segments; /* of ListedSegment */
	List *retired;	/* of RetiredExtent */
	List *held;		/* of uint64: the earlier generations that a scan may still hold */

	/* What the steps of an inserters' merge have written so far, if any. No scan reads it. */
	StoredBlob unfinished;

	/*
	 * Lower bounds for the generations in which the pending list got its head page, and its later
	 * pages.
	 */
	uint64 head_born;
	uint64 rest_born;
	ExtentList pages;
} Manifest;

#define MAX_TRANSIENT_BYTES ((uint64) 2 * 1024 * 1024)

/*
 * Reads the current manifest. The caller must hold the metapage's buffer lock, because a manifest's
 * pages are reused as soon as it has been replaced.
 */
extern void manifest_read(Manifest *manifest, Relation index, const Meta *meta);

/* Fills an empty manifest from bytes of that format version. These two are in manifest_format.c. */
extern void manifest_decode(Manifest *manifest, ByteCursor cursor, int version,
							uint64 published_at);

extern void manifest_encode(const Manifest *manifest, StringInfo out);

/* Adds a generation to those that a scan may still hold. */
extern void manifest_add_held(Manifest *manifest, uint64 generation);

/*
 * Copies the transient segments into memory, from where they are read until the current memory
 * context is reset. It shares the copies of an earlier manifest, which may be NULL. The caller must
 * hold the metapage's buffer lock, which keeps WAL replay from replacing the manifest meanwhile.
 */
extern void manifest_copy_transient(Manifest *manifest, Relation index, const Manifest *earlier);

/* Writes the manifest to new pages under a new identity, and returns its size. */
extern uint32 manifest_write(Manifest *manifest, Space *space);

/* Finds the pages that nothing owns. Raises XX002 if one has two owners or is past the end. */
extern void manifest_find_space(const Manifest *manifest, Relation index, const Meta *meta,
								BlockNumber block_count, Space *space);

/* Opens a segment of the manifest. The result points into listed, which must outlive it. */
extern void listed_segment_open(Segment *segment, Relation index, ListedSegment *listed);

static inline uint32
listed_live_rows(const ListedSegment *listed)
{
	return listed->row_count - listed->dead_count;
}

#endif

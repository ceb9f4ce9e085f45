/*
 * The manifest lists an index's segments, and the pages that older manifests' readers may still
 * need. It lies in a chain of pages, and each change writes a new one.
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
	SegmentLayout layout; /* read on first use; until then its row_count is zero */
} ListedSegment;

typedef struct RetiredExtent
{
	Extent extent;

	/* The next full transaction id when the pages were dropped; zero for Meta.published_at. */
	uint64 retired_at;
} RetiredExtent;

StaticAssertDecl(sizeof(RetiredExtent) == 16, "RetiredExtent is stored");

typedef struct Manifest
{
	uint64 identity;
	List *segments; /* of ListedSegment */
	List *retired;	/* of RetiredExtent */
	ExtentList pages;
} Manifest;

/* The caller holds the metapage locked: an old manifest's pages are reused at once. */
extern void manifest_read(Manifest *manifest, Relation index, const Meta *meta);

/* Adds the segments and retired pages that the bytes list. */
extern void manifest_decode(Manifest *manifest, ByteCursor reader, uint64 published_at);

/* Writes the manifest to new pages under a new identity, and returns its size. */
extern uint32 manifest_write(Manifest *manifest, Space *space);

/* Finds the pages that nothing owns. Raises XX002 if one has two owners or is past the end. */
extern void manifest_find_space(const Manifest *manifest, Relation index, const Meta *meta,
								BlockNumber block_count, Space *space);

/* The segment refers to the listing. */
extern void listed_segment_open(Segment *segment, Relation index, ListedSegment *listed);

static inline uint32
listed_live_rows(const ListedSegment *listed)
{
	return listed->row_count - listed->dead_count;
}

#endif

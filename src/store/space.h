/*
 * Free pages. They are recorded nowhere: a page is free when nothing refers to it, so neither a
 * crash nor an error can leak one. Only the holder of the maintenance lock has a Space.
 */
#ifndef ACL_SEARCH_SPACE_H
#define ACL_SEARCH_SPACE_H

#include "store/page.h"

typedef struct Extent
{
	BlockNumber start;
	uint32 count;
} Extent;

typedef struct ExtentList
{
	Extent *items;
	uint32 count;
	uint32 capacity;
} ExtentList;

/* Joins the extent to the last one where they touch. An empty list grows in the current context. */
extern void extents_append(ExtentList *list, Extent extent);
extern void extents_append_all(ExtentList *list, const ExtentList *more);

typedef struct Space
{
	Relation index;
	ExtentList free; /* ascending */
} Space;

/* Every block below block_count that is not in used is free. Sorts used. */
extern void space_init(Space *space, Relation index, ExtentList *used, BlockNumber block_count);

/* Takes count pages from the first free run that has them; an empty extent if none has. */
extern Extent space_reuse(Space *space, uint32 count);

/* The same, but extends the file if need be. It may then return fewer pages, but at least one. */
extern Extent space_take(Space *space, uint32 count);

/* Takes the lowest free page if it lies below the limit; otherwise returns InvalidBlockNumber. */
extern BlockNumber space_take_below(Space *space, BlockNumber limit);

/*
 * Whether the free pages and the file system seem to have room for this many bytes and their WAL.
 * Quotas and other writers can still make a write fail.
 */
extern bool space_has_room(const Space *space, uint64 bytes);

extern void space_give(Space *space, Extent extent);

extern uint32 space_free_pages(const Space *space);

#endif

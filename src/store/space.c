/* First-fit allocation of runs of pages. */
#include "postgres.h"

#include "miscadmin.h"

#include "store/space.h"

static BlockNumber
extent_end(Extent extent)
{
	return extent.start + extent.count;
}

static void
insert_extent(ExtentList *list, uint32 position, Extent extent)
{
	if (list->count == list->capacity)
	{
		list->capacity = Max(list->capacity * 2, 4);
		list->items = list->items ? repalloc(list->items, list->capacity * sizeof(Extent))
								  : palloc(list->capacity * sizeof(Extent));
	}
	memmove(&list->items[position + 1], &list->items[position],
			(list->count - position) * sizeof(Extent));
	list->items[position] = extent;
	list->count++;
}

static void
remove_extent(ExtentList *list, uint32 position)
{
	Assert(position < list->count);
	list->count--;
	memmove(&list->items[position], &list->items[position + 1],
			(list->count - position) * sizeof(Extent));
}

void
extents_append(ExtentList *list, Extent extent)
{
	if (list->count > 0 && extent_end(list->items[list->count - 1]) == extent.start)
		list->items[list->count - 1].count += extent.count;
	else
		insert_extent(list, list->count, extent);
}

void
extents_append_all(ExtentList *list, const ExtentList *more)
{
	for (uint32 i = 0; i < more->count; i++)
		extents_append(list, more->items[i]);
}

static int
compare_extents(const void *a, const void *b)
{
	BlockNumber left = ((const Extent *) a)->start;
	BlockNumber right = ((const Extent *) b)->start;

	return (left > right) - (left < right);
}

void
space_init(Space *space, Relation index, ExtentList *used, BlockNumber block_count)
{
	BlockNumber next = 0;

	space->index = index;
	space->free = (ExtentList){.items = palloc(4 * sizeof(Extent)), .capacity = 4};
	qsort(used->items, used->count, sizeof(Extent), compare_extents);
	for (uint32 i = 0; i < used->count; i++)
	{
		Extent extent = used->items[i];

		if (extent.start < next)
			report_corruption(index, "Block %u has two owners.", extent.start);
		if ((uint64) extent.start + extent.count > block_count)
			report_corruption(index, "The file ends before block %u.", extent_end(extent) - 1);
		if (extent.start > next)
			extents_append(&space->free, (Extent){next, extent.start - next});
		next = extent_end(extent);
	}
	if (next < block_count)
		extents_append(&space->free, (Extent){next, block_count - next});
}

uint32
space_free_pages(const Space *space)
{
	uint32 pages = 0;

	for (uint32 i = 0; i < space->free.count; i++)
		pages += space->free.items[i].count;
	return pages;
}

Extent
space_reuse(Space *space, uint32 count)
{
	for (uint32 i = 0; i < space->free.count; i++)
	{
		Extent *run = &space->free.items[i];

		if (run->count < count)
			continue;

		Extent taken = {run->start, count};

		run->start += count;
		run->count -= count;
		if (run->count == 0)
			remove_extent(&space->free, i);
		return taken;
	}
	return (Extent){InvalidBlockNumber, 0};
}

Extent
space_take(Space *space, uint32 count)
{
	Extent taken = space_reuse(space, count);

	if (taken.count > 0)
		return taken;

	taken = (Extent){page_extend(space->index, MAIN_FORKNUM), 1};
	while (taken.count < count)
	{
		CHECK_FOR_INTERRUPTS();

		BlockNumber block = page_extend(space->index, MAIN_FORKNUM);

		/* An inserter has extended the file in between. */
		if (block != extent_end(taken))
		{
			space_give(space, (Extent){block, 1});
			break;
		}
		taken.count++;
	}
	return taken;
}

BlockNumber
space_take_below(Space *space, BlockNumber limit)
{
	return space->free.count > 0 && space->free.items[0].start < limit ? space_reuse(space, 1).start
																	   : InvalidBlockNumber;
}

void
space_give(Space *space, Extent extent)
{
	ExtentList *list = &space->free;
	uint32 position = list->count;

	if (extent.count == 0)
		return;
	while (position > 0 && list->items[position - 1].start > extent.start)
		position--;
	if (position < list->count && extent_end(extent) == list->items[position].start)
	{
		extent.count += list->items[position].count;
		remove_extent(list, position);
	}
	if (position > 0 && extent_end(list->items[position - 1]) == extent.start)
		list->items[position - 1].count += extent.count;
	else
		insert_extent(list, position, extent);
}

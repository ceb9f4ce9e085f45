/*
 * Counts a search's visible rows. As in an index-only scan, a row on an all-visible heap page is
 * counted without being fetched. visibilitymap_get_status() reads the map without a lock, and we
 * read its pinned page in the same way. That is safe for the reasons given in IndexOnlyNext(), and
 * one of our own:
 *
 * - heap_insert() clears the page's bit before the row reaches the index. The inserter and we both
 *   lock the metapage, which is a memory barrier, so if we see the row we see the cleared bit.
 * - heap_delete() clears the bit before its transaction commits. If our snapshot sees the deletion,
 *   taking that snapshot was the barrier.
 * - lazy_vacuum_heap_page() may set the bit after removing a row that our index snapshot still
 *   lists. nbtree prevents that with a pin, but we hold none. VACUUM has called am_bulk_delete()
 *   first, though, which advances Meta.deletions. We check that counter last, and if it has
 *   moved we fetch every row instead.
 */
#include "postgres.h"

#include "access/visibilitymap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "bitmap/unaligned.h"
#include "search/count.h"

/* These repeat the map's layout, for which visibilitymap.c exports no macros. */
#define BLOCKS_PER_BYTE (BITS_PER_BYTE / BITS_PER_HEAPBLOCK)
#define BLOCKS_PER_WORD (8 * BLOCKS_PER_BYTE)
#define WORDS_PER_MAP_PAGE ((BLCKSZ - MAXALIGN(SizeOfPageHeaderData)) / sizeof(uint64))
#define ALL_VISIBLE_WORD UINT64CONST(0x5555555555555555)

StaticAssertDecl(BITS_PER_HEAPBLOCK == 2 && VISIBILITYMAP_ALL_VISIBLE == 1,
				 "the visibility map has the layout assumed here");

#define BATCH_ROWS 1024

typedef struct Count
{
	RowCounter counter;
	bool trusts_map;
	Buffer map;
	RowSet *invisible; /* NULL until an invisible row is found */
} Count;

static bool
is_all_visible(Count *count, BlockNumber block)
{
	return count->trusts_map && VM_ALL_VISIBLE(count->counter.heap, block, &count->map);
}

/* The first block in [from, last] that is not all visible, or one past last. */
static uint64
next_doubtful_block(Count *count, uint64 from, BlockNumber last)
{
	while (from <= last && is_all_visible(count, from))
	{
		if (from % BLOCKS_PER_WORD != 0)
		{
			from++;
			continue;
		}

		const uint64 *words = (const uint64 *) PageGetContents(BufferGetPage(count->map));
		size_t first = from / BLOCKS_PER_WORD % WORDS_PER_MAP_PAGE;
		size_t nwords = Min(WORDS_PER_MAP_PAGE - first, (last - from) / BLOCKS_PER_WORD + 1);

		from += Max(
			kernels->find_lacking(words + first, nwords, ALL_VISIBLE_WORD) * BLOCKS_PER_WORD, 1);
	}
	return Min(from, (uint64) last + 1);
}

static bool
counts(Count *count, ItemPointerData tid)
{
	return is_all_visible(count, ItemPointerGetBlockNumber(&tid)) ||
		   count->counter.is_visible(tid, count->counter.argument);
}

static void
note_invisible(Count *count, const Segment *segment, const uint32 *rows, uint32 row_count)
{
	ItemPointerData tids[BATCH_ROWS];

	segment_read_tids(segment, rows, row_count, tids);
	for (uint32 i = 0; i < row_count; i++)
	{
		if (counts(count, tids[i]))
			continue;
		if (count->invisible == NULL)
			count->invisible = rowset_dense(segment->layout.row_count);
		words_set(count->invisible->words, rows[i]);
		count->invisible->count++;
	}
}

/*
 * Rows are grouped in words of 64. Returns the last word, from low on, whose first row lies before
 * the heap block, or low if there is none.
 */
static uint32
word_before_block(Span *first_blocks, uint32 low, uint64 block)
{
	uint32 high = first_blocks->size / sizeof(BlockNumber);

	while (high - low > 1)
	{
		uint32 middle = (low + high) / 2;

		if (load32(span_read(first_blocks, middle * sizeof(BlockNumber), sizeof(BlockNumber))) <
			block)
			low = middle;
		else
			high = middle;
	}
	return low;
}

/* Looks at the matches a batch at a time, and skips the stretches of heap that are all visible. */
static void
find_invisible(Count *count, const Segment *segment, const RowSet *matches)
{
	const SegmentLayout *layout = &segment->layout;
	uint32 rows[BATCH_ROWS + ROW_SLACK];
	uint64 block = layout->first_block;
	uint32 word = 0;
	Span first_blocks;

	count->invisible = NULL;
	span_init(&first_blocks, &segment->blob, layout->word_blocks,
			  ROWSET_WORDS(layout->row_count) * sizeof(BlockNumber));
	while ((block = next_doubtful_block(count, block, layout->last_block)) <= layout->last_block)
	{
		CHECK_FOR_INTERRUPTS();
		word = word_before_block(&first_blocks, word, block);
		note_invisible(count, segment, rows,
					   rowset_range(matches, word * 64, word * 64 + BATCH_ROWS, rows));
		word += BATCH_ROWS / 64;
		if (word >= ROWSET_WORDS(layout->row_count))
			break;
		block = load32(span_read(&first_blocks, word * sizeof(BlockNumber), sizeof(BlockNumber)));
	}
}

const RowSet *
visible_rows(const Search *search, RowCounter counter, const Segment *segment,
			 const RowSet *matches)
{
	Count count = {
		.counter = counter, .trusts_map = !search->report->needs_recheck, .map = InvalidBuffer};

	if (matches->count == 0)
		return matches;
	find_invisible(&count, segment, matches);
	if (BufferIsValid(count.map))
		ReleaseBuffer(count.map);
	if (count.trusts_map && snapshot_missed_deletions(search->index_snapshot))
	{
		/* The transaction's later statements should not share this index snapshot. */
		snapshot_forget(search->index_snapshot->index);
		count.trusts_map = false;
		find_invisible(&count, segment, matches);
	}
	return count.invisible != NULL ? rowset_and_not(matches, count.invisible) : matches;
}

typedef struct Total
{
	const Search *search;
	RowCounter counter;
	int64 rows;
} Total;

/* Pending rows are new, so their heap pages are seldom all-visible. */
static void
count_pending(const IndexRow *row, void *argument)
{
	Total *total = argument;

	total->rows += search_holds_pending(total->search, row) &&
				   total->counter.is_visible(row->tid, total->counter.argument);
}

int64
count_visible(const Search *search, RowCounter counter)
{
	const IndexSnapshot *index_snapshot = search->index_snapshot;
	Total total = {.search = search, .counter = counter};
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search segment", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);

	for (int i = 0; i < index_snapshot->segment_count; i++)
	{
		const Segment *segment = &index_snapshot->segments[i];

		total.rows +=
			visible_rows(search, counter, segment, search_segment(search, segment))->count;
		MemoryContextReset(context);
	}
	snapshot_visit_pending(index_snapshot, count_pending, &total);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return total.rows;
}

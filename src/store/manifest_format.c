/*
 * Encoding and decoding the manifest. Both formats start with the segments. In format 1 the retired
 * extents follow. In format 2 the generations come first: the manifest's own, the pending list's,
 * the held ones and each segment's, with its state. The blob of an unfinished merge follows if any
 * segment is its input. In format 2 each retired extent has its generations too.
 */
#include "postgres.h"

#include "store/manifest.h"
#include "store/merge.h"

typedef enum SegmentState
{
	STATE_LASTING = 0,
	STATE_TRANSIENT = 1,
	STATE_MERGING = 2
} SegmentState;

static void
append_blob(StringInfo out, const StoredBlob *blob)
{
	append_bytes(out, &blob->identity, sizeof(blob->identity));
	append_varint(out, blob->size);
	append_varint(out, blob->extents.count);
	for (uint32 i = 0; i < blob->extents.count; i++)
		append_bytes(out, &blob->extents.items[i], sizeof(Extent));
}

static void
take_blob(ByteCursor *cursor, StoredBlob *blob)
{
	uint64 pages = 0;

	take_copy(cursor, &blob->identity, sizeof(blob->identity));
	blob->size = take_varint(cursor);
	for (uint64 count = take_varint(cursor); count > 0; count--)
	{
		Extent extent;

		take_copy(cursor, &extent, sizeof(extent));
		if (extent.count == 0 || (uint64) extent.start + extent.count > InvalidBlockNumber)
			report_corruption(cursor->index, "The manifest gives a segment impossible pages.");
		extents_append(&blob->extents, extent);
		pages += extent.count;
	}
	if (blob->size > 16 * MAX_SEGMENT_BYTES || pages != PAGES_FOR(blob->size))
		report_corruption(cursor->index, "The manifest gives a segment the wrong number of pages.");
	blob->checked = palloc0(ROWSET_WORDS(pages) * sizeof(uint64));
}

void
manifest_encode(const Manifest *manifest, StringInfo out)
{
	ListCell *cell;

	append_varint(out, list_length(manifest->segments));
	foreach (cell, manifest->segments)
	{
		const ListedSegment *listed = lfirst(cell);

		append_varint(out, listed->row_count);
		append_varint(out, listed->dead_count);
		append_blob(out, &listed->data);
		append_blob(out, &listed->dead);
	}
	append_varint(out, manifest->generation);
	append_varint(out, manifest->head_born);
	append_varint(out, manifest->rest_born);
	append_varint(out, list_length(manifest->held));
	foreach (cell, manifest->held)
		append_varint(out, *(uint64 *) lfirst(cell));
	foreach (cell, manifest->segments)
	{
		const ListedSegment *listed = lfirst(cell);

		Assert(!listed->is_merging || (listed->is_transient && manifest->unfinished.identity != 0));
		append_varint(out, listed->born);
		append_varint(out, listed->is_merging	  ? STATE_MERGING
						   : listed->is_transient ? STATE_TRANSIENT
												  : STATE_LASTING);
	}
	if (manifest->unfinished.identity != 0)
		append_blob(out, &manifest->unfinished);
	foreach (cell, manifest->retired)
	{
		const RetiredExtent *retired = lfirst(cell);

		append_bytes(out, &retired->extent, sizeof(Extent));
		append_bytes(out, &retired->retired_at, sizeof(uint64));
		append_varint(out, retired->born);
		append_varint(out, retired->until);
		append_varint(out, retired->is_transient);
	}
}

static void
take_generations(Manifest *manifest, ByteCursor *cursor)
{
	int merging = 0;
	ListCell *cell;

	manifest->generation = take_varint(cursor);
	manifest->head_born = take_varint(cursor);
	manifest->rest_born = take_varint(cursor);
	for (uint64 count = take_varint(cursor); count > 0; count--)
		manifest_add_held(manifest, take_varint(cursor));
	foreach (cell, manifest->segments)
	{
		ListedSegment *listed = lfirst(cell);

		listed->born = take_varint(cursor);

		uint64 state = take_varint(cursor);

		listed->is_transient = state != STATE_LASTING;
		listed->is_merging = state == STATE_MERGING;
		merging += listed->is_merging;
		if (listed->is_transient && listed->data.size > MAX_TRANSIENT_BYTES)
			report_corruption(cursor->index, "The manifest calls a large segment transient.");
		if (listed->is_transient && listed->dead_count > 0)
			report_corruption(cursor->index, "The manifest gives a transient segment dead rows.");
	}
	if (merging == 0)
		return;
	take_blob(cursor, &manifest->unfinished);
	if (manifest->unfinished.identity == 0 || merging > MAX_MERGE_INPUTS)
		report_corruption(cursor->index, "The manifest has a malformed unfinished merge.");
}

void
manifest_decode(Manifest *manifest, ByteCursor cursor, int version, uint64 published_at)
{
	for (uint64 count = take_varint(&cursor); count > 0; count--)
	{
		ListedSegment *listed = palloc0(sizeof(ListedSegment));
		uint64 row_count = take_varint(&cursor);
		uint64 dead_count = take_varint(&cursor);

		if (row_count > MAX_SEGMENT_ROWS || dead_count >= row_count)
			report_corruption(cursor.index, "The manifest gives a segment impossible row counts.");
		listed->row_count = row_count;
		listed->dead_count = dead_count;
		take_blob(&cursor, &listed->data);
		take_blob(&cursor, &listed->dead);
		manifest->segments = lappend(manifest->segments, listed);
	}
	if (version > 1)
		take_generations(manifest, &cursor);
	while (cursor.left > 0)
	{
		RetiredExtent *retired = palloc0(sizeof(RetiredExtent));

		take_copy(&cursor, &retired->extent, sizeof(Extent));
		take_copy(&cursor, &retired->retired_at, sizeof(uint64));
		if (version > 1)
		{
			retired->born = take_varint(&cursor);
			retired->until = take_varint(&cursor);
			retired->is_transient = take_varint(&cursor) != 0;
		}
		if (retired->retired_at == 0)
			retired->retired_at = published_at;
		manifest->retired = lappend(manifest->retired, retired);
	}
}

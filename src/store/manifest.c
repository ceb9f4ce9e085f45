/*
 * Encoding and decoding the manifest. Both formats start with the segments. In format 1 the retired
 * extents follow. In format 2 the generations come first: the manifest's own, the pending list's,
 * the held ones and each segment's, with its state. The blob of an unfinished merge follows if any
 * segment is its input. In format 2 each retired extent has its generations too.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/bytes.h"
#include "store/manifest.h"
#include "store/merge.h"
#include "store/pending.h"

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

void
manifest_add_held(Manifest *manifest, uint64 generation)
{
	uint64 *held = palloc(sizeof(uint64));

	*held = generation;
	manifest->held = lappend(manifest->held, held);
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

void
manifest_read(Manifest *manifest, Relation index, const Meta *meta)
{
	BlockNumber block = meta->manifest_head;
	int version = INDEX_FORMAT_VERSION;
	StringInfoData bytes;

	*manifest = (Manifest){.identity = meta->manifest_identity};
	if (manifest->identity == 0)
		return;

	initStringInfo(&bytes);
	for (uint32 sequence = 0; sequence < PAGES_FOR(meta->manifest_size); sequence++)
	{
		Buffer buffer =
			page_open(index, block, (PageIdentity){PAGE_MANIFEST, manifest->identity, sequence},
					  BUFFER_LOCK_SHARE);
		Page page = BufferGetPage(buffer);

		page_verify_checksum(index, buffer);
		append_bytes(&bytes, page_payload(page), page_used(page));
		extents_append(&manifest->pages, (Extent){block, 1});
		block = page_label(page)->next;
		version = page_label(page)->version;
		UnlockReleaseBuffer(buffer);
	}
	if ((uint32) bytes.len != meta->manifest_size)
		report_corruption(index, "The manifest has the wrong length.");
	manifest_decode(manifest, (ByteCursor){index, (uint8 *) bytes.data, bytes.len}, version,
					meta->published_at);
	pfree(bytes.data);
}

/* A transient segment's bytes. Successive manifests share them, since most changes keep it. */
typedef struct Copy
{
	int references;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} Copy;

static Copy *
find_copy(const Manifest *manifest, const StoredBlob *blob)
{
	ListCell *cell;

	foreach (cell, manifest != NULL ? manifest->segments : NIL)
	{
		const StoredBlob *other = &((ListedSegment *) lfirst(cell))->data;

		if (other->identity == blob->identity && other->size == blob->size && other->copy != NULL)
			return (Copy *) (other->copy - offsetof(Copy, bytes));
	}
	return NULL;
}

static void
release_copy(void *copy)
{
	if (--((Copy *) copy)->references == 0)
		pfree(copy);
}

/* The reference is registered before the segment is read, so an error there frees the copy. */
void
manifest_copy_transient(Manifest *manifest, Relation index, const Manifest *earlier)
{
	ListCell *cell;

	foreach (cell, manifest->segments)
	{
		ListedSegment *listed = lfirst(cell);

		if (!listed->is_transient)
			continue;

		Blob source = blob_in_index(index, &listed->data);
		MemoryContextCallback *release = palloc(sizeof(MemoryContextCallback));
		Copy *known = find_copy(earlier, &listed->data);
		Copy *copy = known != NULL
						 ? known
						 : MemoryContextAlloc(TopMemoryContext, sizeof(Copy) + source.size);

		copy->references = known != NULL ? known->references + 1 : 1;
		*release = (MemoryContextCallback){.func = release_copy, .arg = copy};
		MemoryContextRegisterResetCallback(CurrentMemoryContext, release);
		if (known == NULL)
			blob_read(&source, 0, source.size, copy->bytes);
		listed->data.copy = copy->bytes;
	}
}

uint32
manifest_write(Manifest *manifest, Space *space)
{
	BlockNumber block = space_take(space, 1).start;
	StringInfoData bytes;

	initStringInfo(&bytes);
	manifest_encode(manifest, &bytes);
	manifest->identity = new_identity();
	manifest->pages = (ExtentList){0};

	size_t size = bytes.len;

	for (uint32 sequence = 0; block != InvalidBlockNumber; sequence++)
	{
		size_t offset = sequence * PAGE_PAYLOAD;
		size_t part = Min(PAGE_PAYLOAD, size - offset);
		BlockNumber next = offset + part < size ? space_take(space, 1).start : InvalidBlockNumber;

		page_write(space->index, MAIN_FORKNUM, block,
				   (PageIdentity){PAGE_MANIFEST, manifest->identity, sequence}, next,
				   bytes.data + offset, part);
		extents_append(&manifest->pages, (Extent){block, 1});
		block = next;
	}
	pfree(bytes.data);
	return size;
}

void
manifest_find_space(const Manifest *manifest, Relation index, const Meta *meta,
					BlockNumber block_count, Space *space)
{
	ExtentList used = {0};
	ListCell *cell;

	extents_append(&used, (Extent){META_BLOCK, 1});
	for (uint32 i = 0; i < meta->spare_count; i++)
		extents_append(&used, (Extent){meta->spare[i], 1});
	pending_list_pages(index, meta->pending, &used);
	extents_append_all(&used, &manifest->pages);
	extents_append_all(&used, &manifest->unfinished.extents);
	foreach (cell, manifest->segments)
	{
		extents_append_all(&used, &((ListedSegment *) lfirst(cell))->data.extents);
		extents_append_all(&used, &((ListedSegment *) lfirst(cell))->dead.extents);
	}
	foreach (cell, manifest->retired)
		extents_append(&used, ((RetiredExtent *) lfirst(cell))->extent);
	space_init(space, index, &used, block_count);
	pfree(used.items);
}

void
listed_segment_open(Segment *segment, Relation index, ListedSegment *listed)
{
	Blob blob = blob_in_index(index, &listed->data);

	if (listed->layout.row_count == 0)
	{
		IndexSchema schema;

		schema_read(index, &schema);
		segment_open(segment, blob, &schema);
		if (segment->layout.row_count != listed->row_count)
			report_corruption(index, "A segment and the manifest disagree on its rows.");
		listed->layout = segment->layout;
		listed->trailer = segment->trailer;
	}
	*segment =
		(Segment){blob, listed->layout, listed->trailer, blob_in_index(index, &listed->dead)};
}

/* Reads and writes the manifest's pages, and finds and opens what it lists. */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/manifest.h"
#include "store/pending.h"

void
manifest_add_held(Manifest *manifest, uint64 generation)
{
	uint64 *held = palloc(sizeof(uint64));

	*held = generation;
	manifest->held = lappend(manifest->held, held);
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

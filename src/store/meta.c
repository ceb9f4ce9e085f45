/* Creating and reading the metapage. */
#include "postgres.h"

#include "utils/rel.h"

#include "store/meta.h"

static const PageIdentity meta_identity = {.kind = PAGE_META};

static uint32
shape_of(Relation index)
{
	IndexSchema schema;

	schema_read(index, &schema);
	return SHAPE_OF(&schema);
}

void
meta_create(Relation index, ForkNumber fork, bool has_positions)
{
	if (page_extend(index, fork) != META_BLOCK)
		elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));

	BlockNumber first = page_extend(index, fork);
	Meta meta = {.manifest_head = InvalidBlockNumber,
				 .pending = {.identity = new_identity(), .head = first, .tail = first},
				 .shape = shape_of(index) | (has_positions ? SHAPE_HAS_POSITIONS : 0)};

	page_write(index, fork, first, (PageIdentity){PAGE_PENDING, meta.pending.identity, 0},
			   InvalidBlockNumber, "", 0);
	page_write(index, fork, META_BLOCK, meta_identity, InvalidBlockNumber, &meta, sizeof(meta));
}

Buffer
meta_open(Relation index, int lock_mode, Meta *meta)
{
	Buffer buffer = page_open(index, META_BLOCK, meta_identity, lock_mode);
	Page page = BufferGetPage(buffer);

	page_verify_checksum(index, buffer);
	memcpy(meta, page_payload(page), sizeof(Meta));
	if (page_used(page) != sizeof(Meta) || meta->spare_count > MAX_SPARE_PAGES ||
		(meta->shape & ~SHAPE_HAS_POSITIONS) != shape_of(index) ||
		meta->pending.start > meta->pending.end)
		report_corruption(index, "The metapage is malformed.");
	return buffer;
}

void
meta_read(Relation index, Meta *meta)
{
	UnlockReleaseBuffer(meta_open(index, BUFFER_LOCK_SHARE, meta));
}

SegmentShape
meta_shape(Relation index, const Meta *meta)
{
	SegmentShape shape = {.has_positions = (meta->shape & SHAPE_HAS_POSITIONS) != 0};

	schema_read(index, &shape.schema);
	return shape;
}

/*
 * The pending list has one record for each row. A record is a RecordHeader, then for each text a
 * 32-bit size (zero for NULL) and the padded tsvector, then the value columns, and last the rules.
 * A record may span pages. It exists only once the metapage says that the list ends after it, so
 * whatever an interrupted insert has written is simply overwritten.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "bitmap/unaligned.h"
#include "store/bytes.h"
#include "store/elements.h"
#include "store/pending.h"

typedef struct RecordHeader
{
	uint32 size;	 /* with this header */
	uint32 checksum; /* of all that follows */
	ItemPointerData tid;
	uint16 reserved;
} RecordHeader;

StaticAssertDecl(sizeof(RecordHeader) == 16, "RecordHeader is stored");

#define UNCHECKED_BYTES offsetof(RecordHeader, tid)

static PageIdentity
page_at(const PendingRange *range, uint64 offset)
{
	return (PageIdentity){PAGE_PENDING, range->identity, (uint32) (offset / PAGE_PAYLOAD)};
}

/* A value is a varint that is zero for NULL and otherwise its size plus one, and then its image. */
static void
append_value(StringInfo out, const ValueType *type, Value value)
{
	uint32 size;
	const uint8 *image = value_image(type, &value, &size);

	append_varint(out, value.is_null ? 0 : (uint64) size + 1);
	if (!value.is_null)
		append_bytes(out, image, size);
}

static Value
take_value(ByteCursor *cursor, const ValueType *type)
{
	uint64 size = take_varint(cursor);

	if (size-- == 0)
		return (Value){.is_null = true};

	Value value = {.bytes = take_bytes(cursor, size), .length = size};

	if (kind_is_word(type->kind) ? size != sizeof(value.word) : !value_is_sound(type, value))
		report_corruption(cursor->index, "A pending row's value is malformed.");
	if (type->kind == VALUE_ARRAY)
	{
		ByteCursor elements = {cursor->index, value.bytes, value.length};
		Key element;

		/* Later walks over the elements cannot name the index, so corruption is reported here. */
		while (elements_next(&elements, &element))
			CHECK_FOR_INTERRUPTS();
	}
	return kind_is_word(type->kind) ? (Value){.word = (int64) load64(value.bytes)} : value;
}

void
pending_encode(StringInfo out, const IndexRow *row, const IndexSchema *schema)
{
	RecordHeader header = {.tid = row->tid};

	Assert(out->len == 0);
	append_bytes(out, &header, sizeof(header));
	for (int column = 0; column < schema->text_count; column++)
	{
		uint32 size = row->columns[column] ? VARSIZE(row->columns[column]) : 0;

		append_bytes(out, &size, sizeof(size));
		if (size > 0)
			append_bytes(out, row->columns[column], size);
		append_bytes(out, "\0\0\0", INTALIGN(size) - size);
	}
	for (int column = 0; column < schema->value_count; column++)
		append_value(out, &schema->value_types[column], row->values[column]);
	if (row->rules.size > 0)
		append_bytes(out, row->rules.data, row->rules.size);
	header.size = out->len;
	header.checksum = checksum_bytes(out->data + UNCHECKED_BYTES, out->len - UNCHECKED_BYTES);
	memcpy(out->data, &header, sizeof(header));
}

void
pending_decode(Relation index, const IndexSchema *schema, const char *record, size_t size,
			   IndexRow *row)
{
	ByteCursor cursor = {index, (const uint8 *) record, size};
	RecordHeader header;

	take_copy(&cursor, &header, sizeof(header));
	row->tid = header.tid;
	for (int column = 0; column < schema->text_count; column++)
	{
		uint32 text_size;

		take_copy(&cursor, &text_size, sizeof(text_size));

		TSVector text = (TSVector) take_bytes(&cursor, INTALIGN((uint64) text_size));

		if (text_size > 0 && !text_is_sound(text, text_size))
			report_corruption(index, "A pending row's text is malformed.");
		row->columns[column] = text_size > 0 ? text : NULL;
	}
	for (int column = 0; column < schema->value_count; column++)
		row->values[column] = take_value(&cursor, &schema->value_types[column]);
	row->rules = (RuleList){cursor.next, cursor.left};
	if (!rules_are_valid(row->rules) ||
		ItemPointerGetBlockNumberNoCheck(&row->tid) > MaxBlockNumber ||
		!OffsetNumberIsValid(ItemPointerGetOffsetNumberNoCheck(&row->tid)))
		report_corruption(index, "A pending row is malformed.");
}

static BlockNumber
take_page(Relation index, Meta *meta, BlockNumber locked_tail)
{
	if (meta->spare_count == 0)
		return page_extend(index, MAIN_FORKNUM);

	BlockNumber block = meta->spare[--meta->spare_count];

	/*
	 * A corrupt list of spare pages could name the metapage or the tail, which we have locked, and
	 * we would then wait for ourselves. It could also name a block past the end of the file.
	 * page_write() does not read its block, so that would become a dirty buffer that may fail every
	 * checkpoint.
	 */
	if (block == META_BLOCK || block == locked_tail || !page_exists(index, block))
		report_corruption(index, "Block %u cannot be a spare page.", block);
	return block;
}

/* Writes the part of a record that does not fit the tail, from block on, and moves the tail. */
static void
write_overflow(Relation index, Meta *meta, BlockNumber block, const char *bytes, size_t size)
{
	PendingRange *range = &meta->pending;
	BlockNumber locked_tail = range->tail;

	while (block != InvalidBlockNumber)
	{
		size_t part = Min(size, PAGE_PAYLOAD);
		BlockNumber next =
			part == PAGE_PAYLOAD ? take_page(index, meta, locked_tail) : InvalidBlockNumber;

		page_write(index, MAIN_FORKNUM, block, page_at(range, range->end), next, bytes, part);
		range->tail = block;
		range->end += part;
		bytes += part;
		size -= part;
		block = next;
	}
}

PendingGrowth
pending_append(Relation index, const IndexRow *row)
{
	StringInfoData record;
	IndexSchema schema;
	Meta meta;
	PendingRange *range = &meta.pending;

	initStringInfo(&record);
	schema_read(index, &schema);
	pending_encode(&record, row, &schema);

	Buffer meta_buffer = meta_open(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	/*
	 * A SERIALIZABLE scan calls PredicateLockRelation() before it locks the metapage. So either its
	 * predicate lock exists by now and this call records the conflict, or the scan reads the
	 * metapage after us and finds the row. The same check in index_insert() comes too early, since
	 * a scan could start between it and this lock.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);

	Buffer tail_buffer =
		page_open(index, range->tail, page_at(range, range->end), BUFFER_LOCK_EXCLUSIVE);
	size_t used = range->end % PAGE_PAYLOAD;
	size_t part = Min((size_t) record.len, PAGE_PAYLOAD - used);
	BlockNumber next = InvalidBlockNumber;

	range->end += part;
	range->rows++;
	if (used + part == PAGE_PAYLOAD)
	{
		next = take_page(index, &meta, range->tail);
		write_overflow(index, &meta, next, record.data + part, record.len - part);
	}

	/*
	 * The tail page and the metapage change in one WAL record, so the row exists wholly or not at
	 * all. Any overflow pages have been logged already, and nothing refers to them until now.
	 */
	GenericXLogState *change = GenericXLogStart(index);

	page_fill(GenericXLogRegisterBuffer(change, meta_buffer, 0), &meta, sizeof(meta));

	Page tail = GenericXLogRegisterBuffer(change, tail_buffer, 0);

	memcpy(page_payload(tail) + used, record.data, part);
	page_set_used(tail, used + part);
	page_label(tail)->next = next;
	GenericXLogFinish(change);

	UnlockReleaseBuffer(tail_buffer);
	UnlockReleaseBuffer(meta_buffer);
	pfree(record.data);
	return (PendingGrowth){pending_size(range) - record.len, pending_size(range)};
}

PendingCursor *
pending_open(Relation index, PendingRange range)
{
	PendingCursor *cursor = palloc(sizeof(PendingCursor));

	memset(cursor, 0, offsetof(PendingCursor, page));
	cursor->index = index;
	schema_read(index, &cursor->schema);
	cursor->rest = range;
	cursor->passed = (ExtentList){.items = palloc(sizeof(Extent)), .capacity = 1};
	initStringInfo(&cursor->record);
	return cursor;
}

void
pending_close(PendingCursor *cursor)
{
	pfree(cursor->passed.items);
	pfree(cursor->record.data);
	pfree(cursor);
}

static void
load_page(PendingCursor *cursor)
{
	const PendingRange *rest = &cursor->rest;
	size_t needed = Min(PAGE_PAYLOAD, rest->end - rest->start / PAGE_PAYLOAD * PAGE_PAYLOAD);

	CHECK_FOR_INTERRUPTS();

	Buffer buffer =
		page_open(cursor->index, rest->head, page_at(rest, rest->start), BUFFER_LOCK_SHARE);
	Page page = BufferGetPage(buffer);

	if (page_used(page) < needed)
		report_corruption(cursor->index, "Block %u lacks pending rows.", rest->head);
	memcpy(cursor->page, page_payload(page), needed);
	cursor->next_block = page_label(page)->next;
	cursor->loaded = true;
	UnlockReleaseBuffer(buffer);
}

static void
read_into_record(PendingCursor *cursor, size_t size)
{
	PendingRange *rest = &cursor->rest;

	if (size > pending_size(rest) || size > MaxAllocSize / 2)
		report_corruption(cursor->index, "A pending row has an impossible size.");
	if (cursor->copy != NULL)
	{
		Assert(cursor->copy_offset + size <= (uint64) cursor->copy->len);
		append_bytes(&cursor->record, cursor->copy->data + cursor->copy_offset, size);
		cursor->copy_offset += size;
		rest->start += size;
		return;
	}
	while (size > 0)
	{
		size_t within = rest->start % PAGE_PAYLOAD;
		size_t part = Min(size, PAGE_PAYLOAD - within);

		if (!cursor->loaded)
			load_page(cursor);
		append_bytes(&cursor->record, cursor->page + within, part);
		rest->start += part;
		size -= part;
		if (within + part == PAGE_PAYLOAD)
		{
			extents_append(&cursor->passed, (Extent){rest->head, 1});
			rest->head = cursor->next_block;
			cursor->loaded = false;
		}
	}
}

void
pending_copy_rest(PendingCursor *cursor, Relation index, PendingRange later)
{
	if (later.identity != cursor->rest.identity || later.end < cursor->rest.end)
		report_corruption(index, "The pending list has become shorter.");
	cursor->index = index;
	cursor->rest.end = later.end;
	cursor->loaded = false;
	read_into_record(cursor, pending_size(&cursor->rest));
}

void
pending_move_page(PendingCursor *cursor, BlockNumber to)
{
	PendingRange *rest = &cursor->rest;

	Assert(pending_size(rest) == 0);
	load_page(cursor);
	page_write(cursor->index, MAIN_FORKNUM, to, page_at(rest, rest->end), InvalidBlockNumber,
			   cursor->page, rest->end % PAGE_PAYLOAD);
	extents_append(&cursor->passed, (Extent){rest->head, 1});
	rest->head = rest->tail = to;
}

bool
pending_next(PendingCursor *cursor, IndexRow *row)
{
	StringInfo record = &cursor->record;
	RecordHeader header;

	if ((pending_size(&cursor->rest) == 0) != (cursor->rest.rows == 0))
		report_corruption(cursor->index, "The pending list has the wrong number of rows.");
	if (cursor->rest.rows == 0)
		return false;

	resetStringInfo(record);
	read_into_record(cursor, sizeof(header));
	memcpy(&header, record->data, sizeof(header));
	read_into_record(cursor, (size_t) header.size - sizeof(header));
	cursor->rest.rows--;
	cursor->rows_read++;

	if (cursor->rest.start > cursor->checked_until &&
		header.checksum !=
			checksum_bytes(record->data + UNCHECKED_BYTES, record->len - UNCHECKED_BYTES))
		report_corruption(cursor->index, "A pending row fails its checksum.");
	pending_decode(cursor->index, &cursor->schema, record->data, record->len, row);
	return true;
}

void
pending_list_pages(Relation index, PendingRange range, ExtentList *pages)
{
	BlockNumber block = range.head;

	for (uint64 number = range.start / PAGE_PAYLOAD; number < range.end / PAGE_PAYLOAD; number++)
	{
		CHECK_FOR_INTERRUPTS();

		Buffer buffer =
			page_open(index, block, page_at(&range, number * PAGE_PAYLOAD), BUFFER_LOCK_SHARE);

		extents_append(pages, (Extent){block, 1});
		block = page_label(BufferGetPage(buffer))->next;
		UnlockReleaseBuffer(buffer);
	}
	if (block != range.tail)
		report_corruption(index, "The pending list does not end at its tail.");
	extents_append(pages, (Extent){block, 1});
}

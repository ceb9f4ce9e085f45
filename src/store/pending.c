/*
 * A record is a RecordHeader, then for each column a 32-bit size (zero for NULL) and the padded
 * tsvector, then the rules. Records run on across pages. One exists once the metapage says that
 * the list ends after it, so whatever an interrupted insert has written is simply overwritten.
 */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "utils/memutils.h"

#include "store/bytes.h"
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
page_at(const PendingRange *range, uint64 position)
{
	return (PageIdentity){PAGE_PENDING, range->identity, (uint32) (position / PAGE_PAYLOAD)};
}

void
pending_encode(StringInfo out, const IndexRow *row, int column_count)
{
	RecordHeader header = {.tid = row->tid};

	append_bytes(out, &header, sizeof(header));
	for (int column = 0; column < column_count; column++)
	{
		uint32 size = row->columns[column] ? VARSIZE(row->columns[column]) : 0;

		append_bytes(out, &size, sizeof(size));
		if (size > 0)
			append_bytes(out, row->columns[column], size);
		append_bytes(out, "\0\0\0", INTALIGN(size) - size);
	}
	if (row->rules.size > 0)
		append_bytes(out, row->rules.data, row->rules.size);
	header.size = out->len;
	header.checksum = checksum_bytes(out->data + UNCHECKED_BYTES, out->len - UNCHECKED_BYTES);
	memcpy(out->data, &header, sizeof(header));
}

void
pending_decode(Relation index, int column_count, const char *record, size_t size, IndexRow *row)
{
	ByteCursor reader = {index, (const uint8 *) record, size};
	RecordHeader header;

	take_copy(&reader, &header, sizeof(header));
	row->tid = header.tid;
	for (int column = 0; column < column_count; column++)
	{
		uint32 text_size;

		take_copy(&reader, &text_size, sizeof(text_size));

		TSVector text = (TSVector) take_bytes(&reader, INTALIGN((uint64) text_size));

		if (text_size > 0 && !text_is_sound(text, text_size))
			report_corruption(index, "A pending row's text is malformed.");
		row->columns[column] = text_size > 0 ? text : NULL;
	}
	row->rules = (RuleList){reader.next, reader.left};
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

	/* We hold these two locked, and a buffer past the file's end would stop every checkpoint. */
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

uint64
pending_append(Relation index, const IndexRow *row)
{
	StringInfoData record;
	Meta meta;
	PendingRange *range = &meta.pending;

	initStringInfo(&record);
	pending_encode(&record, row, index_text_columns(index));

	Buffer meta_buffer = meta_open(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	/* Under this lock, a reader has either taken its predicate lock or will see the row. */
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
	return pending_size(range);
}

PendingCursor *
pending_open(Relation index, PendingRange range)
{
	PendingCursor *reader = palloc(sizeof(PendingCursor));

	memset(reader, 0, offsetof(PendingCursor, page));
	reader->index = index;
	reader->rest = range;
	reader->passed = (ExtentList){.items = palloc(sizeof(Extent)), .capacity = 1};
	initStringInfo(&reader->record);
	return reader;
}

void
pending_close(PendingCursor *reader)
{
	pfree(reader->passed.items);
	pfree(reader->record.data);
	pfree(reader);
}

static void
load_page(PendingCursor *reader)
{
	const PendingRange *rest = &reader->rest;
	size_t needed = Min(PAGE_PAYLOAD, rest->end - rest->start / PAGE_PAYLOAD * PAGE_PAYLOAD);

	CHECK_FOR_INTERRUPTS();

	Buffer buffer =
		page_open(reader->index, rest->head, page_at(rest, rest->start), BUFFER_LOCK_SHARE);
	Page page = BufferGetPage(buffer);

	if (page_used(page) < needed)
		report_corruption(reader->index, "Block %u lacks pending rows.", rest->head);
	memcpy(reader->page, page_payload(page), needed);
	reader->next_block = page_label(page)->next;
	reader->loaded = true;
	UnlockReleaseBuffer(buffer);
}

static void
read_into_record(PendingCursor *reader, size_t size)
{
	PendingRange *rest = &reader->rest;

	if (size > pending_size(rest) || size > MaxAllocSize / 2)
		report_corruption(reader->index, "A pending row has an impossible size.");
	while (size > 0)
	{
		size_t within = rest->start % PAGE_PAYLOAD;
		size_t part = Min(size, PAGE_PAYLOAD - within);

		if (!reader->loaded)
			load_page(reader);
		append_bytes(&reader->record, reader->page + within, part);
		rest->start += part;
		size -= part;
		if (within + part == PAGE_PAYLOAD)
		{
			extents_append(&reader->passed, (Extent){rest->head, 1});
			rest->head = reader->next_block;
			reader->loaded = false;
		}
	}
}

bool
pending_next(PendingCursor *reader, IndexRow *row)
{
	StringInfo record = &reader->record;
	RecordHeader header;

	if ((pending_size(&reader->rest) == 0) != (reader->rest.rows == 0))
		report_corruption(reader->index, "The pending list has the wrong number of rows.");
	if (reader->rest.rows == 0)
		return false;

	resetStringInfo(record);
	read_into_record(reader, sizeof(header));
	memcpy(&header, record->data, sizeof(header));
	read_into_record(reader, (size_t) header.size - sizeof(header));
	reader->rest.rows--;
	reader->rows_read++;

	if (reader->rest.start > reader->checked_until &&
		header.checksum !=
			checksum_bytes(record->data + UNCHECKED_BYTES, record->len - UNCHECKED_BYTES))
		report_corruption(reader->index, "A pending row fails its checksum.");
	pending_decode(reader->index, index_text_columns(reader->index), record->data, record->len,
				   row);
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

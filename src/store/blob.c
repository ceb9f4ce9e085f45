/*
 * Writes and reads blobs. Reads copy the bytes out under the buffer lock, so no pin or lock
 * outlives a call, and a page that is reused afterwards cannot change what was read.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/temp_file.h"
#include "bitmap/rowset.h"
#include "bitmap/unaligned.h"
#include "store/blob.h"

/* A writer reserves pages in runs of this fraction of the blob's expected size. */
#define RUNS_PER_BLOB 32

static BlockNumber
block_of(const Blob *blob, uint32 sequence)
{
	const ExtentList *extents = &blob->stored->extents;

	for (uint32 i = 0; i < extents->count; i++)
	{
		if (sequence < extents->items[i].count)
			return extents->items[i].start + sequence;
		sequence -= extents->items[i].count;
	}
	report_corruption(blob->index, "A segment has too few pages.");
}

static Buffer
open_blob_page(const Blob *blob, uint32 sequence)
{
	const StoredBlob *stored = blob->stored;

	CHECK_FOR_INTERRUPTS();

	Buffer buffer =
		page_open(blob->index, block_of(blob, sequence),
				  (PageIdentity){PAGE_BLOB, stored->identity, sequence}, BUFFER_LOCK_SHARE);

	if (stored->checked == NULL || !words_test(stored->checked, sequence))
	{
		if (page_used(BufferGetPage(buffer)) !=
			Min(PAGE_PAYLOAD, stored->size - (uint64) sequence * PAGE_PAYLOAD))
			report_corruption(blob->index, "Block %u has the wrong length.",
							  BufferGetBlockNumber(buffer));
		page_verify_checksum(blob->index, buffer);
		if (stored->checked != NULL)
			words_set(stored->checked, sequence);
	}
	return buffer;
}

static void
read_pages(const Blob *blob, uint64 offset, size_t size, uint8 *out)
{
	while (size > 0)
	{
		size_t within = offset % PAGE_PAYLOAD;
		size_t part = Min(size, PAGE_PAYLOAD - within);
		Buffer buffer = open_blob_page(blob, offset / PAGE_PAYLOAD);

		memcpy(out, page_payload(BufferGetPage(buffer)) + within, part);
		UnlockReleaseBuffer(buffer);
		out += part;
		offset += part;
		size -= part;
	}
}

void
blob_read(const Blob *blob, uint64 offset, size_t size, void *out)
{
	blob_check_range(blob, offset, size);
	if (blob->memory != NULL)
		memcpy(out, blob->memory + offset, size);
	else if (blob->stored != NULL)
		read_pages(blob, offset, size, out);
	else
		temp_file_read(blob->file, (off_t) offset, out, (int) size);
}

/*
 * The compiler turns a memcpy() of constant size into plain moves, so the widths in use are spelled
 * out.
 */
static inline void
copy_element(uint8 *to, const uint8 *from, size_t width)
{
	if (width == 1)
		*to = *from;
	else if (width == 2)
		memcpy(to, from, 2);
	else if (width == 4)
		memcpy(to, from, 4);
	else if (width == 6)
		memcpy(to, from, 6);
	else if (width == 8)
		memcpy(to, from, 8);
	else
		memcpy(to, from, width);
}

void
blob_gather(const Blob *blob, uint64 base, size_t width, const uint32 *rows, uint32 count,
			void *out)
{
	uint8 *elements = out;

	for (uint32 i = 0; i < count;)
	{
		uint64 offset = base + (uint64) rows[i] * width;
		uint64 within = offset % PAGE_PAYLOAD;

		blob_check_range(blob, offset, width);
		if (blob->stored == NULL || blob->memory != NULL || within + width > PAGE_PAYLOAD)
		{
			uint32 run = 1;

			while (i + run < count && rows[i + run] == rows[i] + run)
				run++;
			blob_read(blob, offset, run * width, elements + i * width);
			i += run;
			continue;
		}

		uint64 page_start = offset - within;
		Buffer buffer = open_blob_page(blob, offset / PAGE_PAYLOAD);
		const uint8 *payload = page_payload(BufferGetPage(buffer));

		do
		{
			copy_element(elements + i * width, payload + within, width);
			if (++i == count)
				break;
			within = base + (uint64) rows[i] * width - page_start;
		} while (within <= PAGE_PAYLOAD - width);
		UnlockReleaseBuffer(buffer);
	}
}

void
blob_gather_numbers(const Blob *blob, uint64 base, size_t width, const uint32 *rows, uint32 count,
					uint32 *out)
{
	const uint8 *narrow = (uint8 *) out;

	blob_gather(blob, base, width, rows, count, out);

	/* Widen in place, from the back. */
	if (width == 1)
		for (uint32 i = count; i-- > 0;)
			out[i] = narrow[i];
	else if (width == 2)
		for (uint32 i = count; i-- > 0;)
			out[i] = load16(narrow + i * sizeof(uint16));
}

void
blob_copy_page(const Blob *blob, uint32 sequence, BlockNumber to)
{
	uint64 offset = (uint64) sequence * PAGE_PAYLOAD;
	size_t size = Min(PAGE_PAYLOAD, blob->size - offset);
	uint8 payload[PAGE_PAYLOAD];

	blob_read(blob, offset, size, payload);
	page_write(blob->index, MAIN_FORKNUM, to,
			   (PageIdentity){PAGE_BLOB, blob->stored->identity, sequence}, InvalidBlockNumber,
			   payload, size);
}

BlobWriter *
blob_begin(Space *space, uint64 expected_size)
{
	BlobWriter *writer = palloc0(sizeof(BlobWriter));

	writer->space = space;
	writer->stored.identity = new_identity();
	writer->stored.extents = (ExtentList){.items = palloc(sizeof(Extent)), .capacity = 1};
	writer->run_length = Max(PAGES_FOR(expected_size) / RUNS_PER_BLOB, 1);
	return writer;
}

BlobWriter *
blob_continue(Space *space, const StoredBlob *stored, uint64 expected_size, ExtentList *left)
{
	BlobWriter *writer = blob_begin(space, expected_size);
	ExtentList *extents = &writer->stored.extents;
	Blob blob = blob_in_index(space->index, stored);
	size_t rest = stored->size % PAGE_PAYLOAD;

	writer->stored.identity = stored->identity;
	writer->stored.size = stored->size;
	extents_append_all(extents, &stored->extents);
	if (rest > 0)
	{
		Extent *last = &extents->items[extents->count - 1];

		blob_read(&blob, stored->size - rest, rest, writer->page);
		last->count--;
		extents_append(left, (Extent){last->start + last->count, 1});
		if (last->count == 0)
			extents->count--;
	}
	return writer;
}

BlobWriter *
blob_begin_temporary(void)
{
	BlobWriter *writer = palloc0(sizeof(BlobWriter));

	writer->file = temp_file_open();
	return writer;
}

/* Writes out the page that holds the blob's last byte. */
static void
flush_page(BlobWriter *writer)
{
	uint32 sequence = (writer->stored.size - 1) / PAGE_PAYLOAD;
	uint64 offset = (uint64) sequence * PAGE_PAYLOAD;
	int size = (int) (writer->stored.size - offset);

	CHECK_FOR_INTERRUPTS();
	Assert(size > 0 && (size_t) size <= PAGE_PAYLOAD);
	if (writer->space == NULL)
	{
		temp_file_write(writer->file, (off_t) offset, writer->page, size);
		return;
	}

	if (writer->reserved.count == 0)
		writer->reserved = space_take(writer->space, writer->run_length);
	page_write(writer->space->index, MAIN_FORKNUM, writer->reserved.start,
			   (PageIdentity){PAGE_BLOB, writer->stored.identity, sequence}, InvalidBlockNumber,
			   writer->page, size);
	extents_append(&writer->stored.extents, (Extent){writer->reserved.start, 1});
	writer->reserved.start++;
	writer->reserved.count--;
}

uint64
blob_append(BlobWriter *writer, const void *bytes, size_t size)
{
	uint64 offset = writer->stored.size;
	const uint8 *rest = bytes;

	while (size > 0)
	{
		size_t within = writer->stored.size % PAGE_PAYLOAD;
		size_t part = Min(size, PAGE_PAYLOAD - within);

		memcpy(writer->page + within, rest, part);
		writer->stored.size += part;
		rest += part;
		size -= part;
		if (within + part == PAGE_PAYLOAD)
			flush_page(writer);
	}
	return offset;
}

void
blob_append_numbers(BlobWriter *writer, const uint32 *numbers, uint32 count, int width)
{
	for (uint32 from = 0; from < count; from += 64)
	{
		uint32 wide[64] = {0};
		uint16 half[64];
		uint8 narrow[64];

		memcpy(wide, numbers + from, Min(64, count - from) * sizeof(uint32));
		for (int i = 0; i < 64; i++)
		{
			half[i] = (uint16) wide[i];
			narrow[i] = (uint8) wide[i];
		}
		blob_append(writer,
					width == 1	 ? (void *) narrow
					: width == 2 ? (void *) half
								 : (void *) wide,
					(size_t) 64 * width);
	}
}

Blob
blob_finish(BlobWriter *writer)
{
	if (writer->stored.size % PAGE_PAYLOAD != 0)
		flush_page(writer);
	if (writer->space == NULL)
		return (Blob){.size = writer->stored.size, .file = writer->file};
	space_give(writer->space, writer->reserved);
	return blob_in_index(writer->space->index, &writer->stored);
}

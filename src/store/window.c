/* Windows and spans, which buffer reads from a blob. */
#include "postgres.h"

#include "utils/memutils.h"

#include "bitmap/kernels.h"
#include "store/window.h"

static void
check_piece(const Blob *blob, uint64 offset, uint64 size)
{
	blob_check_range(blob, offset, size);
	if (size > MaxAllocSize / 2)
		report_corruption(blob->index, "A part of a segment is too large.");
}

void
window_init(Window *window, const Blob *blob)
{
	*window = (Window){
		.blob = blob, .bytes = palloc(PAGE_PAYLOAD + PACKED_SLACK), .capacity = PAGE_PAYLOAD};
}

const uint8 *
window_read(Window *window, uint64 offset, size_t size)
{
	check_piece(window->blob, offset, size);
	if (offset < window->offset || offset + size > window->offset + window->size)
	{
		if (size > window->capacity)
		{
			window->bytes = repalloc(window->bytes, size + PACKED_SLACK);
			window->capacity = size;
		}

		/* Read on to the end of the last page, as far as there is room. */
		uint64 end = Min(PAGES_FOR(offset + size) * PAGE_PAYLOAD, window->blob->size);

		window->offset = offset;
		window->size = Min(end - offset, window->capacity);
		blob_read(window->blob, offset, window->size, window->bytes);
	}
	return window->bytes + (offset - window->offset);
}

void
window_free(Window *window)
{
	pfree(window->bytes);
}

void
span_init(Span *span, const Blob *blob, uint64 base, uint64 size)
{
	check_piece(blob, base, size);
	*span = (Span){.blob = blob, .base = base, .size = size};
}

void
span_preload(Span *span, const uint8 *bytes)
{
	span->bytes = bytes;
}

const uint8 *
span_read(Span *span, uint64 offset, uint64 size)
{
	if (unlikely(offset > span->size || size > span->size - offset))
		report_corruption(span->blob->index,
						  "A posting list refers to bytes that it does not have.");
	if (span->bytes == NULL)
	{
		size_t pages = PAGES_FOR(span->size) + 1;
		uint8 *bytes = palloc(span->size + PACKED_SLACK + pages);

		span->bytes = bytes;
		span->loaded = memset(bytes + span->size + PACKED_SLACK, 0, pages);
	}
	if (span->loaded == NULL || size == 0)
		return span->bytes + offset;

	uint64 first_page = span->base / PAGE_PAYLOAD;
	uint64 last_page = (span->base + offset + size - 1) / PAGE_PAYLOAD;

	for (uint64 page = (span->base + offset) / PAGE_PAYLOAD; page <= last_page; page++)
	{
		if (span->loaded[page - first_page])
			continue;

		uint64 from = Max(page * PAGE_PAYLOAD, span->base);
		uint64 to = Min((page + 1) * PAGE_PAYLOAD, span->base + span->size);

		blob_read(span->blob, from, to - from,
				  unconstify(uint8 *, span->bytes) + (from - span->base));
		span->loaded[page - first_page] = true;
	}
	return span->bytes + offset;
}

void
span_release(Span *span)
{
	if (span->loaded == NULL)
		return;
	pfree(unconstify(uint8 *, span->bytes));
	span->bytes = NULL;
	span->loaded = NULL;
}

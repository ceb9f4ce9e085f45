/* Two ways to read a blob in many small pieces without opening a page for each. */
#ifndef ACL_SEARCH_WINDOW_H
#define ACL_SEARCH_WINDOW_H

#include "store/blob.h"

/*
 * A Window buffers reads that move forward. Both it and a Span leave PACKED_SLACK readable bytes
 * after a result.
 */
typedef struct Window
{
	const Blob *blob;
	uint8 *bytes;
	size_t capacity;
	uint64 offset;
	size_t size;
} Window;

extern void window_init(Window *window, const Blob *blob);

/* The result lasts until the next read. */
extern const uint8 *window_read(Window *window, uint64 offset, size_t size);

extern void window_free(Window *window);

/* A Span serves reads anywhere in one range, from a copy that is filled page by page on demand. */
typedef struct Span
{
	const Blob *blob;
	uint64 base;
	uint32 size;
	const uint8 *bytes;
	bool *loaded; /* by page; NULL if all the bytes are there */
} Span;

/* Allocates nothing until the first read. */
extern void span_init(Span *span, const Blob *blob, uint64 base, uint64 size);

/* For a range that the caller has already read, with slack. */
extern void span_preload(Span *span, const uint8 *bytes);

/* The offset counts from the span's base. The result lasts until the span is released. */
extern const uint8 *span_read(Span *span, uint64 offset, uint64 size);

/* Frees the copy. The span can be read again. */
extern void span_release(Span *span);

#endif

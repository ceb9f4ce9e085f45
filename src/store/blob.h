/* Blobs: byte strings that are written once, in index pages, a temporary file or memory. */
#ifndef ACL_SEARCH_BLOB_H
#define ACL_SEARCH_BLOB_H

#include "storage/fd.h"

#include "store/space.h"

/* Where a blob lies in the index. */
typedef struct StoredBlob
{
	uint64 identity; /* zero if there is no such blob */
	uint64 size;
	ExtentList extents;
	uint64 *checked;   /* a bit for each page whose checksum this process has verified, or NULL */
	const uint8 *copy; /* its bytes, if this process has copied them */
} StoredBlob;

/*
 * A readable blob. Its bytes come from the first of the members memory, stored and file that is
 * set.
 */
typedef struct Blob
{
	Relation index;
	uint64 size;
	const StoredBlob *stored;
	const uint8 *memory;
	File file;
} Blob;

static inline Blob
blob_in_index(Relation index, const StoredBlob *stored)
{
	return (Blob){.index = index, .size = stored->size, .stored = stored, .memory = stored->copy};
}

static inline Blob
blob_in_memory(const void *bytes, size_t size)
{
	return (Blob){.size = size, .memory = bytes};
}

/* Raises XX002 unless the range lies within the blob. Every read makes this check too. */
static inline void
blob_check_range(const Blob *blob, uint64 offset, uint64 size)
{
	if (unlikely(offset > blob->size || size > blob->size - offset))
		report_corruption(blob->index, "A segment refers to bytes that it does not have.");
}

extern void blob_read(const Blob *blob, uint64 offset, size_t size, void *out);

/* Reads elements rows[0..count) of an array at base, opening each page once if they ascend. */
extern void blob_gather(const Blob *blob, uint64 base, size_t width, const uint32 *rows,
						uint32 count, void *out);

/* The same for unsigned numbers of 1, 2 or 4 bytes, which it widens. */
extern void blob_gather_numbers(const Blob *blob, uint64 base, size_t width, const uint32 *rows,
								uint32 count, uint32 *out);

/* Copies one of the blob's pages to a block that nothing refers to. The copy has the same label. */
extern void blob_copy_page(const Blob *blob, uint32 sequence, BlockNumber to);

typedef struct BlobWriter
{
	Space *space; /* NULL for a temporary file */
	File file;
	StoredBlob stored;
	Extent reserved;
	uint32 run_length;
	uint8 page[PAGE_PAYLOAD];
} BlobWriter;

/*
 * Starts a blob. Passing its expected size (zero if unknown) keeps a large blob out of small gaps,
 * so that it has few extents.
 */
extern BlobWriter *blob_begin(Space *space, uint64 expected_size);
extern BlobWriter *blob_begin_temporary(void);

/*
 * Starts a blob with the identity and the bytes of a stored one, whose full pages it shares. No
 * stored page is written again, so if the last page is not full, its bytes are copied and its block
 * is added to *left.
 */
extern BlobWriter *blob_continue(Space *space, const StoredBlob *stored, uint64 expected_size,
								 ExtentList *left);

/* Appends the bytes, and returns their offset in the blob. */
extern uint64 blob_append(BlobWriter *writer, const void *bytes, size_t size);

/* Appends numbers as 1, 2 or 4 bytes each, and pads them with zeroes to a multiple of 64. */
extern void blob_append_numbers(BlobWriter *writer, const uint32 *numbers, uint32 count, int width);

/* The result refers to the writer. The caller closes a temporary blob's file. */
extern Blob blob_finish(BlobWriter *writer);

#endif

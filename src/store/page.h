/* The layout that all pages of an index share, and the errors that a corrupt page raises. */
#ifndef ACL_SEARCH_PAGE_H
#define ACL_SEARCH_PAGE_H

#include "storage/bufmgr.h"
#include "storage/bufpage.h"
#include "utils/relcache.h"

#define INDEX_MAGIC 0xAC15EA2C

/* The format that is written, and the oldest that is read. doc/storage.md compares them. */
#define INDEX_FORMAT_VERSION 2
#define OLDEST_FORMAT_VERSION 1

#define META_BLOCK 0

typedef enum PageKind
{
	PAGE_META = 1,
	PAGE_MANIFEST = 2,
	PAGE_PENDING = 3,
	PAGE_BLOB = 4
} PageKind;

/*
 * The label is stored in the page's special space. The payload runs from the page header to
 * pd_lower. Full-page images omit the hole between pd_lower and pd_upper, and GenericXLogFinish()
 * and generic_redo() zero it, so nothing may be kept there.
 */
typedef struct PageLabel
{
	uint32 magic;
	uint16 version;
	uint16 kind;
	uint64 owner;	  /* the random identity of the blob, manifest or pending list */
	uint32 sequence;  /* this page's number within its owner, from zero */
	BlockNumber next; /* in a manifest or the pending list */
	uint32 checksum;  /* of the payload; pending records carry their own instead */
	uint32 reserved;
} PageLabel;

StaticAssertDecl(sizeof(PageLabel) == 32, "PageLabel is stored");

#define PAGE_PAYLOAD (BLCKSZ - MAXALIGN(SizeOfPageHeaderData) - sizeof(PageLabel))
#define PAGES_FOR(bytes) (((bytes) + PAGE_PAYLOAD - 1) / PAGE_PAYLOAD)

static inline PageLabel *
page_label(Page page)
{
	return (PageLabel *) (page + BLCKSZ - sizeof(PageLabel));
}

static inline uint8 *
page_payload(Page page)
{
	return (uint8 *) PageGetContents(page);
}

static inline size_t
page_used(Page page)
{
	return ((PageHeader) page)->pd_lower - MAXALIGN(SizeOfPageHeaderData);
}

static inline void
page_set_used(Page page, size_t used)
{
	((PageHeader) page)->pd_lower = MAXALIGN(SizeOfPageHeaderData) + used;
}

/* The label fields that page_open() expects and page_write() stores. */
typedef struct PageIdentity
{
	PageKind kind;
	uint64 owner;
	uint32 sequence;
} PageIdentity;

/* Returns a random identity. It is never zero, and for all practical purposes never repeated. */
extern uint64 new_identity(void);

extern uint32 checksum_bytes(const void *bytes, size_t size);

/* Replaces the payload and its checksum. */
extern void page_fill(Page page, const void *payload, size_t size);

/* Overwrites a block that nothing refers to, and logs it. */
extern void page_write(Relation index, ForkNumber fork, BlockNumber block, PageIdentity identity,
					   BlockNumber next, const void *payload, size_t size);

/* Adds an empty page to the file. */
extern BlockNumber page_extend(Relation index, ForkNumber fork);

extern bool page_exists(Relation index, BlockNumber block);

/*
 * Returns the block pinned and locked, after checking that its label is the expected one. The
 * checksum is left to page_verify_checksum().
 */
extern Buffer page_open(Relation index, BlockNumber block, PageIdentity expected, int lock_mode);

extern void page_verify_checksum(Relation index, Buffer buffer);

/* Raises XX002. The index is NULL for data that is not in one. */
extern void report_corruption(Relation index, const char *format, ...) pg_attribute_printf(2, 3)
	__attribute__((noreturn, cold));

#endif

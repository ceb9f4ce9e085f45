/* Reading, checking and writing single pages. */
#include "postgres.h"

#include "access/xact.h"
#include "access/xloginsert.h"
#include "miscadmin.h"
#include "port/pg_crc32c.h"
#include "storage/lmgr.h"
#include "storage/smgr.h"
#include "utils/rel.h"

#include "store/page.h"

#define REINDEX_HINT "Rebuild the index with REINDEX."

uint64
new_identity(void)
{
	uint64 identity = 0;

	while (identity == 0)
		if (!pg_strong_random(&identity, sizeof(identity)))
			ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
					errmsg("could not generate random values"));
	return identity;
}

uint32
checksum_bytes(const void *bytes, size_t size)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, bytes, size);
	FIN_CRC32C(crc);
	return crc;
}

void
report_corruption(Relation index, const char *format, ...)
{
	char detail[256];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(detail, sizeof(detail), format, arguments);
	va_end(arguments);

	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			index ? errmsg("index \"%s\" is damaged", RelationGetRelationName(index))
				  : errmsg("index data is damaged"),
			errdetail_internal("%s", detail), errhint(REINDEX_HINT));
}

static void
page_init(Page page, PageIdentity identity)
{
	PageInit(page, BLCKSZ, sizeof(PageLabel));
	*page_label(page) = (PageLabel){.magic = INDEX_MAGIC,
									.version = INDEX_FORMAT_VERSION,
									.kind = identity.kind,
									.owner = identity.owner,
									.sequence = identity.sequence,
									.next = InvalidBlockNumber};
	page_set_used(page, 0);
}

void
page_fill(Page page, const void *payload, size_t size)
{
	Assert(size <= PAGE_PAYLOAD);
	memcpy(page_payload(page), payload, size);
	page_set_used(page, size);
	page_label(page)->checksum = checksum_bytes(payload, size);
}

/*
 * RBM_ZERO_AND_LOCK skips reading the old contents, which may be anything. log_newpage_buffer()
 * logs a full image, so replay does not need them either. The init fork of an unlogged index is
 * logged too, because recovery resets the index from it.
 */
void
page_write(Relation index, ForkNumber fork, BlockNumber block, PageIdentity identity,
		   BlockNumber next, const void *payload, size_t size)
{
	Buffer buffer = ReadBufferExtended(index, fork, block, RBM_ZERO_AND_LOCK, NULL);
	Page page = BufferGetPage(buffer);

	START_CRIT_SECTION();
	page_init(page, identity);
	page_label(page)->next = next;
	page_fill(page, payload, size);
	MarkBufferDirty(buffer);
	if (RelationNeedsWAL(index) || fork == INIT_FORKNUM)
		log_newpage_buffer(buffer, /* page_std */ true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

BlockNumber
page_extend(Relation index, ForkNumber fork)
{
#if PG_VERSION_NUM >= 160000
	Buffer buffer = ExtendBufferedRel(BMR_REL(index), fork, NULL, 0);
#else
	LockRelationForExtension(index, ExclusiveLock);
	Buffer buffer = ReadBufferExtended(index, fork, P_NEW, RBM_NORMAL, NULL);
	UnlockRelationForExtension(index, ExclusiveLock);
#endif
	BlockNumber block = BufferGetBlockNumber(buffer);

	ReleaseBuffer(buffer);
	return block;
}

/*
 * ReadBuffer() reports a page that fails verification as ERRCODE_DATA_CORRUPTED, with no hint. This
 * error context callback makes that an index corruption error that suggests REINDEX.
 */
static void
blame_index(void *unused)
{
	if (geterrcode() == ERRCODE_DATA_CORRUPTED)
	{
		errcode(ERRCODE_INDEX_CORRUPTED);
		errhint(REINDEX_HINT);
	}
}

/*
 * Checks a block number without asking for the file's size each time. The index is truncated only
 * under an exclusive lock, so we keep the last known block in smgr_targblock, which PostgreSQL
 * leaves to the access method. smgropen() starts it as invalid for a new file, as after REINDEX,
 * and the invalidation that smgrtruncate() sends resets it in every backend.
 */
bool
page_exists(Relation index, BlockNumber block)
{
	BlockNumber last = RelationGetTargetBlock(index);

	if (last != InvalidBlockNumber && block <= last)
		return true;

	BlockNumber count = RelationGetNumberOfBlocks(index);

	RelationSetTargetBlock(index, count - 1);
	return block < count;
}

static Buffer
read_block(Relation index, BlockNumber block)
{
	ErrorContextCallback blame = {.previous = error_context_stack, .callback = blame_index};

	error_context_stack = &blame;

	Buffer buffer = ReadBuffer(index, block);

	error_context_stack = blame.previous;
	return buffer;
}

Buffer
page_open(Relation index, BlockNumber block, PageIdentity expected, int lock_mode)
{
	if (!page_exists(index, block))
		report_corruption(index, "The file ends before block %u.", block);

	/*
	 * The caller may hold the metapage's buffer lock. Buffer locks have no deadlock detection, so
	 * it would wait for itself for ever.
	 */
	if (block == META_BLOCK && expected.kind != PAGE_META)
		report_corruption(index, "A chain of pages leads to the metapage.");

	Buffer buffer = read_block(index, block);

	LockBuffer(buffer, lock_mode);

	Page page = BufferGetPage(buffer);
	const PageLabel *label = page_label(page);

	if (label->magic != INDEX_MAGIC || page_used(page) > PAGE_PAYLOAD ||
		((PageHeader) page)->pd_upper != BLCKSZ - sizeof(PageLabel) ||
		((PageHeader) page)->pd_special != BLCKSZ - sizeof(PageLabel))
		report_corruption(index, "Block %u is not a page of this kind of index.", block);
	if (label->version < OLDEST_FORMAT_VERSION || label->version > INDEX_FORMAT_VERSION)
		report_corruption(index,
						  "Block %u has format version %u; this build reads up to version %d.",
						  block, label->version, INDEX_FORMAT_VERSION);
	if (label->kind == expected.kind && label->owner == expected.owner &&
		label->sequence == expected.sequence)
		return buffer;

	/*
	 * generic_redo() and the replay of page images raise no recovery conflict, so a page can be
	 * reused under a scan on a standby. The label reveals that, and we raise the error that
	 * PostgreSQL uses for such conflicts. We ask how the transaction started because the standby
	 * may have been promoted since.
	 */
	if (expected.kind != PAGE_META && TransactionStartedDuringRecovery())
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("canceling statement due to conflict with recovery"),
				errdetail("The primary has reused a page of index \"%s\" that this query needs.",
						  RelationGetRelationName(index)),
				errhint("Repeat the transaction, or turn on hot_standby_feedback."));
	report_corruption(index, "Block %u belongs to another part of the index.", block);
}

void
page_verify_checksum(Relation index, Buffer buffer)
{
	Page page = BufferGetPage(buffer);

	if (checksum_bytes(page_payload(page), page_used(page)) != page_label(page)->checksum)
		report_corruption(index, "Block %u fails its checksum.", BufferGetBlockNumber(buffer));
}

/*
 * The shared cache is a file among the server's temporary files, read through the kernel's page
 * cache. Shared memory would not serve: the main segment cannot grow without preloading, and
 * dynamic segments come out of /dev/shm, which in a container is often 64 MB and is needed by
 * parallel queries. RemovePgTempFiles() deletes the file when the server starts, and base backups
 * skip it.
 *
 * The file holds a head, a hash table of slots, and a ring of entries. A new entry goes at the head
 * and overwrites the oldest ones.
 *
 * One backend writes at a time, under flock(), which the kernel releases if the process dies. It
 * moves the head, then writes the entry, and last the slot. So wherever it stops, no slot that is
 * still current leads to an incomplete entry.
 *
 * A backend that reads takes no lock. It copies the entry, and afterwards checks that the head has
 * not reached it. It also checks the key and a CRC, since a read of the head or of a slot may
 * overlap a write, and the disk may have failed.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "catalog/pg_tablespace_d.h"
#include "common/file_utils.h"
#include "common/hashfn.h"
#include "port/atomics.h"
#include "port/pg_crc32c.h"
#include "storage/fd.h"

#include "search/shared_cache.h"

/*
 * After an upgrade without a restart, old and new libraries run side by side. So the number must
 * change whenever the layout of the file, a key or the meaning of a value does.
 */
#define FILE_NAME PG_TEMP_FILE_PREFIX "_acl_search_cache.1"

#define BUCKET_COUNT 32768
#define BUCKET_SLOTS 8
#define BUCKETS_START 4096
#define RING_START (BUCKETS_START + BUCKET_COUNT * sizeof(Bucket))

/* One entry may take at most this fraction (1/n) of the ring. */
#define LARGEST_ENTRY_SHARE 8

/* An offset in the ring, and how often the head had wrapped around when it was there. */
typedef struct Mark
{
	uint32 lap;
	uint32 offset;
} Mark;

typedef struct Slot
{
	Mark start;
	uint32 size; /* of the entry with its header; zero in a slot that was never used */
	uint32 tag;	 /* the part of the key's hash that did not choose the bucket */
} Slot;

typedef struct Bucket
{
	Slot slots[BUCKET_SLOTS];
} Bucket;

/* The value's bytes follow this. */
typedef struct Header
{
	CacheKey key;
	uint64 number;
	uint32 size; /* of those bytes */
	pg_crc32c crc;
} Header;

/* An entry whose header has been read, and is not to be trusted until read_value succeeds. */
typedef struct Found
{
	Mark start;
	Header header;
} Found;

int shared_cache_kilobytes;

static int file = -1;

static size_t
ring_size(void)
{
	size_t file_size = (size_t) shared_cache_kilobytes * 1024;

	return file_size > RING_START ? file_size - RING_START : 0;
}

/* Opens the file for the life of the backend. If that fails, the backend does not try again. */
static void
open_file(void)
{
	static bool has_tried;
	char directory[MAXPGPATH];
	char path[MAXPGPATH];

	if (has_tried || !AcquireExternalFD())
		return;
	has_tried = true;
	TempTablespacePath(directory, DEFAULTTABLESPACE_OID);
	(void) MakePGDirectory(directory);
	join_path_components(path, directory, FILE_NAME);
	file = BasicOpenFile(path, O_RDWR | O_CREAT | O_CLOEXEC | PG_BINARY);
	if (file >= 0)
		return;
	ReleaseExternalFD(); /* which leaves errno alone */
	ereport(LOG, errcode_for_file_access(), errmsg("could not open file \"%s\": %m", path),
			errdetail("This connection will not share readable sets with others."));
}

static bool
may_share(CacheKey key)
{
	if (key.folders != 0 || cache_kilobytes == 0 || ring_size() == 0)
		return false;
	open_file();
	return file >= 0;
}

static bool
read_at(off_t offset, void *out, size_t size)
{
	bool is_whole = size == 0 || pread(file, out, size, offset) == (ssize_t) size;

	pg_read_barrier();
	return is_whole;
}

static bool
write_at(off_t offset, const void *bytes, size_t size)
{
	pg_write_barrier();
	return size == 0 || pwrite(file, bytes, size, offset) == (ssize_t) size;
}

static off_t
ring_offset(Mark mark)
{
	return (off_t) RING_START + mark.offset;
}

/* Returns the offset of the key's bucket, and sets the key's tag. */
static off_t
locate(CacheKey key, uint32 *tag)
{
	uint64 hash = hash_bytes_extended((const unsigned char *) &key, sizeof(key), 0);

	*tag = (uint32) (hash >> 32);
	return (off_t) (BUCKETS_START + hash % BUCKET_COUNT * sizeof(Bucket));
}

static pg_crc32c
checksum(const Header *header, const void *bytes)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, header, offsetof(Header, crc));
	if (header->size > 0)
		COMP_CRC32C(crc, bytes, header->size);
	FIN_CRC32C(crc);
	return crc;
}

/* Whether the head has yet to overwrite the entry that starts there. */
static bool
is_current(Mark start, Mark head)
{
	return start.lap == head.lap ? start.offset < head.offset
								 : start.lap + 1 == head.lap && start.offset >= head.offset;
}

/* Chooses the key's own slot, or else an unused one, or else the oldest. */
static int
choose_slot(const Bucket *bucket, uint32 tag, Mark head)
{
	uint64 greatest_age = 0;
	int oldest = 0;

	for (int i = 0; i < BUCKET_SLOTS; i++)
	{
		const Slot *slot = &bucket->slots[i];
		uint64 age =
			((uint64) (head.lap - slot->start.lap) << 32) + head.offset - slot->start.offset;

		if (slot->size == 0 || slot->tag == tag)
			return i;
		if (age > greatest_age)
		{
			greatest_age = age;
			oldest = i;
		}
	}
	return oldest;
}

/*
 * Reserves room for an entry by moving the head, and sets *start to where that room begins. At the
 * end of a lap it truncates what older laps left beyond the head, which also shrinks the file if
 * acl_search.shared_cache_size has been lowered.
 */
static bool
reserve(uint32 size, Mark *start)
{
	if (!read_at(0, start, sizeof(Mark)))
		*start = (Mark){0};
	if ((size_t) start->offset + size > ring_size())
	{
		if (ftruncate(file, (off_t) (RING_START + Min(start->offset, ring_size()))) != 0)
			return false;
		*start = (Mark){start->lap + 1, 0};
	}

	Mark head = {start->lap, start->offset + size};

	return write_at(0, &head, sizeof(head));
}

static void
append_entry(const Header *header, const void *bytes)
{
	Slot slot = {.size = (uint32) sizeof(Header) + header->size};
	off_t bucket_offset = locate(header->key, &slot.tag);
	Bucket bucket;

	if (reserve(slot.size, &slot.start) &&
		write_at(ring_offset(slot.start), header, sizeof(Header)) &&
		write_at(ring_offset(slot.start) + (off_t) sizeof(Header), bytes, header->size) &&
		read_at(bucket_offset, &bucket, sizeof(bucket)))
	{
		bucket.slots[choose_slot(&bucket, slot.tag, slot.start)] = slot;
		(void) write_at(bucket_offset, &bucket, sizeof(bucket));
	}
}

void
shared_cache_put_bytes(CacheKey key, const void *bytes, size_t size, uint64 number)
{
	if (sizeof(Header) + size > ring_size() / LARGEST_ENTRY_SHARE || !may_share(key))
		return;

	Header header = {.key = key, .number = number, .size = (uint32) size};

	header.crc = checksum(&header, bytes);

	/* Nothing between these two calls can raise an error, which would leave the lock held. */
	if (flock(file, LOCK_EX | LOCK_NB) != 0)
		return;
	append_entry(&header, bytes);
	(void) flock(file, LOCK_UN);
}

static bool
find_entry(CacheKey key, Found *found)
{
	Bucket bucket;
	uint32 tag;

	if (!may_share(key) || !read_at(locate(key, &tag), &bucket, sizeof(bucket)))
		return false;
	for (const Slot *slot = bucket.slots; slot < bucket.slots + BUCKET_SLOTS; slot++)
		if (slot->size != 0 && slot->tag == tag)
		{
			found->start = slot->start;
			return read_at(ring_offset(slot->start), &found->header, sizeof(Header)) &&
				   memcmp(&found->header.key, &key, sizeof(key)) == 0;
		}
	return false;
}

/*
 * Copies the entry's value. Returns false if it has another size, has been overwritten, or fails
 * its CRC.
 */
static bool
read_value(const Found *found, void *out, size_t size)
{
	Mark head;

	return found->header.size == size &&
		   read_at(ring_offset(found->start) + (off_t) sizeof(Header), out, size) &&
		   read_at(0, &head, sizeof(head)) && is_current(found->start, head) &&
		   EQ_CRC32C(checksum(&found->header, out), found->header.crc);
}

bool
shared_cache_match_bytes(CacheKey key, const void *bytes, size_t size, uint64 *number)
{
	Found found;

	if (!find_entry(key, &found))
		return false;

	void *stored = palloc(size);
	bool is_equal = read_value(&found, stored, size) && memcmp(stored, bytes, size) == 0;

	pfree(stored);
	*number = found.header.number;
	return is_equal;
}

void
shared_cache_put_number(CacheKey key, uint64 number)
{
	shared_cache_put_bytes(key, NULL, 0, number);
}

bool
shared_cache_get_number(CacheKey key, uint64 *number)
{
	return shared_cache_match_bytes(key, "", 0, number);
}

/* The number of a set's entry is twice its count, plus one if the set is dense. */
void
shared_cache_put_rows(CacheKey key, const RowSet *rows)
{
	if (rows->words != NULL)
		shared_cache_put_bytes(key, rows->words, ROWSET_WORDS(rows->universe) * sizeof(uint64),
							   2 * (uint64) rows->count + 1);
	else
		shared_cache_put_bytes(key, rows->rows, rows->count * sizeof(uint32),
							   2 * (uint64) rows->count);
}

RowSet *
shared_cache_get_rows(CacheKey key, uint32 universe)
{
	Found found;

	if (!find_entry(key, &found) || found.header.number / 2 > universe)
		return NULL;

	uint32 count = (uint32) (found.header.number / 2);
	bool is_dense = found.header.number % 2 == 1;
	RowSet *rows = is_dense ? rowset_dense_unset(universe) : rowset_sparse(universe, count);

	rows->count = count;
	if (is_dense ? read_value(&found, rows->words, ROWSET_WORDS(universe) * sizeof(uint64))
				 : read_value(&found, rows->rows, count * sizeof(uint32)))
		return rows;
	rowset_free(rows);
	return NULL;
}

/*
 * Writes and reads CRoaring's portable format. A bitmap consists of a cookie, optional flags that
 * mark the run containers, each container's key and cardinality, optional container offsets, and
 * then the containers. A container holds the rows whose upper 16 bits equal its key. To detect
 * corruption, the decoder checks every redundant value, and that the last container ends at the
 * last byte.
 */
#include "postgres.h"

#include <roaring/roaring.h>

#include "bitmap/kernels.h"
#include "bitmap/portable.h"
#include "bitmap/unaligned.h"

#define COOKIE_WITHOUT_RUNS 12346
#define COOKIE_WITH_RUNS 12347

/* A bitmap with run containers stores offsets only if it has at least this many containers. */
#define MIN_CONTAINERS_WITH_OFFSETS 4

#define CONTAINER_ROWS 65536
#define MAX_CONTAINERS 65536
#define MAX_ARRAY_ROWS 4096
#define BITSET_WORDS (CONTAINER_ROWS / 64)
#define BITSET_BYTES (CONTAINER_ROWS / 8)

/* An upper bound, in bytes, on the header's fixed part and on its part for each container. */
#define HEADER_BOUND 16

typedef struct BitmapCursor
{
	const uint8 *bytes;
	size_t size;
	uint32 universe;
	size_t container_count;
	const uint8 *run_flags; /* or NULL */
	const uint8 *keys;		/* each followed by a cardinality less one */
	const uint8 *offsets;	/* or NULL */
	size_t offset;			/* of the next container */
} BitmapCursor;

typedef enum ContainerKind
{
	KIND_ARRAY,
	KIND_BITSET,
	KIND_RUNS
} ContainerKind;

/* A container that lies within the bytes. Its contents are yet to be checked. */
typedef struct Container
{
	ContainerKind kind;
	uint32 base;  /* the row that value 0 stands for */
	uint32 limit; /* values from here on are past the universe or the container */
	uint32 count;
	uint32 run_count;
	const uint8 *data;
} Container;

void
portable_write(StringInfo out, const uint32 *rows, uint32 count)
{
	/*
	 * Reserve the space before creating the bitmap. CRoaring does not allocate in a memory context,
	 * so an error from enlargeStringInfo() would leak it. The bound can ignore run containers,
	 * because CRoaring uses one only where it is smaller than the other forms.
	 */
	size_t containers = count == 0 ? 0 : Min(count, rows[count - 1] / CONTAINER_ROWS + 1);
	size_t bound = (containers + 1) * HEADER_BOUND +
				   Min((uint64) count * sizeof(uint16), containers * BITSET_BYTES);

	enlargeStringInfo(out, (int) bound);

	roaring_bitmap_t *bitmap = roaring_bitmap_create();

	if (bitmap == NULL)
		ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY), errmsg("out of memory"));
	roaring_bitmap_add_many(bitmap, count, rows);
	roaring_bitmap_run_optimize(bitmap);

	/* Some CRoaring releases silently drop rows when memory runs out. */
	bool complete = roaring_bitmap_get_cardinality(bitmap) == count;
	bool fits = roaring_bitmap_portable_size_in_bytes(bitmap) <= bound;

	if (complete && fits)
		out->len += (int) roaring_bitmap_portable_serialize(bitmap, out->data + out->len);
	roaring_bitmap_free(bitmap);
	out->data[out->len] = '\0';
	if (!complete || !fits)
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR),
				errmsg("could not build a bitmap of %u rows", count));
}

static inline bool
open_cursor(BitmapCursor *cursor, const uint8 *bytes, size_t size, uint32 universe)
{
	/* The shortest bitmap, the empty one, is a cookie and a count. */
	if (size < 8)
		return false;

	uint32 cookie = load32(bytes);
	bool has_runs = (cookie & 0xffff) == COOKIE_WITH_RUNS;
	size_t count = has_runs ? (cookie >> 16) + 1 : load32(bytes + 4);

	if ((!has_runs && cookie != COOKIE_WITHOUT_RUNS) || count > MAX_CONTAINERS)
		return false;

	bool has_offsets = !has_runs || count >= MIN_CONTAINERS_WITH_OFFSETS;
	size_t keys_at = has_runs ? 4 + (count + 7) / 8 : 8;
	size_t offsets_at = keys_at + count * 4;
	size_t data_at = offsets_at + (has_offsets ? count * 4 : 0);

	if (data_at > size)
		return false;
	*cursor = (BitmapCursor){
		.bytes = bytes,
		.size = size,
		.universe = universe,
		.container_count = count,
		.run_flags = has_runs ? bytes + 4 : NULL,
		.keys = bytes + keys_at,
		.offsets = has_offsets ? bytes + offsets_at : NULL,
		.offset = data_at,
	};
	return true;
}

/*
 * Locates the next container, and returns false on corruption. Containers must be read in order,
 * since each starts where the previous one ends.
 */
static pg_attribute_always_inline bool
read_container(BitmapCursor *cursor, size_t index, Container *container)
{
	const uint8 *key = cursor->keys + index * 4;
	uint32 base = (uint32) load16(key) * CONTAINER_ROWS;

	if (base >= cursor->universe || (index > 0 && load16(key) <= load16(key - 4)))
		return false;
	if (cursor->offsets && load32(cursor->offsets + index * 4) != cursor->offset)
		return false;

	size_t available = cursor->size - cursor->offset;
	size_t length;

	*container = (Container){
		.base = base,
		.limit = Min(cursor->universe - base, CONTAINER_ROWS),
		.count = load16(key + 2) + 1,
		.data = cursor->bytes + cursor->offset,
	};
	if (cursor->run_flags && (cursor->run_flags[index / 8] >> (index % 8)) & 1)
	{
		if (available < 2)
			return false;
		container->kind = KIND_RUNS;
		container->run_count = load16(container->data);
		container->data += 2;
		length = 2 + (size_t) container->run_count * 4;
	}
	else if (container->count > MAX_ARRAY_ROWS)
	{
		container->kind = KIND_BITSET;
		length = BITSET_BYTES;
	}
	else
	{
		container->kind = KIND_ARRAY;
		length = (size_t) container->count * 2;
	}
	cursor->offset += length;
	return length <= available;
}

/*
 * Copies a bitset container into words. Returns false unless it has its stated number of rows and
 * all of them are below the limit.
 */
static bool
read_bitset(const Container *container, uint64 *words)
{
	uint32 limit = container->limit;
	size_t nwords = (limit + 63) / 64;

	memcpy(words, container->data, BITSET_BYTES);
	if (limit % 64 != 0 && words[limit / 64] >> (limit % 64) != 0)
		return false;
	return kernels->count(words, nwords) == container->count &&
		   kernels->count(words + nwords, BITSET_WORDS - nwords) == 0;
}

/*
 * Advances [start, end) to the given run. Returns false if that run starts before the previous one
 * ends, or passes the limit.
 */
static inline bool
read_run(const Container *container, size_t index, uint32 *start, uint32 *end)
{
	uint32 previous_end = *end;

	*start = load16(container->data + index * 4);
	*end = *start + load16(container->data + index * 4 + 2) + 1;
	return *start >= previous_end && *end <= container->limit;
}

static inline void
change_bits(uint64 *word, uint64 mask, bool set)
{
	*word = set ? *word | mask : *word & ~mask;
}

static pg_attribute_always_inline bool
apply_array(const Container *container, uint64 *words, bool set)
{
	uint32 lowest = 0;

	for (size_t i = 0; i < container->count; i++)
	{
		uint32 value = load16(container->data + i * 2);

		if (unlikely(value < lowest || value >= container->limit))
			return false;
		change_bits(&words[value / 64], UINT64CONST(1) << (value % 64), set);
		lowest = value + 1;
	}
	return true;
}

static bool
apply_bitset(const Container *container, uint64 *words, bool set)
{
	uint64 bitset[BITSET_WORDS];
	size_t nwords = (container->limit + 63) / 64;

	if (!read_bitset(container, bitset))
		return false;
	if (set)
		kernels->or_words(words, words, bitset, nwords);
	else
		kernels->and_not_words(words, words, bitset, nwords);
	return true;
}

static pg_attribute_always_inline bool
apply_runs(const Container *container, uint64 *words, bool set)
{
	uint32 start = 0;
	uint32 end = 0;
	uint32 total = 0;

	for (size_t i = 0; i < container->run_count; i++)
	{
		if (!read_run(container, i, &start, &end))
			return false;

		uint32 last = end - 1;
		uint64 mask = PG_UINT64_MAX << (start % 64);

		for (uint32 word = start / 64; word < last / 64; word++, mask = PG_UINT64_MAX)
			change_bits(&words[word], mask, set);
		change_bits(&words[last / 64], mask & (PG_UINT64_MAX >> (63 - last % 64)), set);
		total += end - start;
	}
	return total == container->count;
}

static pg_attribute_always_inline bool
apply_containers(BitmapCursor *cursor, uint64 *words, bool set)
{
	for (size_t i = 0; i < cursor->container_count; i++)
	{
		Container container;

		if (!read_container(cursor, i, &container))
			return false;

		uint64 *target = words + container.base / 64;
		bool valid;

		if (container.kind == KIND_ARRAY)
			valid = apply_array(&container, target, set);
		else if (container.kind == KIND_RUNS)
			valid = apply_runs(&container, target, set);
		else
			valid = apply_bitset(&container, target, set);
		if (!valid)
			return false;
	}
	return cursor->offset == cursor->size;
}

bool
portable_apply(const uint8 *bytes, size_t size, uint64 *words, uint32 universe, bool set)
{
	BitmapCursor cursor;

	if (!open_cursor(&cursor, bytes, size, universe))
		return false;

	/* Passing a constant makes the compiler inline two copies, whose loops do not test the flag. */
	return set ? apply_containers(&cursor, words, true) : apply_containers(&cursor, words, false);
}

static bool
list_array(const Container *container, uint32 *out)
{
	uint32 lowest = 0;

	for (size_t i = 0; i < container->count; i++)
	{
		uint32 value = load16(container->data + i * 2);

		if (value < lowest)
			return false;
		out[i] = container->base + value;
		lowest = value + 1;
	}
	return lowest <= container->limit;
}

/*
 * The list_rows kernel may write up to ROW_SLACK entries past its result, and the output has no
 * spare room. So the words that hold the last ROW_SLACK rows are decoded by a plain loop.
 */
static bool
list_bitset(const Container *container, uint32 *out)
{
	uint64 bitset[BITSET_WORDS];

	if (!read_bitset(container, bitset))
		return false;

	uint32 split = BITSET_WORDS;

	for (uint32 held_back = 0; held_back < ROW_SLACK;)
		held_back += kernels->count(&bitset[--split], 1);
	out += kernels->list_rows(out, bitset, split, container->base);
	for (uint32 i = split; i < BITSET_WORDS; i++)
		for (uint64 word = bitset[i]; word != 0; word &= word - 1)
			*out++ = container->base + i * 64 + (uint32) __builtin_ctzll(word);
	return true;
}

static bool
list_runs(const Container *container, uint32 *out)
{
	uint32 start = 0;
	uint32 end = 0;
	uint32 total = 0;

	for (size_t i = 0; i < container->run_count; i++)
	{
		if (!read_run(container, i, &start, &end) || end - start > container->count - total)
			return false;
		for (uint32 value = start; value < end; value++)
			out[total++] = container->base + value;
	}
	return total == container->count;
}

int64
portable_list(const uint8 *bytes, size_t size, uint32 universe, uint32 *out, uint32 capacity)
{
	BitmapCursor cursor;
	uint32 total = 0;

	if (!open_cursor(&cursor, bytes, size, universe))
		return -1;
	for (size_t i = 0; i < cursor.container_count; i++)
	{
		Container container;
		bool valid;

		if (!read_container(&cursor, i, &container) || container.count > capacity - total)
			return -1;
		if (container.kind == KIND_ARRAY)
			valid = list_array(&container, out + total);
		else if (container.kind == KIND_RUNS)
			valid = list_runs(&container, out + total);
		else
			valid = list_bitset(&container, out + total);
		if (!valid)
			return -1;
		total += container.count;
	}
	return cursor.offset == size ? (int64) total : -1;
}

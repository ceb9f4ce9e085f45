/* The dictionary's writer, which holds one node for each level, and its cursor. */
#include "postgres.h"

#include "miscadmin.h"

#include "bitmap/unaligned.h"
#include "store/bytes.h"
#include "store/dictionary.h"

#define NODE_ENTRIES 64
#define NODE_TARGET_BYTES 1024
#define MAX_ENTRY_BYTES (MAX_KEY_BYTES + 4 * MAX_VARINT_BYTES)
#define MAX_NODE_BYTES (2 * MAX_ENTRY_BYTES + (NODE_ENTRIES + 1) * sizeof(uint16))

typedef struct OpenNode
{
	uint8 bytes[MAX_NODE_BYTES];
	uint16 size;
	uint16 count;
	uint16 offsets[NODE_ENTRIES];
	Key last_key;
} OpenNode;

struct DictionaryWriter
{
	BlobWriter *blob;
	MemoryContext context;
	uint32 height;
	OpenNode *levels[MAX_DICTIONARY_HEIGHT];
};

struct DictionaryNode
{
	uint8 *bytes;
	uint32 capacity;
	uint64 offset;
	uint32 size; /* zero until loaded */
	uint32 count;
	uint32 position;
};

DictionaryWriter *
dictionary_begin(BlobWriter *blob)
{
	DictionaryWriter *writer = palloc0(sizeof(DictionaryWriter));

	writer->blob = blob;
	writer->context = CurrentMemoryContext;
	return writer;
}

/*
 * Writes the node to the blob, empties it, and returns its location. Its last key stays readable
 * until the next entry is added.
 */
static DictionaryValue
write_node(DictionaryWriter *writer, OpenNode *node)
{
	uint64 offset = blob_append(writer->blob, node->bytes, node->size);
	DictionaryValue value = {.offset = offset,
							 .size = node->size + (node->count + 1) * sizeof(uint16)};

	blob_append(writer->blob, node->offsets, node->count * sizeof(uint16));
	blob_append(writer->blob, &node->count, sizeof(uint16));
	node->size = 0;
	node->count = 0;
	return value;
}

static void
add_entry(DictionaryWriter *writer, uint32 level, Key key, DictionaryValue value)
{
	if (level == writer->height)
		writer->levels[writer->height++] =
			MemoryContextAllocZero(writer->context, sizeof(OpenNode));

	OpenNode *node = writer->levels[level];

	if (node->count == NODE_ENTRIES || (node->count >= 2 && node->size >= NODE_TARGET_BYTES))
		add_entry(writer, level + 1, node->last_key, write_node(writer, node));

	uint8 *out = node->bytes + node->size;

	node->offsets[node->count++] = node->size;
	out += varint_encode(out, key.length);
	node->last_key = (Key){memcpy(out, key.bytes, key.length), key.length};
	out += key.length;
	out += varint_encode(out, value.offset);
	out += varint_encode(out, value.size);
	out += varint_encode(out, value.rows | value.positions_size << DICTIONARY_ROW_BITS);
	node->size = out - node->bytes;
}

void
dictionary_add(DictionaryWriter *writer, Key key, DictionaryValue value)
{
	Assert(key.length > 0 && key.length <= MAX_KEY_BYTES);
	add_entry(writer, 0, key, value);
}

DictionaryRoot
dictionary_finish(DictionaryWriter *writer)
{
	if (writer->height == 0)
		return (DictionaryRoot){0};
	for (uint32 level = 0; level < writer->height - 1; level++)
	{
		OpenNode *node = writer->levels[level];

		add_entry(writer, level + 1, node->last_key, write_node(writer, node));
	}

	DictionaryValue root = write_node(writer, writer->levels[writer->height - 1]);

	return (DictionaryRoot){root.offset, root.size, writer->height};
}

void
dictionary_open(DictionaryCursor *cursor, const Blob *blob, DictionaryRoot root)
{
	if (root.height > MAX_DICTIONARY_HEIGHT)
		report_corruption(blob->index, "A dictionary is too deep.");
	*cursor = (DictionaryCursor){
		.blob = blob, .root = root, .path = palloc0(Max(root.height, 1) * sizeof(DictionaryNode))};
}

/* Loads the node that the cursor's value locates. */
static DictionaryNode *
load_node(DictionaryCursor *cursor, uint32 level)
{
	DictionaryNode *node = &cursor->path[level];
	DictionaryValue location = cursor->value;

	if (location.size < sizeof(uint16) || location.size > MAX_NODE_BYTES)
		report_corruption(cursor->blob->index, "A dictionary node has an impossible size.");
	if (node->offset == location.offset && node->size == location.size)
		return node;
	if (location.size > node->capacity)
	{
		if (node->bytes != NULL)
			pfree(node->bytes);
		node->capacity = location.size <= 2 * (uint64) NODE_TARGET_BYTES
							 ? 2 * (size_t) NODE_TARGET_BYTES
							 : MAX_NODE_BYTES;
		node->bytes = MemoryContextAlloc(GetMemoryChunkContext(cursor->path), node->capacity);
	}
	CHECK_FOR_INTERRUPTS();
	blob_read(cursor->blob, location.offset, location.size, node->bytes);
	node->offset = location.offset;
	node->size = location.size;
	node->count = load16(node->bytes + node->size - sizeof(uint16));
	if (node->count == 0 || (node->count + 1) * sizeof(uint16) > node->size)
		report_corruption(cursor->blob->index, "A dictionary node has an impossible count.");
	return node;
}

/* Leaves *bytes at the entry's value. */
static inline Key
read_key(const DictionaryCursor *cursor, const DictionaryNode *node, uint32 position,
		 ByteCursor *bytes)
{
	size_t entries_size = node->size - (node->count + 1) * sizeof(uint16);

	*bytes = (ByteCursor){cursor->blob->index, node->bytes, entries_size};
	take_bytes(bytes, load16(node->bytes + entries_size + position * sizeof(uint16)));

	uint64 length = take_varint(bytes);

	if (unlikely(length == 0 || length > MAX_KEY_BYTES))
		report_corruption(cursor->blob->index, "A dictionary key has an impossible length.");
	return (Key){take_bytes(bytes, length), length};
}

static void
move_to(DictionaryCursor *cursor, DictionaryNode *node, uint32 position)
{
	ByteCursor bytes;

	node->position = position;
	cursor->key = read_key(cursor, node, position, &bytes);
	cursor->value.offset = take_varint(&bytes);
	cursor->value.size = take_varint(&bytes);

	uint64 both = take_varint(&bytes);

	cursor->value.rows = both & ((1 << DICTIONARY_ROW_BITS) - 1);
	cursor->value.positions_size = both >> DICTIONARY_ROW_BITS;
}

static uint32
lower_bound(const DictionaryCursor *cursor, const DictionaryNode *node, Key key)
{
	uint32 low = 0;
	uint32 high = node->count;
	ByteCursor bytes;

	while (low < high)
	{
		uint32 middle = (low + high) / 2;

		if (key_compare(read_key(cursor, node, middle, &bytes), key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

bool
dictionary_seek(DictionaryCursor *cursor, Key key)
{
	cursor->value = (DictionaryValue){.offset = cursor->root.offset, .size = cursor->root.size};
	for (uint32 level = cursor->root.height; level-- > 0;)
	{
		DictionaryNode *node = load_node(cursor, level);
		uint32 position = lower_bound(cursor, node, key);

		if (position == node->count)
			return false;
		move_to(cursor, node, position);
	}
	return cursor->root.height > 0;
}

bool
dictionary_first(DictionaryCursor *cursor)
{
	return dictionary_seek(cursor, (Key){(const uint8 *) "", 0});
}

bool
dictionary_find(DictionaryCursor *cursor, Key key)
{
	return dictionary_seek(cursor, key) && key_compare(cursor->key, key) == 0;
}

bool
dictionary_next(DictionaryCursor *cursor)
{
	for (uint32 level = 0; level < cursor->root.height; level++)
	{
		DictionaryNode *node = &cursor->path[level];

		if (node->position + 1 == node->count)
			continue;
		move_to(cursor, node, node->position + 1);
		while (level-- > 0)
			move_to(cursor, load_node(cursor, level), 0);
		return true;
	}
	return false;
}

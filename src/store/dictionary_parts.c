/* Saving, loading and joining the parts of a dictionary. */
#include "postgres.h"

#include "store/dictionary_parts.h"

List *
parts_append(List *parts, DictionaryRoot root, Key last_key)
{
	DictionaryPart *part = palloc(offsetof(DictionaryPart, key) + last_key.length);

	Assert(root.height > 0);
	part->root = root;
	part->key_length = last_key.length;
	memcpy(part->key, last_key.bytes, last_key.length);
	return lappend(parts, part);
}

/* Each part's height is stored in the rows member of its entry. */
DictionaryRoot
parts_save(BlobWriter *blob, List *parts)
{
	DictionaryWriter *writer = dictionary_begin(blob);
	ListCell *cell;

	foreach (cell, parts)
	{
		const DictionaryPart *part = lfirst(cell);

		dictionary_add(writer, part_last_key(part),
					   (DictionaryValue){.offset = part->root.offset,
										 .size = part->root.size,
										 .rows = part->root.height});
	}
	return dictionary_finish(writer);
}

List *
parts_load(const Blob *blob, DictionaryRoot saved)
{
	DictionaryCursor cursor;
	List *parts = NIL;

	dictionary_open(&cursor, blob, saved);
	for (bool more = dictionary_first(&cursor); more; more = dictionary_next(&cursor))
	{
		DictionaryValue value = cursor.value;

		blob_check_range(blob, value.offset, value.size);
		if (value.rows == 0 || value.rows > MAX_DICTIONARY_HEIGHT ||
			(parts != NIL && key_compare(part_last_key(llast(parts)), cursor.key) >= 0))
			report_corruption(blob->index, "An unfinished merge has a malformed dictionary.");
		parts =
			parts_append(parts, (DictionaryRoot){value.offset, value.size, value.rows}, cursor.key);
	}
	if (parts == NIL)
		report_corruption(blob->index, "An unfinished merge has no dictionary.");
	return parts;
}

static DictionaryValue
locate(DictionaryRoot root)
{
	return (DictionaryValue){.offset = root.offset, .size = root.size};
}

/*
 * Leaves and inner nodes have the same layout, so a dictionary whose values locate other roots is
 * the top of a taller tree. All leaves must lie at one depth, and so a part that is lower than the
 * others first gets levels with a single entry.
 */
DictionaryRoot
parts_join(BlobWriter *blob, List *parts)
{
	DictionaryWriter *top = dictionary_begin(blob);
	uint32 height = 0;
	ListCell *cell;

	foreach (cell, parts)
		height = Max(height, ((DictionaryPart *) lfirst(cell))->root.height);
	foreach (cell, parts)
	{
		DictionaryPart *part = lfirst(cell);
		DictionaryRoot root = part->root;

		for (uint32 level = root.height; level < height; level++)
		{
			DictionaryWriter *parent = dictionary_begin(blob);

			dictionary_add(parent, part_last_key(part), locate(root));
			root = dictionary_finish(parent);
		}
		dictionary_add(top, part_last_key(part), locate(root));
	}

	DictionaryRoot joined = dictionary_finish(top);

	joined.height += height;
	return joined;
}

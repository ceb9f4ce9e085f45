/* Finding subjects in a segment's dictionary, and reading their bitmaps. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "bitmap/portable.h"
#include "search/subjects.h"

void
subjects_open(SubjectCursor *cursor, const Segment *segment)
{
	cursor->segment = segment;
	initStringInfo(&cursor->buffer);
	dictionary_open(&cursor->dictionary, &segment->blob, segment->layout.dictionary);
}

const uint8 *
subjects_read(SubjectCursor *cursor, uint64 offset, uint64 size)
{
	const Blob *blob = &cursor->segment->blob;

	blob_check_range(blob, offset, size);
	if (size > MaxAllocSize / 2)
		report_corruption(blob->index, "A reader is too large.");
	enlargeStringInfo(&cursor->buffer, (int) size);
	blob_read(blob, offset, size, cursor->buffer.data);
	return (const uint8 *) cursor->buffer.data;
}

ByteCursor
subjects_read_layers(SubjectCursor *cursor)
{
	DictionaryValue value = cursor->dictionary.value;

	return (ByteCursor){cursor->segment->blob.index,
						subjects_read(cursor, value.offset, value.size), value.size};
}

void
subjects_apply(const SubjectCursor *cursor, RowSet *set, const uint8 *bitmap, uint32 size,
			   bool value)
{
	if (!portable_apply(bitmap, size, set->words, set->universe, value))
		report_corruption(cursor->segment->blob.index, "A reader's bitmap is malformed.");
}

/* Returns the index of the first principal, from low on, whose hash is not below the wanted one. */
static int
skip_to_hash(const Principals *principals, int low, uint32 wanted)
{
	int high = principals_count(principals);
	uint32 hash;

	for (int step = 1; low < high; step *= 2)
	{
		int probe = Min(low + step - 1, (low + high) / 2);

		principals_get(principals, probe, &hash);
		if (hash < wanted)
			low = probe + 1;
		else
			high = probe;
	}
	return low;
}

/*
 * The principals and the keys are both ordered by hash, so we can skip the principals that fall
 * between two keys. That keeps a small segment quick even for a caller with very many groups.
 */
void
subjects_visit(SubjectCursor *cursor, uint8 tag, const Principals *principals,
			   void (*visit)(void *argument), void *argument)
{
	DictionaryCursor *dictionary = &cursor->dictionary;
	KeyBuffer buffer;
	uint32 hash;

	for (int number = 0; number < principals_count(principals);)
	{
		Principal principal = principals_get(principals, number++, &hash);
		Key key = tagged_principal_key(&buffer, tag, principal, hash);

		CHECK_FOR_INTERRUPTS();
		if (!dictionary_seek(dictionary, key) || dictionary->key.bytes[0] != tag)
			continue;
		if (key_compare(dictionary->key, key) == 0)
			visit(argument);
		else if (dictionary->key.length >= PRINCIPAL_KEY_HEADER &&
				 principal_key_hash(dictionary->key) > hash)
		{
			uint32 next_hash = principal_key_hash(dictionary->key);

			/*
			 * Skip ahead only if no later principal has the same hash as this one. Principals with
			 * equal hashes may be in another order than their keys.
			 */
			if (skip_to_hash(principals, number, hash + 1) == number)
				number = skip_to_hash(principals, number, next_hash);
		}
	}
}

/* The readable set from the bitmaps of the caller's principals and of the segment's folders. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "bitmap/portable.h"
#include "search/readable.h"
#include "store/layers.h"

/* With this many subjects, a set for each early layer costs less than copying their bitmaps. */
#define MANY_SUBJECTS 256
#define MAX_LAYER_SETS 8

/* A bitmap that must wait until all those of later layers have been applied. */
typedef struct Deferred
{
	uint32 layer;
	uint32 size;
	uint64 offset;		 /* in the segment */
	const uint8 *bitmap; /* a copy, while work_mem lasts */
} Deferred;

typedef struct Reading
{
	const Segment *segment;
	DictionaryCursor cursor;
	StringInfoData buffer;
	uint32 set_count;			  /* the layers before this are gathered at once, not deferred */
	RowSet *sets[MAX_LAYER_SETS]; /* NULL while such a layer is empty */
	Deferred *deferred;
	size_t deferred_count;
	size_t deferred_capacity;
} Reading;

/* Later layers go first, so that an earlier rule overwrites a later one. */
#define ST_SORT sort_deferred
#define ST_ELEMENT_TYPE Deferred
#define ST_COMPARE(a, b) ((int) (b)->layer - (int) (a)->layer)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static const uint8 *
read_bytes(Reading *reading, uint64 offset, uint64 size)
{
	const Blob *blob = &reading->segment->blob;

	blob_check_range(blob, offset, size);
	if (size > MaxAllocSize / 2)
		report_corruption(blob->index, "A reader is too large.");
	enlargeStringInfo(&reading->buffer, (int) size);
	blob_read(blob, offset, size, reading->buffer.data);
	return (const uint8 *) reading->buffer.data;
}

static void
apply(const Reading *reading, RowSet *set, const uint8 *bitmap, uint32 size, bool allow)
{
	if (!portable_apply(bitmap, size, set->words, set->universe, allow))
		report_corruption(reading->segment->blob.index, "A reader's bitmap is malformed.");
}

static void
defer(Reading *reading, Deferred deferred)
{
	if (reading->deferred_count == reading->deferred_capacity)
	{
		reading->deferred_capacity *= 2;
		reading->deferred =
			repalloc_huge(reading->deferred, reading->deferred_capacity * sizeof(Deferred));
	}
	deferred.bitmap = MemoryContextMemAllocated(CurrentMemoryContext, false) + deferred.size <=
							  (size_t) work_mem * 1024 / 2
						  ? memcpy(palloc(deferred.size), deferred.bitmap, deferred.size)
						  : NULL;
	reading->deferred[reading->deferred_count++] = deferred;
}

static RowSet *
layer_set(Reading *reading, uint32 layer)
{
	if (reading->sets[layer] == NULL)
		reading->sets[layer] = rowset_dense(reading->segment->layout.row_count);
	return reading->sets[layer];
}

/*
 * Applies or defers the bitmaps of the subject at the cursor. shift is added to their layer
 * numbers; it is 1 for a folder that allows.
 */
static void
add_subject(Reading *reading, uint32 shift)
{
	DictionaryValue value = reading->cursor.value;
	const uint8 *start = read_bytes(reading, value.offset, value.size);
	ByteCursor bytes = {reading->segment->blob.index, start, value.size};
	Layer layer;

	while (layers_next(&bytes, &layer))
	{
		if (layer.number + shift < reading->set_count)
			apply(reading, layer_set(reading, layer.number + shift), layer.bitmap, layer.size,
				  true);
		else
			defer(reading, (Deferred){layer.number + shift, layer.size,
									  value.offset + (layer.bitmap - start), layer.bitmap});
	}
}

/* The first member from that number on whose hash is not below the given one. */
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
 * Looks up the caller's principals in the dictionary. Both are ordered by hash, so we can skip the
 * principals that fall between two keys. That keeps a small segment quick even for a caller with
 * very many groups.
 */
static void
add_principals(Reading *reading, const Principals *principals)
{
	DictionaryCursor *cursor = &reading->cursor;
	KeyBuffer buffer;
	uint32 hash;

	for (int number = 0; number < principals_count(principals);)
	{
		Principal principal = principals_get(principals, number++, &hash);
		Key key = principal_key(&buffer, principal, hash);

		CHECK_FOR_INTERRUPTS();
		if (!dictionary_seek(cursor, key))
			continue;
		if (key_compare(cursor->key, key) == 0)
			add_subject(reading, 0);
		else if (cursor->key.length >= PRINCIPAL_KEY_HEADER &&
				 principal_key_hash(cursor->key) > hash)
		{
			uint32 next_hash = principal_key_hash(cursor->key);

			/* Members with the hash just tried may sort before the one tried. */
			if (skip_to_hash(principals, number, hash + 1) == number)
				number = skip_to_hash(principals, number, next_hash);
		}
	}
}

static void
add_folders(Reading *reading, Caller *caller)
{
	DictionaryCursor *cursor = &reading->cursor;
	const uint8 tag = TAG_FOLDER;

	for (bool found = dictionary_seek(cursor, (Key){&tag, 1});
		 found && cursor->key.bytes[0] == TAG_FOLDER; found = dictionary_next(cursor))
	{
		Verdict verdict = caller->folder_verdict(caller, (const char *) cursor->key.bytes + 1,
												 (int) cursor->key.length - 1, PERMIT_READ);

		if (verdict != VERDICT_NONE)
			add_subject(reading, verdict == VERDICT_ALLOW);
	}
}

/* The rows that the layers after the first admit, or NULL for none. */
static RowSet *
apply_later_layers(Reading *reading)
{
	uint32 universe = reading->segment->layout.row_count;
	RowSet *later = reading->deferred_count > 0 ? rowset_dense(universe) : NULL;

	sort_deferred(reading->deferred, reading->deferred_count);
	for (size_t i = 0; i < reading->deferred_count; i++)
	{
		const Deferred *next = &reading->deferred[i];

		CHECK_FOR_INTERRUPTS();
		apply(reading, later,
			  next->bitmap != NULL ? next->bitmap : read_bytes(reading, next->offset, next->size),
			  next->size, layer_allows(next->layer));
	}
	for (uint32 layer = reading->set_count - 1; layer > 0; layer--)
	{
		RowSet *set = reading->sets[layer];

		if (set != NULL && later != NULL)
			(layer_allows(layer) ? kernels->or_words : kernels->and_not_words)(
				later->words, later->words, set->words, ROWSET_WORDS(universe));
		else if (set != NULL && layer_allows(layer))
			later = set;
	}
	return later;
}

static uint32
count_layer_sets(const Segment *segment, const Caller *caller)
{
	size_t set_bytes = (ROWSET_WORDS(segment->layout.row_count) + 1) * sizeof(uint64);

	if (!segment->layout.has_folders && principals_count(caller->principals) < MANY_SUBJECTS)
		return 1;
	return Min(MAX_LAYER_SETS, 1 + (size_t) work_mem * 1024 / 4 / set_bytes);
}

RowSet *
readable_by_layers(const Segment *segment, Caller *caller)
{
	RowSet *readable = rowset_dense(segment->layout.row_count);
	size_t nwords = ROWSET_WORDS(readable->universe);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search layers", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	Reading reading = {.segment = segment,
					   .set_count = count_layer_sets(segment, caller),
					   .sets = {readable},
					   .deferred = palloc(16 * sizeof(Deferred)),
					   .deferred_capacity = 16};

	initStringInfo(&reading.buffer);
	dictionary_open(&reading.cursor, &segment->blob, segment->layout.dictionary);
	add_principals(&reading, caller->principals);
	if (segment->layout.has_folders)
		add_folders(&reading, caller);

	const RowSet *later = apply_later_layers(&reading);

	readable->count =
		later != NULL ? kernels->or_words(readable->words, readable->words, later->words, nwords)
					  : kernels->count(readable->words, nwords);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return readable;
}

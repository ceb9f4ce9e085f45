/*
 * Builds a readable set from the bitmaps of the caller's principals, of folders and of guards.
 * store/layers.h explains the method.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "bitmap/portable.h"
#include "search/readable.h"
#include "search/subjects.h"

/*
 * With this many subjects, it is cheaper to collect each of the first layers in a dense set than to
 * copy and sort their bitmaps.
 */
#define MANY_SUBJECTS 256
#define MAX_LAYER_SETS 8

/* A bitmap that must wait until all those of later layers have been applied. */
typedef struct Deferred
{
	uint32 layer;
	uint32 size;
	uint64 offset; /* in the segment */
	/* A copy, or NULL if work_mem had no room; a guard's rows are always copied. */
	const uint8 *bitmap;
} Deferred;

typedef struct Reading
{
	const Segment *segment;
	SubjectCursor subjects;
	RowSet *barred;				  /* dense: the rows that fail a leading guard; or NULL */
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

static void
defer(Reading *reading, Deferred deferred)
{
	if (reading->deferred_count == reading->deferred_capacity)
	{
		reading->deferred_capacity *= 2;
		reading->deferred =
			repalloc_huge(reading->deferred, reading->deferred_capacity * sizeof(Deferred));
	}
	reading->deferred[reading->deferred_count++] = deferred;
}

static const uint8 *
copy_bitmap(const void *bitmap, uint32 size)
{
	return memcpy(palloc(size), bitmap, size);
}

static const uint8 *
copy_if_room(const uint8 *bitmap, uint32 size)
{
	return MemoryContextMemAllocated(CurrentMemoryContext, false) + size <=
				   (size_t) work_mem * 1024 / 2
			   ? copy_bitmap(bitmap, size)
			   : NULL;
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
	uint64 offset = reading->subjects.dictionary.value.offset;
	ByteCursor bytes = subjects_read_layers(&reading->subjects);
	const uint8 *start = (const uint8 *) reading->subjects.buffer.data;
	Layer layer;

	while (layers_next(&bytes, &layer))
	{
		if (layer.number + shift < reading->set_count)
			subjects_apply(&reading->subjects, layer_set(reading, layer.number + shift),
						   layer.bitmap, layer.size, true);
		else
			defer(reading,
				  (Deferred){layer.number + shift, layer.size, offset + (layer.bitmap - start),
							 copy_if_room(layer.bitmap, layer.size)});
	}
}

static void
add_principal(void *reading)
{
	add_subject(reading, 0);
}

static void
add_folders(Reading *reading, Caller *caller)
{
	DictionaryCursor *cursor = &reading->subjects.dictionary;
	const uint8 tag = TAG_FOLDER;
	int length;

	for (bool found = dictionary_seek(cursor, (Key){&tag, 1});
		 found && cursor->key.bytes[0] == TAG_FOLDER; found = dictionary_next(cursor))
	{
		FolderUse use = folder_key_use(cursor->key, &length);
		Verdict verdict = caller->folder_verdict(caller, (const char *) cursor->key.bytes + 1,
												 length, PERMIT_READ);

		if (use == FOLDER_PLAIN && verdict != VERDICT_NONE)
			add_subject(reading, verdict == VERDICT_ALLOW);
		else if (use != FOLDER_PLAIN && (use == FOLDER_ALLOWS) == (verdict == VERDICT_ALLOW))
			add_subject(reading, 0);
	}
}

/*
 * Rows that fail a leading guard are barred outright. Those that fail a later guard join that
 * guard's layer, like the bitmap of a deny.
 */
static void
add_failed_guard(uint32 layer, RowSet *rows, void *argument)
{
	Reading *reading = argument;

	if (guard_is_leading(layer) && reading->barred == NULL && rows->words != NULL)
	{
		reading->barred = rows;
		return;
	}
	if (guard_is_leading(layer))
		reading->barred = rowset_absorb(
			reading->barred != NULL ? reading->barred : rowset_dense(rows->universe), rows);
	else if (rows->count > 0)
	{
		RowSet *listed = rowset_to_sparse(rows);
		StringInfoData bitmap;

		initStringInfo(&bitmap);
		portable_write(&bitmap, listed->rows, listed->count);
		if (layer < reading->set_count)
			subjects_apply(&reading->subjects, layer_set(reading, layer), (uint8 *) bitmap.data,
						   bitmap.len, true);
		else
			defer(reading, (Deferred){layer, bitmap.len, 0, copy_bitmap(bitmap.data, bitmap.len)});
		pfree(bitmap.data);
		rowset_free(listed);
	}
	rowset_free(rows);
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
		subjects_apply(&reading->subjects, later,
					   next->bitmap != NULL
						   ? next->bitmap
						   : subjects_read(&reading->subjects, next->offset, next->size),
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

	subjects_open(&reading.subjects, segment);
	guards_visit_failed(&reading.subjects, caller->principals, add_failed_guard, &reading);
	subjects_visit(&reading.subjects, TAG_PRINCIPAL, caller->principals, add_principal, &reading);
	if (segment->layout.has_folders)
		add_folders(&reading, caller);

	const RowSet *later = apply_later_layers(&reading);

	if (later != NULL)
		readable->count = kernels->or_words(readable->words, readable->words, later->words, nwords);
	if (reading.barred != NULL)
		readable->count =
			kernels->and_not_words(readable->words, readable->words, reading.barred->words, nwords);
	if (later == NULL && reading.barred == NULL)
		readable->count = kernels->count(readable->words, nwords);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return readable;
}

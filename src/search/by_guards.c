/* The rows whose guards a caller fails, layer by layer. store/layers.h explains the method. */
#include "postgres.h"

#include "miscadmin.h"

#include "search/subjects.h"

/* The rows whose guard at one layer names one of the caller's principals. */
typedef struct Pass
{
	uint32 layer;
	uint32 size;
	uint64 offset; /* of the bitmap in the segment */
} Pass;

typedef struct Guards
{
	SubjectCursor *cursor;
	StringInfoData passes; /* of Pass */
	size_t next_pass;
	RowSet *scratch; /* dense, and empty between two layers; NULL until it is needed */
	PostingArray listed;
} Guards;

static void
note_passes(void *argument)
{
	Guards *guards = argument;
	ByteCursor bytes = subjects_read_layers(guards->cursor);
	const uint8 *start = (const uint8 *) guards->cursor->buffer.data;
	Layer layer;

	while (layers_next(&bytes, &layer))
	{
		Pass pass = {layer.number, layer.size,
					 guards->cursor->dictionary.value.offset + (layer.bitmap - start)};

		append_bytes(&guards->passes, &pass, sizeof(pass));
	}
}

static int
compare_passes(const void *a, const void *b)
{
	return (int) ((const Pass *) a)->layer - (int) ((const Pass *) b)->layer;
}

/*
 * Removes the rows that pass their guard at this layer from the scratch set. The passes are sorted
 * by layer and the calls come in ascending order, so each pass is read once.
 */
static void
clear_passed(Guards *guards, uint32 layer)
{
	const Pass *passes = (const Pass *) guards->passes.data;

	for (; guards->next_pass < guards->passes.len / sizeof(Pass) &&
		   passes[guards->next_pass].layer <= layer;
		 guards->next_pass++)
	{
		const Pass *pass = &passes[guards->next_pass];

		CHECK_FOR_INTERRUPTS();
		if (pass->layer == layer)
			subjects_apply(guards->cursor, guards->scratch,
						   subjects_read(guards->cursor, pass->offset, pass->size), pass->size,
						   false);
	}
}

/* Moves the listed rows that are in the scratch set to a set of their own. */
static RowSet *
take_listed(Guards *guards)
{
	RowSet *rows = rowset_sparse(guards->scratch->universe, guards->listed.count);

	for (uint32 i = 0; i < guards->listed.count; i++)
		if (words_test(guards->scratch->words, guards->listed.rows[i]))
			rows->rows[rows->count++] = guards->listed.rows[i];
	for (uint32 i = 0; i < rows->count; i++)
		guards->scratch->words[rows->rows[i] / 64] = 0;
	return rows;
}

/*
 * Reads the TAG_GUARDED key at the cursor. One ACL may have thousands of guards and so make as many
 * layers, so a layer with few rows must not cost a pass over a whole dense set.
 */
static RowSet *
failed_rows(Guards *guards, uint32 *number)
{
	SubjectCursor *cursor = guards->cursor;
	uint32 universe = cursor->segment->layout.row_count;
	bool is_few = cursor->dictionary.value.rows < ROWSET_WORDS(universe);
	ByteCursor bytes = subjects_read_layers(cursor);
	Layer layer;

	if (is_few)
		layers_unpack(bytes, cursor->dictionary.value.rows, universe, &guards->listed);
	if (!layers_next(&bytes, &layer) || bytes.left > 0)
		report_corruption(bytes.index, "A key of guarded rows does not have one layer.");
	if (guards->scratch == NULL)
		guards->scratch = rowset_dense(universe);
	subjects_apply(cursor, guards->scratch, layer.bitmap, layer.size, true);
	*number = layer.number;
	clear_passed(guards, layer.number);
	if (is_few)
		return take_listed(guards);

	RowSet *rows = guards->scratch;

	guards->scratch = NULL;
	rows->count = kernels->count(rows->words, ROWSET_WORDS(universe));
	return rows;
}

static bool
seek_guarded(DictionaryCursor *dictionary)
{
	const uint8 tag = TAG_GUARDED;

	return dictionary_seek(dictionary, (Key){&tag, 1}) && dictionary->key.bytes[0] == TAG_GUARDED;
}

void
guards_visit_failed(SubjectCursor *cursor, const Principals *principals,
					void (*deny)(uint32 layer, RowSet *rows, void *argument), void *argument)
{
	DictionaryCursor *dictionary = &cursor->dictionary;
	Guards guards = {.cursor = cursor};
	uint32 layer;

	if (!seek_guarded(dictionary))
		return;
	initStringInfo(&guards.passes);
	subjects_visit(cursor, TAG_GUARD, principals, note_passes, &guards);
	qsort(guards.passes.data, guards.passes.len / sizeof(Pass), sizeof(Pass), compare_passes);
	for (bool found = seek_guarded(dictionary); found && dictionary->key.bytes[0] == TAG_GUARDED;
		 found = dictionary_next(dictionary))
	{
		RowSet *rows = failed_rows(&guards, &layer);

		CHECK_FOR_INTERRUPTS();
		deny(layer, rows, argument);
	}
}

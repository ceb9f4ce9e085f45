/*
 * Ordered rules as set algebra.
 *
 * A rule list is cut into layers, runs of one sign: even layers allow and odd ones deny. A reader
 * (a principal or a folder) is stored as a series of (layer, size, roaring bitmap of rows), by
 * ascending layer. A folder is stored at an odd layer, and allows at the one after it.
 */
#ifndef ACL_SEARCH_LAYERS_H
#define ACL_SEARCH_LAYERS_H

#include "rules/rules.h"
#include "store/bytes.h"
#include "store/posting_array.h"

#define MAX_LAYER (2 * MAX_RULES)

static inline bool
layer_allows(uint32 layer)
{
	return layer % 2 == 0;
}

/* Returns the layer at which to store a list's next rule. *current starts at zero. */
static inline uint32
next_layer(uint32 *current, const Rule *rule)
{
	bool is_folder = rule->subject.kind == KIND_FOLDER;
	uint32 layer = *current + (layer_allows(*current) != (rule->allow && !is_folder));

	*current = layer + is_folder;
	return layer;
}

typedef struct Layer
{
	uint32 number;
	uint32 size;
	const uint8 *bitmap;
} Layer;

extern void layers_write(StringInfo out, const PostingArray *entries);

/* Takes the next layer off a reader's bytes; false at their end. */
extern bool layers_next(ByteCursor *bytes, Layer *layer);

/* Replaces the entries with a reader's rows, of which there are row_count, and their layers. */
extern void layers_unpack(ByteCursor bytes, uint64 row_count, uint32 universe,
						  PostingArray *entries);

#endif

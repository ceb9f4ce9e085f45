/*
 * Layers turn ordered rules into set algebra.
 *
 * Each ACL is cut into layers, which are runs of rules with the same sign: even layers allow and
 * odd layers deny. For each subject (a principal or a folder), a segment stores a series of (layer,
 * size, roaring bitmap of rows), by ascending layer. Applying the caller's bitmaps from the last
 * layer to the first lets the earliest matching rule decide.
 *
 * A folder may allow or deny, depending on the caller, so it takes two layers. It is stored at the
 * odd one, and a scan moves it to the next one if the folder allows.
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

/* Returns the layer at which to store an ACL's next rule. *current starts at zero. */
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

extern void layers_write(StringInfo out, const PostingArray *postings);

/* Takes the next layer off a subject's bytes; false at their end. */
extern bool layers_next(ByteCursor *bytes, Layer *layer);

/* Replaces the postings with a subject's rows, of which there are row_count, and their layers. */
extern void layers_unpack(ByteCursor bytes, uint64 row_count, uint32 universe,
						  PostingArray *postings);

#endif

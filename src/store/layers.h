/*
 * Layers turn ordered rules into set algebra.
 *
 * Each ACL is cut into layers, which are runs of rules with the same sign: even layers allow and
 * odd layers deny. For each subject (a principal or a folder), a segment stores a series of (layer,
 * size, roaring bitmap of rows), by ascending layer. Applying the caller's bitmaps from the last
 * layer to the first lets the earliest matching rule decide.
 *
 * A folder may allow or deny, depending on the caller, so it takes two layers. It is stored at the
 * odd one, and a scan moves it to the next one if the folder allows. +@folder can only allow and
 * -unless:@folder can only deny, so they take one layer each, under keys of their own.
 *
 * A guard on a principal denies the callers who lack it, and a scan cannot look up all that a
 * caller lacks. So the row is stored twice at the guard's layer: under the principal's guard key,
 * and under that layer's TAG_GUARDED key. The layer denies the second set, less the caller's part
 * of the first. For that, no two guards of one row may share a layer.
 *
 * Most guards come before every rule that could allow. Such a leading guard holds whatever follows,
 * so it is applied last and leaves the row's allows in the first layer, which is the quickest.
 * Leading guards are numbered with the even numbers, which no other guard has.
 */
#ifndef ACL_SEARCH_LAYERS_H
#define ACL_SEARCH_LAYERS_H

#include "rules/rules.h"
#include "store/bytes.h"
#include "store/key.h"
#include "store/posting_array.h"

#define MAX_LAYER (2 * MAX_RULES)

static inline bool
layer_allows(uint32 layer)
{
	return layer % 2 == 0;
}

static inline bool
guard_is_leading(uint32 layer)
{
	return layer % 2 == 0;
}

/* The state of next_layer() within one ACL. Zero it before the first rule. */
typedef struct LayerCounter
{
	uint32 current;
	uint32 leading_guards;
	bool may_have_allowed;
} LayerCounter;

/* Returns the layer at which to store an ACL's next rule. */
extern uint32 next_layer(LayerCounter *counter, const Rule *rule);

/*
 * The key under which the rule is stored. A rule whose key has TAG_GUARD is stored under
 * guarded_key() too.
 */
extern Key rule_key(KeyBuffer *buffer, const Rule *rule);

typedef struct Layer
{
	uint32 number;
	uint32 size;
	const uint8 *bitmap;
} Layer;

extern void layers_write(StringInfo out, const PostingArray *postings);

/* Takes the next layer off a subject's bytes; false at their end. */
extern bool layers_next(ByteCursor *bytes, Layer *layer);

/*
 * Decodes a subject's bytes, which must hold row_count rows, into postings whose values are the
 * rows' layers.
 */
extern void layers_unpack(ByteCursor bytes, uint64 row_count, uint32 universe,
						  PostingArray *postings);

#endif

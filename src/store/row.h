/* A table row as the index sees it, and the measures of its text. */
#ifndef ACL_SEARCH_ROW_H
#define ACL_SEARCH_ROW_H

#include "storage/itemptr.h"
#include "tsearch/ts_type.h"

#include "base/compat.h"
#include "rules/rules.h"
#include "store/value.h"

typedef struct IndexRow
{
	ItemPointerData tid;
	RuleList rules;					  /* empty for NULL: neither admits anyone */
	TSVector columns[INDEX_MAX_KEYS]; /* detoasted, or NULL */
	Value values[INDEX_MAX_KEYS];
} IndexRow;

/*
 * A frequency counts each position 1, 2, 4 or 10 times, for the weights D, C, B and A. A lexeme
 * without positions counts once.
 */
extern uint32 lexeme_frequency(TSVector text, const WordEntry *entry);
extern uint32 positions_frequency(const WordEntryPos *positions, uint32 count);

/* The greatest position, by which tsvector_concat() shifts those of a text that follows. */
extern uint16 text_last_position(TSVector text);

/* A text's length for BM25: its number of positions. A lexeme without any counts as one. */
extern uint32 text_length(TSVector text);

/* The frequency of a lexeme, or of all that start with it. */
extern uint32 text_frequency(TSVector text, const char *lexeme, int length, bool prefix);

/* How far a word's positions go in one text. */
typedef struct WordExtent
{
	bool is_present;
	int last_position;
	int cut; /* if not zero, the tsvector may have dropped the word's positions after this one */
} WordExtent;

/* Adds the positions of one of the lexemes that a word stands for. */
extern void extent_add(WordExtent *extent, const WordEntryPos *positions, int count);

extern WordExtent text_extent(TSVector text, const char *lexeme, int length, bool prefix);

/* Whether these untrusted bytes, which must be aligned, are a plain tsvector of this size. */
extern bool text_is_sound(TSVector text, size_t size);

#endif

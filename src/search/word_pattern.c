/* The pattern for a few prefixes and whole words. */
#include "postgres.h"

#include "search/word_pattern.h"

typedef struct PrefixPattern
{
	WordPattern pattern;
	int prefix_count; /* the prefixes come first */
	int count;
	Key keys[FLEXIBLE_ARRAY_MEMBER];
} PrefixPattern;

static WordFit
test_prefixes(WordPattern *pattern, Key word, Key *next)
{
	const PrefixPattern *prefixes = (PrefixPattern *) pattern;
	WordFit fit = WORD_PAST_END;

	for (int i = 0; i < prefixes->count; i++)
	{
		Key key = prefixes->keys[i];

		if (key_has_prefix(word, key) && (i < prefixes->prefix_count || word.length == key.length))
			return WORD_FITS;
		if (key.length <= MAX_WORD_BYTES && key_compare(key, word) > 0 &&
			(fit == WORD_PAST_END || key_compare(key, *next) < 0))
		{
			*next = key;
			fit = WORD_SEEK;
		}
	}
	return fit;
}

WordPattern *
prefix_pattern(const List *prefixes, const List *words)
{
	const List *all = list_concat_copy(prefixes, words);
	PrefixPattern *result = palloc0(offsetof(PrefixPattern, keys) + list_length(all) * sizeof(Key));
	ListCell *cell;

	result->pattern.test = test_prefixes;
	result->prefix_count = list_length(prefixes);
	foreach (cell, all)
		result->keys[result->count++] = (Key){lfirst(cell), strlen(lfirst(cell))};
	return &result->pattern;
}

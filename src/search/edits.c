/*
 * A Levenshtein automaton, whose state after some letters of a lexeme is one row of the usual table
 * of distances: the edits between those letters and each prefix of the typed word. The least entry
 * of a row never falls in later rows. Once it is over the limit, the state is dead, and the walk
 * seeks past every lexeme that begins with those letters.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "search/edits.h"

/* The row after this many letters is dead for any typed word. */
#define MAX_DEPTH (MAX_TYPED_LETTERS + MAX_EDITS + 1)

#define SHORTEST_ROOT 2
#define LONGEST_ENDING 12

/* A character's bytes, aligned to the left, so that letters sort as lexemes do. */
typedef uint32 Letter;

typedef struct EditPattern
{
	WordPattern pattern;
	const char *typed;
	int max_edits;
	int shortest_root; /* in letters; no root is that long unless endings are allowed */
	int length;
	Letter letters[MAX_TYPED_LETTERS];
	int offsets[MAX_TYPED_LETTERS + 1];

	/* The letters of the last word tested, up to the first that is dead, and their states. */
	int depth;
	Letter path[MAX_DEPTH];
	int path_offsets[MAX_DEPTH + 1];
	uint8 rows[MAX_DEPTH + 1][MAX_TYPED_LETTERS + 1];
	uint8 least[MAX_DEPTH + 1];

	uint8 next[MAX_DEPTH * sizeof(Letter)];
} EditPattern;

/* Reads the letter at *offset and moves past it. The word's bytes need not be valid. */
static Letter
take_letter(Key word, int *offset)
{
	const uint8 *bytes = word.bytes + *offset;
	int size =
		IS_HIGHBIT_SET(*bytes) ? pg_encoding_mblen(GetDatabaseEncoding(), (const char *) bytes) : 1;
	Letter letter = 0;

	size = Min(size, Min((int) word.length - *offset, (int) sizeof(Letter)));
	for (int i = 0; i < size; i++)
		letter |= (Letter) bytes[i] << (24 - 8 * i);
	*offset += size;
	return letter;
}

static bool
is_alive(const EditPattern *edits, int depth)
{
	return edits->least[depth] <= edits->max_edits;
}

/* Cuts the path to this depth, and adds a letter. */
static void
step(EditPattern *edits, int depth, Letter letter)
{
	const uint8 *above = edits->rows[depth];
	uint8 *row = edits->rows[depth + 1];
	int least = depth + 1;

	Assert(depth < MAX_DEPTH && is_alive(edits, depth));
	row[0] = depth + 1;
	for (int j = 1; j <= edits->length; j++)
	{
		int cost = Min(above[j], row[j - 1]) + 1;

		cost = Min(cost, above[j - 1] + (edits->letters[j - 1] != letter));
		if (depth > 0 && j > 1 && edits->letters[j - 2] == letter &&
			edits->letters[j - 1] == edits->path[depth - 1])
			cost = Min(cost, edits->rows[depth - 1][j - 2] + 1);
		row[j] = cost;
		least = Min(least, cost);
	}
	edits->path[depth] = letter;
	edits->least[depth + 1] = least;
	edits->depth = depth + 1;
}

/* Follows the word until it ends or the state is dead, and returns how many letters that took. */
static int
follow(EditPattern *edits, Key word)
{
	int depth = 0;

	for (int offset = 0; offset < (int) word.length && is_alive(edits, depth); depth++)
	{
		Letter letter = take_letter(word, &offset);

		if (depth >= edits->depth || edits->path[depth] != letter)
			step(edits, depth, letter);
		edits->path_offsets[depth + 1] = offset;
	}
	return depth;
}

/*
 * Whether the path's first depth letters can be a root, if the typed word's ending starts at the
 * letter with the index ending.
 */
static bool
is_root_before(const EditPattern *edits, int depth, int ending)
{
	return depth >= edits->shortest_root && edits->rows[depth][ending] <= edits->max_edits &&
		   edits->length - ending <= LONGEST_ENDING;
}

static bool
is_root(const EditPattern *edits, int depth)
{
	for (int ending = 0; depth >= edits->shortest_root && ending <= edits->length; ending++)
		if (is_root_before(edits, depth, ending))
			return true;
	return false;
}

/* Seeks to the first lexeme after all those that begin with these bytes of the word. */
static WordFit
seek_past(EditPattern *edits, Key word, int bytes, Key *next)
{
	while (bytes > 0 && word.bytes[bytes - 1] == PG_UINT8_MAX)
		bytes--;
	if (bytes == 0)
		return WORD_PAST_END;
	memcpy(edits->next, word.bytes, bytes);
	edits->next[bytes - 1]++;
	*next = (Key){edits->next, bytes};
	return WORD_SEEK;
}

/*
 * The word's letter at this depth has led to a dead state, so no edit is left to spend on it. Only
 * a letter of the typed word can stand there instead, and only one from near that depth.
 */
static WordFit
seek_next_letter(EditPattern *edits, Key word, int depth, Key *next)
{
	Letter dead = edits->path[depth];
	int bytes = edits->path_offsets[depth];
	int end = Min(depth + edits->max_edits + 1, edits->length);
	int best = -1;

	for (int i = Max(depth - edits->max_edits - 1, 0); i < end; i++)
	{
		if (edits->letters[i] <= dead || (best >= 0 && edits->letters[i] >= edits->letters[best]))
			continue;
		step(edits, depth, edits->letters[i]);
		if (is_alive(edits, depth + 1))
			best = i;
	}
	if (best < 0)
		return seek_past(edits, word, bytes, next);

	int size = edits->offsets[best + 1] - edits->offsets[best];

	memcpy(edits->next, word.bytes, bytes);
	memcpy(edits->next + bytes, edits->typed + edits->offsets[best], size);
	*next = (Key){edits->next, bytes + size};
	return WORD_SEEK;
}

static WordFit
test_edits(WordPattern *pattern, Key word, Key *next)
{
	EditPattern *edits = (EditPattern *) pattern;
	int depth = follow(edits, word);

	if (edits->path_offsets[depth] == (int) word.length &&
		(edits->rows[depth][edits->length] <= edits->max_edits || is_root(edits, depth) ||
		 is_root(edits, depth - 1)))
		return WORD_FITS;
	if (is_alive(edits, depth))
		return WORD_TRY_NEXT;

	/* Any one letter may follow a root. */
	if (is_root(edits, depth - 1))
		return seek_past(edits, word, edits->path_offsets[depth], next);
	return seek_next_letter(edits, word, depth - 1, next);
}

/* Letters beyond MAX_TYPED_LETTERS are left out. */
static void
init_pattern(EditPattern *edits, const char *typed, int max_edits, bool allows_ending)
{
	Key word = {(const uint8 *) typed, strlen(typed)};

	Assert(max_edits >= 0 && max_edits <= MAX_EDITS);
	*edits = (EditPattern){.pattern.test = test_edits, .typed = typed, .max_edits = max_edits};
	for (int offset = 0; offset < (int) word.length && edits->length < MAX_TYPED_LETTERS;)
	{
		edits->letters[edits->length++] = take_letter(word, &offset);
		edits->offsets[edits->length] = offset;
		edits->rows[0][edits->length] = edits->length;
	}
	edits->shortest_root =
		allows_ending ? Max(SHORTEST_ROOT, (edits->length - max_edits) / 3) : MAX_DEPTH + 1;
}

WordPattern *
edit_pattern(const char *typed, int max_edits, bool allows_ending)
{
	EditPattern *edits = palloc(sizeof(EditPattern));

	init_pattern(edits, typed, max_edits, allows_ending);
	return &edits->pattern;
}

List *
edit_alignments(WordPattern *pattern, const char *lexeme)
{
	EditPattern *edits = (EditPattern *) pattern;
	int letters = follow(edits, (Key){(const uint8 *) lexeme, strlen(lexeme)});
	List *found = NIL;

	for (int depth = letters; depth >= letters - 1; depth--)
		for (int ending = 0; ending <= edits->length; ending++)
		{
			if (!is_root_before(edits, depth, ending))
				continue;

			Alignment *alignment = palloc(sizeof(Alignment));

			*alignment = (Alignment){edits->path_offsets[depth], edits->rows[depth][ending],
									 edits->typed + edits->offsets[ending]};
			found = lappend(found, alignment);
		}
	return found;
}

bool
is_within_edits(const char *typed, const char *word, int max_edits)
{
	EditPattern edits;
	Key next;

	init_pattern(&edits, typed, max_edits, false);
	return typed[edits.offsets[edits.length]] == '\0' &&
		   test_edits(&edits.pattern, (Key){(const uint8 *) word, strlen(word)}, &next) ==
			   WORD_FITS;
}

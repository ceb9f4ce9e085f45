/*
 * Each analyzer reads each piece of the query. Usually they all agree, and the result is a plain
 * tsquery. Where they do not, the piece becomes an OR of their readings, each marked with the
 * fields that it is for.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "request/lexemes.h"
#include "request/reading.h"
#include "request/unfinished.h"
#include "search/fields_match.h"

/* Outside quotes and URLs, these separate words that need not stand together. */
#define SEPARATORS "!&|()<:"

/* A part of the query, with and without marks. */
typedef struct Clause
{
	QTNode *marked;
	QTNode *plain;
} Clause;

typedef struct ReadingBuilder
{
	const List *analyzers;
	QueryMode mode;
	uint32 all_fields;
	bool may_mark;
	bool has_marks;
	QTNode *unrequired; /* words that add to a row's score, but that it need not hold */
} ReadingBuilder;

/* What the analyzers that agree on a piece make of it. */
typedef struct Alternative
{
	QTNode *tree;
	uint32 fields;
} Alternative;

static Clause
clause_and(Clause left, Clause right)
{
	return (Clause){tree_and(left.marked, right.marked), tree_and(left.plain, right.plain)};
}

static Clause
clause_or(Clause left, Clause right)
{
	return (Clause){tree_or(left.marked, right.marked), tree_or(left.plain, right.plain)};
}

static Clause
clause_not(Clause operand)
{
	return (Clause){tree_not(operand.marked), tree_not(operand.plain)};
}

static QTNode *
read_whole(Oid config, const char *plain, int length)
{
	ParsedText parsed = parse_lexemes(config, plain, length);

	return phrase_tree(&parsed);
}

/*
 * In a document, the parser reads "host.example:80/a" or "list<int>" otherwise than it reads the
 * parts. Pasted text must find its source, so such a word has both readings.
 */
static QTNode *
read_word(Oid config, const char *plain)
{
	QTNode *whole = read_whole(config, plain, (int) strlen(plain));
	QTNode *parts = NULL;

	if (strpbrk(plain, SEPARATORS) == NULL || strstr(plain, "://") != NULL)
		return whole;
	for (const char *at = plain; *at != '\0'; at += strspn(at, SEPARATORS))
	{
		int length = (int) strcspn(at, SEPARATORS);

		parts = tree_and(parts, read_whole(config, at, length));
		at += length;
	}
	return tree_is_covered(parts, whole) && tree_is_covered(whole, parts) ? parts
																		  : tree_or(parts, whole);
}

static QTNode *
any_lexeme(QTNode *tree)
{
	QTNode *any = NULL;
	ListCell *cell;

	foreach (cell, tree_lexemes(tree))
		any = tree_or(any, lfirst(cell));
	return any;
}

/* A negated word is never treated as a prefix, which would exclude more rows than intended. */
static bool
is_being_typed(const ReadingBuilder *builder, const Piece *piece)
{
	return builder->mode.has_prefix && piece->is_unfinished && !piece->is_negated;
}

/*
 * If the last word of a phrase may be the start of a stop word, the phrase also matches without it.
 * A hyphenated word does not need that, because it has a lexeme for the whole.
 */
static QTNode *
read_unfinished(const Piece *piece, Oid config, const char *plain)
{
	QTNode *tree = unfinished_tree(config, plain, piece->is_phrase);
	int last_word = last_word_offset(plain);

	if (last_word > 0 && plain[last_word - 1] != '-' && may_end_in_stop_word(config, plain))
		tree = tree_or(tree, read_whole(config, plain, last_word));
	return tree;
}

static QTNode *
read_text(const ReadingBuilder *builder, const Piece *piece, Oid config, const char *plain)
{
	QTNode *tree = NULL;

	/* For a single word that is being typed, read_unfinished() matches the word itself too. */
	if (!is_being_typed(builder, piece) || last_word_offset(plain) > 0)
		tree = piece->is_phrase ? read_whole(config, plain, (int) strlen(plain))
								: read_word(config, plain);
	if (is_being_typed(builder, piece))
		tree = tree_or(tree, read_unfinished(piece, config, plain));
	return builder->mode.matches_any && !piece->is_phrase && !piece->is_negated ? any_lexeme(tree)
																				: tree;
}

static QTNode *
either(QTNode *tree, QTNode *other)
{
	return tree != NULL && other != NULL && QTNEq(tree, other) ? tree : tree_or(tree, other);
}

/*
 * The piece is also read without the wrapper, which may have been meant for whole documents. And
 * if the database's LC_CTYPE is C, the parser takes typographic quotes for letters, so a document's
 * lexemes may include them.
 */
static QTNode *
read_with(const ReadingBuilder *builder, const Piece *piece, Analyzer *analyzer)
{
	QTNode *tree = read_text(builder, piece, analyzer->config, piece->text);
	const char *wrapped = analyzer_wrap(analyzer, piece->text);

	if (wrapped != NULL && strcmp(wrapped, piece->text) != 0)
		tree = either(read_text(builder, piece, analyzer->config, wrapped), tree);
	if (piece->quoted != NULL && tree != NULL && !is_being_typed(builder, piece))
		tree =
			either(tree, read_whole(analyzer->config, piece->quoted, (int) strlen(piece->quoted)));
	return tree;
}

static List *
add_alternative(List *alternatives, QTNode *tree, uint32 fields)
{
	ListCell *cell;

	foreach (cell, alternatives)
		if (QTNEq(((Alternative *) lfirst(cell))->tree, tree))
		{
			((Alternative *) lfirst(cell))->fields |= fields;
			return alternatives;
		}

	Alternative *added = palloc(sizeof(Alternative));

	*added = (Alternative){tree, fields};
	return lappend(alternatives, added);
}

static Clause
mark_alternative(ReadingBuilder *builder, const Piece *piece, const Alternative *alternative)
{
	QTNode *tree = alternative->tree;
	FieldMark mark = {.fields = alternative->fields,
					  .is_compound = strchr(piece->text, ' ') == NULL && tree_has_phrase(tree)};

	if (!builder->may_mark || (mark.fields == builder->all_fields && !mark.is_compound))
		return (Clause){tree, tree};

	const char *lexeme = mark_lexeme(mark);

	builder->has_marks = true;
	return (Clause){tree_followed_by(lexeme_tree(lexeme, (int) strlen(lexeme)), tree, 0), tree};
}

/*
 * A piece is optional if it is a stop word in some field. A row may then hold it although the index
 * cannot tell.
 */
static Clause
read_piece(ReadingBuilder *builder, const Piece *piece, bool *is_optional)
{
	List *alternatives = NIL;
	uint32 certain_fields = 0;
	Clause clause = {0};
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	foreach (cell, builder->analyzers)
	{
		Analyzer *analyzer = lfirst(cell);
		QTNode *tree = read_with(builder, piece, analyzer);

		if (tree == NULL)
			continue;
		alternatives = add_alternative(alternatives, tree, analyzer->fields);
		if (!is_being_typed(builder, piece) || last_word_offset(piece->text) > 0 ||
			!may_end_in_stop_word(analyzer->config, piece->text))
			certain_fields |= analyzer->fields;
	}
	foreach (cell, alternatives)
		clause = clause_or(clause, mark_alternative(builder, piece, lfirst(cell)));
	*is_optional = certain_fields != builder->all_fields;
	return clause;
}

/* Optional words are required after all if there are no others. */
static Clause
required_or_else(ReadingBuilder *builder, Clause required, Clause optional)
{
	if (required.plain == NULL)
		return optional;
	builder->unrequired = tree_or(builder->unrequired, optional.plain);
	return required;
}

/*
 * Returns the index just past the run of pieces that starts at first. The run continues while its
 * pieces are joined by "or" or, if joined_by_or is false, while they are not.
 */
static int
run_end(const List *pieces, int first, bool joined_by_or)
{
	int end = first + 1;

	while (end < list_length(pieces) &&
		   ((Piece *) list_nth(pieces, end))->follows_or == joined_by_or)
		end++;
	return end;
}

/* "or" divides the query into runs, and a row must hold all the pieces of one run. */
static Clause
read_all(ReadingBuilder *builder, const List *pieces)
{
	Clause query = {0};

	for (int next = 0; next < list_length(pieces);)
	{
		Clause required = {0};
		Clause optional = {0};
		Clause excluded = {0};
		bool is_optional;

		for (int end = run_end(pieces, next, false); next < end; next++)
		{
			const Piece *piece = list_nth(pieces, next);
			Clause clause = read_piece(builder, piece, &is_optional);

			if (piece->is_negated)
				excluded = clause_and(excluded, clause_not(clause));
			else if (is_optional)
				optional = clause_and(optional, clause);
			else
				required = clause_and(required, clause);
		}
		query =
			clause_or(query, clause_and(required_or_else(builder, required, optional), excluded));
	}
	return query;
}

/*
 * A row must hold no negated piece, and each phrase, or one of the pieces that "or" joins to it. If
 * there is no phrase, it must hold one of the words.
 */
static Clause
read_any(ReadingBuilder *builder, const List *pieces)
{
	Clause phrases = {0};
	Clause words = {0};
	Clause excluded = {0};

	for (int next = 0; next < list_length(pieces);)
	{
		Clause choice = {0};
		bool has_phrase = false;
		bool is_optional;

		for (int end = run_end(pieces, next, true); next < end; next++)
		{
			const Piece *piece = list_nth(pieces, next);
			Clause clause = read_piece(builder, piece, &is_optional);

			if (piece->is_negated)
				excluded = clause_and(excluded, clause_not(clause));
			else
				choice = clause_or(choice, clause);
			has_phrase |= piece->is_phrase && !piece->is_negated && clause.plain != NULL;
		}
		if (has_phrase)
			phrases = clause_and(phrases, choice);
		else
			words = clause_or(words, choice);
	}
	return clause_and(required_or_else(builder, phrases, words), excluded);
}

Reading
read_query(const List *pieces, const List *analyzers, QueryMode mode, bool may_mark)
{
	ReadingBuilder builder = {.analyzers = analyzers, .mode = mode, .may_mark = may_mark};
	ListCell *cell;

	foreach (cell, analyzers)
		builder.all_fields |= ((Analyzer *) lfirst(cell))->fields;

	Clause query = mode.matches_any ? read_any(&builder, pieces) : read_all(&builder, pieces);
	TSQuery match = tree_to_tsquery(query.marked);

	if (!builder.has_marks && builder.unrequired == NULL)
		return (Reading){match, false, match};
	return (Reading){match, builder.has_marks,
					 tree_to_tsquery(tree_or(query.plain, builder.unrequired))};
}

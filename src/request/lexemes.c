/* Builds trees of PostgreSQL's QTNode. An operator's first child is its right operand. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/pg_crc.h"

#include "base/compat.h"
#include "request/lexemes.h"

#define FIRST_WORDS 4

ParsedText
parse_lexemes(Oid config, const char *plain, int length)
{
	ParsedText parsed = {.words = palloc(FIRST_WORDS * sizeof(ParsedWord)),
						 .lenwords = FIRST_WORDS};

	CHECK_FOR_INTERRUPTS();
	parsetext(config, &parsed, pnstrdup(plain, length), length);
	return parsed;
}

char *
only_lexeme(Oid config, const char *plain)
{
	ParsedText parsed = parse_lexemes(config, plain, (int) strlen(plain));

	return parsed.curwords == 1 ? pnstrdup(parsed.words[0].word, parsed.words[0].len) : NULL;
}

static QTNode *
make_node(QueryItem item)
{
	QTNode *node = palloc0(sizeof(QTNode));

	node->valnode = memcpy(palloc(sizeof(QueryItem)), &item, sizeof(QueryItem));
	return node;
}

/* As in pushValue(), a lexeme carries its CRC, by which QTNEq() compares it first. */
static QTNode *
make_leaf(const char *lexeme, int length, bool is_prefix)
{
	QueryItem item;
	pg_crc32 crc;

	if (length == 0 || length >= MAXSTRLEN)
		return NULL;
	INIT_LEGACY_CRC32(crc);
	COMP_LEGACY_CRC32(crc, lexeme, length);
	FIN_LEGACY_CRC32(crc);
	memset(&item, 0, sizeof(item));
	item.type = QI_VAL;
	item.qoperand.prefix = is_prefix;
	item.qoperand.valcrc = (int32) crc;
	item.qoperand.length = length;

	QTNode *leaf = make_node(item);

	leaf->word = pnstrdup(lexeme, length);
	return leaf;
}

QTNode *
lexeme_tree(const char *lexeme, int length)
{
	return make_leaf(lexeme, length, false);
}

QTNode *
prefix_tree(const char *lexeme, int length)
{
	return make_leaf(lexeme, length, true);
}

/* left is NULL only for OP_NOT. */
static QTNode *
make_operator(int8 oper, int distance, QTNode *left, QTNode *right)
{
	QueryItem item;

	memset(&item, 0, sizeof(item));
	item.type = QI_OPR;
	item.qoperator.oper = oper;
	item.qoperator.distance = (int16) distance;
	item.qoperator.left = 1;

	QTNode *node = make_node(item);

	node->nchild = left != NULL ? 2 : 1;
	node->child = palloc(2 * sizeof(QTNode *));
	node->child[0] = right;
	node->child[1] = left;
	return node;
}

static QTNode *
join(int8 oper, int distance, QTNode *left, QTNode *right)
{
	if (left == NULL || right == NULL)
		return left != NULL ? left : right;
	return make_operator(oper, distance, left, right);
}

QTNode *
tree_and(QTNode *left, QTNode *right)
{
	return join(OP_AND, 0, left, right);
}

QTNode *
tree_or(QTNode *left, QTNode *right)
{
	return join(OP_OR, 0, left, right);
}

QTNode *
tree_followed_by(QTNode *left, QTNode *right, int distance)
{
	return join(OP_PHRASE, distance, left, right);
}

QTNode *
tree_not(QTNode *operand)
{
	return operand != NULL ? make_operator(OP_NOT, 0, NULL, operand) : NULL;
}

/*
 * A dictionary may give one word several variants, each of several lexemes. The word is there if
 * all the lexemes of any one variant are. This reads the word at *next, and moves past it.
 */
static QTNode *
word_tree(const ParsedText *parsed, int *next)
{
	int position = parsed->words[*next].pos.pos;
	QTNode *variants = NULL;
	QTNode *variant = NULL;

	for (; *next < parsed->curwords && parsed->words[*next].pos.pos == position; (*next)++)
	{
		const ParsedWord *word = &parsed->words[*next];

		if (variant != NULL && word->nvariant != word[-1].nvariant)
		{
			variants = tree_or(variants, variant);
			variant = NULL;
		}
		variant = tree_and(variant, make_leaf(word->word, word->len, word->flags & TSL_PREFIX));
	}
	return tree_or(variants, variant);
}

QTNode *
phrase_tree(const ParsedText *parsed)
{
	QTNode *phrase = NULL;
	int last_position = 0;

	for (int next = 0; next < parsed->curwords;)
	{
		int position = parsed->words[next].pos.pos;

		phrase = tree_followed_by(phrase, word_tree(parsed, &next), position - last_position);
		last_position = position;
	}
	return phrase;
}

List *
tree_lexemes(QTNode *tree)
{
	List *waiting = tree != NULL ? list_make1(tree) : NIL;
	List *leaves = NIL;

	while (waiting != NIL)
	{
		QTNode *node = llast(waiting);

		waiting = list_delete_last(waiting);
		if (node->nchild == 0)
			leaves = lappend(leaves, node);
		for (int i = 0; i < node->nchild; i++)
			waiting = lappend(waiting, node->child[i]);
	}
	return leaves;
}

bool
tree_is_covered(QTNode *tree, QTNode *by)
{
	const List *known = tree_lexemes(by);
	ListCell *cell;

	foreach (cell, tree_lexemes(tree))
	{
		bool is_known = false;

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; !is_known && i < list_length(known); i++)
			is_known = QTNEq(lfirst(cell), list_nth(known, i));
		if (!is_known)
			return false;
	}
	return true;
}

bool
tree_has_phrase(const QTNode *tree)
{
	check_stack_depth();
	if (tree == NULL || tree->nchild == 0)
		return false;
	return tree->valnode->qoperator.oper == OP_PHRASE || tree_has_phrase(tree->child[0]) ||
		   tree_has_phrase(tree->child[1]);
}

/* QTN2QT() does not check that the lexemes' offsets fit in their 20 bits. */
TSQuery
tree_to_tsquery(QTNode *tree)
{
	if (tree == NULL)
	{
		TSQuery empty = palloc0(HDRSIZETQ);

		SET_VARSIZE(empty, HDRSIZETQ);
		return empty;
	}

	TSQuery query = QTN2QT(tree);

	if (VARSIZE(query) - COMPUTESIZE(query->size, 0) > MAXSTRPOS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the query has too many words for this many text search configurations"),
				errhint("Shorten the query, or search fewer fields."));
	return query;
}

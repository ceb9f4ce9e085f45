/*
 * Builds tsquery trees from lexemes. Everywhere here, NULL is a tree with no lexeme, such as a stop
 * word gives, and an operator passes over it. Trees are never changed, so they may share nodes.
 */
#ifndef ACL_SEARCH_LEXEMES_H
#define ACL_SEARCH_LEXEMES_H

#include "tsearch/ts_utils.h"

/* Runs a configuration's parser and dictionaries. The words come in the order of the text. */
extern ParsedText parse_lexemes(Oid config, const char *plain, int length);

/* The lexeme, if the text gives exactly one; otherwise NULL. */
extern char *only_lexeme(Oid config, const char *plain);

extern QTNode *lexeme_tree(const char *lexeme, int length);
extern QTNode *prefix_tree(const char *lexeme, int length);

/* Joins the lexemes into a phrase, as phraseto_tsquery() would. */
extern QTNode *phrase_tree(const ParsedText *parsed);

extern QTNode *tree_and(QTNode *left, QTNode *right);
extern QTNode *tree_or(QTNode *left, QTNode *right);
extern QTNode *tree_followed_by(QTNode *left, QTNode *right, int distance);
extern QTNode *tree_not(QTNode *operand);

/* Lists a tree's leaves. */
extern List *tree_lexemes(QTNode *tree);

/* Whether every lexeme of the first tree is in the second. */
extern bool tree_is_covered(QTNode *tree, QTNode *by);

extern bool tree_has_phrase(const QTNode *tree);

/* Raises 54000 if the lexemes are too long together. */
extern TSQuery tree_to_tsquery(QTNode *tree);

#endif

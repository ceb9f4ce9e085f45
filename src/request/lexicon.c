/* Confirms a vocabulary's words with exact counts. */
#include "postgres.h"

#include "access/genam.h"
#include "lib/pairingheap.h"
#include "miscadmin.h"
#include "tsearch/ts_cache.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "base/varlena.h"
#include "request/indexes.h"
#include "request/lexemes.h"
#include "request/lexicon.h"
#include "search/fields_match.h"

typedef struct ConfirmedWord
{
	pairingheap_node node;
	CountedWord word;
} ConfirmedWord;

struct WordRanking
{
	const Lexicon *lexicon;
	WordStream *stream;
	const CountedWord *unconfirmed; /* the stream's next word and its bound, or NULL */
	pairingheap *confirmed;
	MemoryContext memory;
	MemoryContext scratch;
};

SPITupleTable *
run_for_rows(Request *request, const char *sql)
{
	MemoryContext memory = CurrentMemoryContext;

	request_run(request, sql);
	MemoryContextSwitchTo(memory);
	return SPI_tuptable;
}

static int64
run_for_count(Request request)
{
	MemoryContext memory = CurrentMemoryContext;
	int64 count = count_matches(&request);

	SPI_freetuptable(SPI_tuptable);
	MemoryContextSwitchTo(memory);
	return count;
}

Reading
read_other_query(const Request *request, const char *query, QueryMode mode)
{
	return read_query(split_query(cstring_to_text(query), (int) strlen(query)), request->analyzers,
					  mode, OidIsValid(fields_match_function()));
}

int64
count_reading(const Request *request, Reading reading, bool keeps_filters)
{
	return run_for_count(request_for_query(request, request->texts, &reading, keeps_filters));
}

static bool
is_placeholder(const QTNode *leaf)
{
	return strcmp(leaf->word, PLACEHOLDER) == 0;
}

/*
 * Returns the lexemes that every matching row must hold. A phrase of distance 0 is a mark (see
 * fields_match.h), whose left operand is not a word of the text.
 */
static List *
required_leaves(QTNode *tree)
{
	check_stack_depth();
	if (tree == NULL || tree->nchild == 0)
		return tree != NULL ? list_make1(tree) : NIL;

	const QueryOperator *node = &tree->valnode->qoperator;

	if (node->oper == OP_PHRASE && node->distance == 0)
		return required_leaves(tree->child[0]);
	if (node->oper == OP_OR || node->oper == OP_NOT)
		return NIL;
	return list_concat(required_leaves(tree->child[1]), required_leaves(tree->child[0]));
}

static QTNode *
replace_placeholder(QTNode *tree, QTNode *word)
{
	check_stack_depth();
	if (tree->nchild == 0)
		return is_placeholder(tree) ? word : tree;

	QTNode *copy = memcpy(palloc(sizeof(QTNode)), tree, sizeof(QTNode));

	copy->child = palloc(tree->nchild * sizeof(QTNode *));
	for (int i = 0; i < tree->nchild; i++)
		copy->child[i] = replace_placeholder(tree->child[i], word);
	return copy;
}

/*
 * Sets the lexicon's context, and returns the other words that it requires. The vocabulary's bounds
 * count only rows that hold the ranked word. So if the query does not require the placeholder, as
 * in "a or b", we add that requirement.
 */
static QTNode *
set_context(Lexicon *lexicon, const Reading *context)
{
	TSQuery query = context->match;
	QTNode *tree = query->size > 0 ? QT2QTN(GETQUERY(query), GETOPERAND(query)) : NULL;
	QTNode *others = NULL;
	bool requires_word = false;
	ListCell *cell;

	foreach (cell, required_leaves(tree))
	{
		if (is_placeholder(lfirst(cell)))
			requires_word = true;
		else
			others = tree_and(others, lfirst(cell));
	}
	lexicon->context =
		requires_word ? tree : tree_and(tree, lexeme_tree(PLACEHOLDER, strlen(PLACEHOLDER)));
	lexicon->has_marks = context->has_marks;
	return others;
}

/*
 * A dictionary is loaded on first use, and that can fail. Candidates are parsed before they are
 * known to be readable, so such an error must not wait for a candidate that needs the dictionary.
 */
static void
load_dictionaries(Oid config)
{
	const TSConfigCacheEntry *entry = lookup_ts_config_cache(config);

	for (int type = 0; type < entry->lenmap; type++)
		for (int i = 0; i < entry->map[type].len; i++)
			(void) lookup_ts_dictionary_cache(entry->map[type].dictIds[i]);
}

Lexicon *
lexicon_open(const Request *request, const Reading *context)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search lexicon", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	Lexicon *lexicon = palloc(sizeof(Lexicon));
	ListCell *cell;

	*lexicon = (Lexicon){.request = request, .memory = memory};
	foreach (cell, request->texts)
	{
		IndexedText *text = lfirst(cell);

		if (!bms_overlap(text->columns, request->hidden) &&
			!bms_overlap(text->sources, request->hidden))
			lexicon->texts = lappend(lexicon->texts, text);
	}

	/* A context's marks number the fields as the request does. */
	Assert(context == NULL || list_length(lexicon->texts) == list_length(request->texts));

	foreach (cell, request->analyzers)
		load_dictionaries(((Analyzer *) lfirst(cell))->config);

	QTNode *required = context != NULL ? set_context(lexicon, context) : NULL;

	if (lexicon->texts != NIL)
		open_vocabulary(lexicon, required);
	MemoryContextSwitchTo(outer);
	return lexicon;
}

void
lexicon_close(Lexicon *lexicon)
{
	List *indexes = list_copy(lexicon->indexes);
	ListCell *cell;

	MemoryContextDelete(lexicon->memory);
	foreach (cell, indexes)
		index_close(lfirst(cell), NoLock);
}

static Reading
reading_of(const Lexicon *lexicon, const char *lexeme)
{
	QTNode *word = lexeme_tree(lexeme, (int) strlen(lexeme));
	QTNode *tree = lexicon->context != NULL ? replace_placeholder(lexicon->context, word) : word;

	return (Reading){.match = tree_to_tsquery(tree), .has_marks = lexicon->has_marks};
}

Request
lexicon_request(const Lexicon *lexicon, const char *lexeme)
{
	Reading reading = reading_of(lexicon, lexeme);

	return request_for_query(lexicon->request, lexicon->texts, &reading, lexicon->context != NULL);
}

int64
count_spelt(const Lexicon *lexicon, const CountedWord *word, const char *query)
{
	Reading reading = read_other_query(lexicon->request, query, (QueryMode){0});

	if (list_length(lexicon->texts) == list_length(lexicon->request->texts) &&
		varlenas_are_equal(reading.match, reading_of(lexicon, word->lexeme).match))
		return word->rows;
	return count_reading(lexicon->request, reading, lexicon->context != NULL);
}

/* A pairingheap has its greatest node first. */
static int
compare_confirmed(const pairingheap_node *a, const pairingheap_node *b, void *argument)
{
	return counted_word_compare(&((const ConfirmedWord *) b)->word,
								&((const ConfirmedWord *) a)->word);
}

WordRanking *
rank_words(const Lexicon *lexicon, WordPattern *pattern)
{
	MemoryContext memory =
		AllocSetContextCreate(lexicon->memory, "acl_search word ranking", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	WordRanking *ranking = palloc(sizeof(WordRanking));

	*ranking = (WordRanking){
		.lexicon = lexicon,
		.stream = words_open(&lexicon->vocabulary, pattern),
		.confirmed = pairingheap_allocate(compare_confirmed, NULL),
		.memory = memory,
		.scratch = AllocSetContextCreate(memory, "acl_search word", ALLOCSET_DEFAULT_SIZES)};
	MemoryContextSwitchTo(outer);
	ranking->unconfirmed = words_next(ranking->stream);
	return ranking;
}

void
end_ranking(WordRanking *ranking)
{
	MemoryContextDelete(ranking->memory);
}

static void
confirm_next(WordRanking *ranking)
{
	const char *lexeme = ranking->unconfirmed->lexeme;
	MemoryContext outer = MemoryContextSwitchTo(ranking->scratch);
	int64 rows = run_for_count(lexicon_request(ranking->lexicon, lexeme));

	MemoryContextSwitchTo(ranking->memory);
	MemoryContextReset(ranking->scratch);
	if (rows > 0)
	{
		ConfirmedWord *confirmed = palloc(sizeof(ConfirmedWord));

		confirmed->word = (CountedWord){pstrdup(lexeme), rows};
		pairingheap_add(ranking->confirmed, &confirmed->node);
	}
	MemoryContextSwitchTo(outer);
	ranking->unconfirmed = words_next(ranking->stream);
}

const CountedWord *
next_ranked_word(WordRanking *ranking)
{
	pairingheap *confirmed = ranking->confirmed;

	while (ranking->unconfirmed != NULL &&
		   (pairingheap_is_empty(confirmed) ||
			counted_word_compare(ranking->unconfirmed,
								 &((ConfirmedWord *) pairingheap_first(confirmed))->word) < 0))
	{
		CHECK_FOR_INTERRUPTS();
		confirm_next(ranking);
	}
	if (pairingheap_is_empty(confirmed))
		return NULL;
	return &((ConfirmedWord *) pairingheap_remove_first(confirmed))->word;
}

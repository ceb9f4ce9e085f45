/* Compiling a tsquery, and testing single rows against the result. */
#include "postgres.h"

#include "miscadmin.h"
#include "tsearch/ts_utils.h"

#include "search/fields_match.h"
#include "search/query.h"

typedef struct Operand
{
	Term term;
	int item;
} Operand;

typedef struct Compiler
{
	TextQuery *query;
	const QueryItem *items;
	bool *is_mark; /* by item: a mark's operator or its lexeme */
	bool notes_scored;
} Compiler;

static int
compare_operands(const void *left, const void *right)
{
	const Term *a = &((const Operand *) left)->term;
	const Term *b = &((const Operand *) right)->term;
	int order = tsCompareString(unconstify(char *, a->lexeme), a->length,
								unconstify(char *, b->lexeme), b->length, false);

	if (order == 0)
		order = a->prefix - b->prefix;
	return order != 0 ? order
					  : (a->skipped_columns > b->skipped_columns) -
							(a->skipped_columns < b->skipped_columns);
}

static uint32
columns_of_fields(const TextSource *source, uint32 fields)
{
	uint32 columns = 0;

	for (int field = 0; field < source->count; field++)
		if (fields >> field & 1)
			columns |= (uint32) 1 << source->columns[field];
	return columns;
}

/* Finds the marks that fields_match() obeys, and returns the columns that each item must skip. */
static uint32 *
find_marks(Compiler *compiler)
{
	const TextQuery *query = compiler->query;
	int size = query->tsquery->size;
	uint32 *skipped = palloc0(size * sizeof(uint32));
	FieldMark mark;

	compiler->is_mark = palloc0(size * sizeof(bool));
	for (int item = 0; query->matching == MATCH_BY_FIELD && item < size; item++)
	{
		const QueryItem *first = &compiler->items[item];

		if (first->type != QI_OPR || first->qoperator.oper != OP_PHRASE)
			continue;

		int last = (int) (subtree_end(first) - compiler->items);

		if (read_mark(query->tsquery, first, &mark))
		{
			uint32 others = columns_of_fields(&query->source, PG_UINT32_MAX) &
							~columns_of_fields(&query->source, mark.fields);

			compiler->is_mark[item] = compiler->is_mark[last] = true;
			for (int inner = item; inner < last; inner++)
				skipped[inner] = others;
		}
		item = last;
	}
	return skipped;
}

static void
collect_terms(Compiler *compiler)
{
	TextQuery *query = compiler->query;
	TSQuery tsquery = query->tsquery;
	const uint32 *skipped = find_marks(compiler);
	Operand *operands = palloc(tsquery->size * sizeof(Operand));
	int count = 0;

	for (int item = 0; item < tsquery->size; item++)
	{
		const QueryOperand *operand = &compiler->items[item].qoperand;

		if (operand->type == QI_VAL && !compiler->is_mark[item])
			operands[count++] = (Operand){{GETOPERAND(tsquery) + operand->distance, operand->length,
										   operand->prefix, false, skipped[item]},
										  item};
	}
	qsort(operands, count, sizeof(Operand), compare_operands);

	query->terms = palloc(count * sizeof(Term));
	for (int i = 0; i < count; i++)
	{
		if (i == 0 || compare_operands(&operands[i - 1], &operands[i]) != 0)
			query->terms[query->term_count++] = operands[i].term;
		query->item_terms[operands[i].item] = query->term_count - 1;
	}
	pfree(operands);
}

static QueryNode *
make_node(QueryNodeKind kind, int term, List *children)
{
	QueryNode *node = palloc(sizeof(QueryNode));

	*node = (QueryNode){kind, term, children};
	return node;
}

static QueryNode *compile_item(Compiler *compiler, int item, bool negated, bool in_phrase);

/*
 * Compiles the operands of a chain of one operator, such as a & b & c, into a flat list. It uses a
 * stack of its own, because a long chain would be too deep for recursion.
 */
static List *
compile_run(Compiler *compiler, int first, bool negated, bool in_phrase)
{
	List *waiting = list_make1_int(first);
	List *children = NIL;

	while (waiting != NIL)
	{
		int item = llast_int(waiting);
		const QueryOperator *step = &compiler->items[item].qoperator;

		if (step->type == QI_OPR && step->oper == compiler->items[first].qoperator.oper)
		{
			llast_int(waiting) = item + 1;
			waiting = lappend_int(waiting, item + (int) step->left);
			continue;
		}
		children = lappend(children, compile_item(compiler, item, negated, in_phrase));
		waiting = list_delete_last(waiting);
	}
	return children;
}

/*
 * Compiles an item to a node that holds at least its matches. Below an odd number of NOTs the node
 * holds at most its matches instead, so that the whole query never loses a row.
 */
static QueryNode *
compile_item(Compiler *compiler, int item, bool negated, bool in_phrase)
{
	const QueryItem *source = &compiler->items[item];
	QueryNode *node;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (compiler->is_mark[item])
		return compile_item(compiler, item + 1, negated, in_phrase);
	if (source->type == QI_VAL)
	{
		node = make_node(QUERY_TERM, compiler->query->item_terms[item], NIL);
		compiler->query->terms[node->term].scored |= compiler->notes_scored && !negated;
		if (source->qoperand.weight == 0)
			return node;
	}
	else if (source->qoperator.oper == OP_NOT)
	{
		node = compile_item(compiler, item + 1, !negated, in_phrase);

		/* In a phrase, NOT speaks of one position, and the word may well stand at another. */
		return in_phrase ? make_node(QUERY_ALL, 0, NIL) : make_node(QUERY_NOT, 0, list_make1(node));
	}
	else if (source->qoperator.oper != OP_PHRASE)
		return make_node(source->qoperator.oper == OP_AND ? QUERY_AND : QUERY_OR, 0,
						 compile_run(compiler, item, negated, in_phrase));
	else
		node = make_node(QUERY_AND, 0, compile_run(compiler, item, negated, true));

	compiler->query->exact = false;
	return negated ? make_node(QUERY_NONE, 0, NIL) : node;
}

TextQuery *
query_compile(TSQuery tsquery, const TextSource *source)
{
	TextQuery *query = palloc(sizeof(TextQuery));

	*query = (TextQuery){
		.tsquery = tsquery, .source = *source, .exact = true, .matching = source->matching};
	query->source.matching = MATCH_CONCATENATED;
	if (tsquery->size == 0)
	{
		query->root = make_node(QUERY_NONE, 0, NIL);
		return query;
	}

	Compiler compiler = {.query = query, .items = GETQUERY(tsquery), .notes_scored = true};

	query->item_terms = palloc(tsquery->size * sizeof(int));
	collect_terms(&compiler);
	query->root = compile_item(&compiler, 0, false, false);
	compiler.notes_scored = false;
	query->certain = query->exact ? query->root : compile_item(&compiler, 0, true, false);
	return query;
}

uint32
query_term_frequency(const TextQuery *query, int term, const TSVector *columns)
{
	const Term *wanted = &query->terms[term];
	uint32 frequency = 0;

	for (int field = 0; field < query->source.count; field++)
	{
		TSVector text = columns[query->source.columns[field]];

		if (text != NULL && term_is_in_column(wanted, query->source.columns[field]))
			frequency += text_frequency(text, wanted->lexeme, wanted->length, wanted->prefix);
	}
	return frequency;
}

static bool
node_holds(const TextQuery *query, const QueryNode *node, const TSVector *columns)
{
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	switch (node->kind)
	{
		case QUERY_TERM:
			return columns != NULL && query_term_frequency(query, node->term, columns) > 0;
		case QUERY_NOT:
			return !node_holds(query, linitial(node->children), columns);
		case QUERY_AND:
		case QUERY_OR:
			foreach (cell, node->children)
				if (node_holds(query, lfirst(cell), columns) == (node->kind == QUERY_OR))
					return node->kind == QUERY_OR;
			return node->kind == QUERY_AND;
		default:
			return node->kind == QUERY_ALL;
	}
}

bool
query_holds(const TextQuery *query, const TSVector *columns)
{
	const TextSource *source = &query->source;

	for (int field = 0; columns != NULL && field < source->count; field++)
		if (source_needs_field(source, field) && columns[source->columns[field]] == NULL)
			return false;
	return node_holds(query, query->root, columns);
}

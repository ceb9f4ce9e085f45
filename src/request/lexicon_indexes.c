/*
 * Fills a lexicon's vocabulary from the indexes of the table, its partitions and its children.
 *
 * The vocabulary must cover every row that the request's statement can find. Whatever else is done
 * here only tightens the bounds, so that fewer words have to be confirmed: the ACL check, the
 * query's other words, and those filters and policies that an index can answer.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_collate.h"
#include "parser/parse_relation.h"
#include "rewrite/rewriteManip.h"
#include "rewrite/rowsecurity.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "caller/caller.h"
#include "caller/current.h"
#include "index/index.h"
#include "planning/filters.h"
#include "request/indexes.h"
#include "request/lexemes.h"
#include "request/lexicon.h"

/* What is asked of each table's index, in terms of the request's table. */
typedef struct Wanted
{
	Relation table;
	Expr *acl;
	List *texts;
	List *conditions;
} Wanted;

typedef struct ChosenIndex
{
	Relation index;
	TextSource source;
	List *filters; /* of FilterPlan */
} ChosenIndex;

typedef struct Translation
{
	Relation parent;
	Relation child;
} Translation;

static Node *
to_child_columns(Node *node, void *context)
{
	const Translation *tables = context;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, to_child_columns, context);

	Var *column = copyObject((Var *) node);

	if (column->varattno > 0)
		column->varattno = get_attnum(
			RelationGetRelid(tables->child),
			NameStr(
				TupleDescAttr(RelationGetDescr(tables->parent), column->varattno - 1)->attname));
	return (Node *) column;
}

static Wanted
wanted_of(const Wanted *wanted, Relation child)
{
	Translation tables = {wanted->table, child};

	if (RelationGetRelid(child) == RelationGetRelid(wanted->table))
		return *wanted;
	return (Wanted){child, (Expr *) to_child_columns((Node *) wanted->acl, &tables),
					(List *) to_child_columns((Node *) wanted->texts, &tables),
					(List *) to_child_columns((Node *) wanted->conditions, &tables)};
}

/*
 * Returns the conditions that the table's policies put on a SELECT by this role. A condition with a
 * subquery is left out, since only the planner could prepare it. So are the later conditions of
 * that policy, because the subquery may be there to keep them from raising an error.
 */
static List *
policy_conditions(Relation table)
{
	ParseState *parser = make_parsestate(NULL);
	RangeTblEntry *entry =
		addRangeTableEntryForRelation(parser, table, AccessShareLock, NULL, true, true)->p_rte;
	Query *query = makeNode(Query);
	List *policies;
	List *checks;
	List *conditions = NIL;
	bool has_row_security;
	bool has_subqueries;
	ListCell *policy;
	ListCell *cell;

	query->commandType = CMD_SELECT;
	query->rtable = parser->p_rtable;
#if PG_VERSION_NUM >= 160000
	query->rteperminfos = parser->p_rteperminfos;
#endif
	get_row_security_policies(query, entry, 1, &policies, &checks, &has_row_security,
							  &has_subqueries);
	foreach (policy, policies)
		foreach (cell, make_ands_implicit(lfirst(policy)))
		{
			if (checkExprHasSubLink(lfirst(cell)))
				break;
			conditions = lappend(conditions, lfirst(cell));
		}
	return conditions;
}

static Wanted
describe_wanted(const Lexicon *lexicon)
{
	const Request *request = lexicon->request;
	Wanted wanted = {.table = request->table,
					 .acl = ((IndexKeys *) linitial(request->indexes))->acl};
	bool has_values = false;
	ListCell *cell;

	foreach (cell, lexicon->texts)
		wanted.texts = lappend(wanted.texts, ((IndexedText *) lfirst(cell))->key);
	foreach (cell, request->indexes)
		has_values |= ((IndexKeys *) lfirst(cell))->values != NIL;
	if (!has_values)
		return wanted;

	/* For a role that holds only the view, no policy does more than check the ACL. */
	if (request->table->rd_rel->relrowsecurity && !OidIsValid(request->check_as))
		wanted.conditions = policy_conditions(request->table);
	foreach (cell, lexicon->context != NULL ? filter_conditions(request) : NIL)
	{
		wanted.conditions = lappend(wanted.conditions, copyObjectImpl(lfirst(cell)));
		assign_expr_collations(NULL, llast(wanted.conditions));
	}
	return wanted;
}

/* As in get_relation_info(), a new index may lack row versions that an old snapshot sees. */
static bool
holds_all_rows(Relation index)
{
	return is_search_index(index) && index->rd_index->indisvalid &&
		   heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL) &&
		   (!index->rd_index->indcheckxmin ||
			TransactionIdPrecedes(HeapTupleHeaderGetXmin(index->rd_indextuple->t_data),
								  TransactionXmin));
}

static bool
can_serve(Relation index, const Wanted *wanted, ChosenIndex *chosen)
{
	if (!holds_all_rows(index))
		return false;

	IndexKeys keys = written_index_keys(index);
	FilterPlan filter;
	ListCell *cell;

	*chosen = (ChosenIndex){.index = index, .source.matching = MATCH_BY_FIELD};
	foreach (cell, wanted->texts)
	{
		int column = 0;

		while (column < list_length(keys.texts) &&
			   !equal(list_nth(keys.texts, column), lfirst(cell)))
			column++;
		if (column == list_length(keys.texts))
			return false;
		chosen->source.null_is_empty |= (uint32) 1 << chosen->source.count;
		chosen->source.columns[chosen->source.count++] = column;
	}
	foreach (cell, wanted->conditions)
		if (match_filter(&keys, 1, lfirst(cell), &filter))
			chosen->filters =
				lappend(chosen->filters, memcpy(palloc(sizeof(filter)), &filter, sizeof(filter)));
	return equal(keys.acl, wanted->acl);
}

/* Opens the table's index that answers the most conditions. Returns NULL if none can serve. */
static ChosenIndex *
choose_index(Lexicon *lexicon, Wanted wanted)
{
	ChosenIndex *best = NULL;
	ChosenIndex chosen;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(wanted.table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		lexicon->indexes = lappend(lexicon->indexes, index);
		if (can_serve(index, &wanted, &chosen) &&
			(best == NULL || list_length(chosen.filters) > list_length(best->filters)))
			best = memcpy(palloc(sizeof(chosen)), &chosen, sizeof(chosen));
	}
	return best;
}

/* Lists a ChosenIndex for each table that holds rows. Returns false if one of them has none. */
static bool
choose_indexes(Lexicon *lexicon, List **chosen)
{
	Wanted wanted = describe_wanted(lexicon);
	ListCell *cell;

	foreach (cell, wanted.table->rd_rel->relhassubclass
					   ? find_all_inheritors(RelationGetRelid(wanted.table), AccessShareLock, NULL)
					   : list_make1_oid(RelationGetRelid(wanted.table)))
	{
		Relation table = table_open(lfirst_oid(cell), NoLock);

		CHECK_FOR_INTERRUPTS();
		if (table->rd_rel->relkind != RELKIND_PARTITIONED_TABLE && !RELATION_IS_OTHER_TEMP(table))
			*chosen = lappend(*chosen, choose_index(lexicon, wanted_of(&wanted, table)));
		table_close(table, NoLock);
	}
	return !list_member_ptr(*chosen, NULL);
}

typedef struct FilterArguments
{
	List *expressions;
	ExprContext *context;
} FilterArguments;

static NullableDatum
evaluate_argument(int number, void *context)
{
	const FilterArguments *arguments = context;
	ExprState *state =
		ExecInitExpr(expression_planner(list_nth(arguments->expressions, number)), NULL);
	NullableDatum result;

	result.value = ExecEvalExpr(state, arguments->context, &result.isnull);
	return result;
}

static const Filter *
compile_filters(const Request *request, const ChosenIndex *chosen)
{
	if (chosen->filters == NIL)
		return NULL;

	FilterArguments arguments = {.context = CreateStandaloneExprContext()};
	const Const *program = filter_constant(chosen->filters, &arguments.expressions);

	arguments.context->ecxt_param_list_info = parameter_values(request);
	return filter_compile(filter_program(program), chosen->index, evaluate_argument, &arguments);
}

/* For a foreign partition or a child without the index, the statement has to read the rows. */
static void
list_words_of_table(Lexicon *lexicon)
{
	Request request = request_for_query(lexicon->request, NIL, NULL, lexicon->context != NULL);
	const char *words = NULL;
	ListCell *cell;

	foreach (cell, lexicon->texts)
	{
		const char *more = psprintf("pg_catalog.tsvector_to_array(%s)",
									expression_sql(&request, ((IndexedText *) lfirst(cell))->key));

		words = words == NULL ? more : psprintf("pg_catalog.array_cat(%s, %s)", words, more);
	}

	SPITupleTable *result = run_for_rows(
		&request, psprintf("SELECT word COLLATE pg_catalog.\"C\", pg_catalog.count(*)"
						   " FROM (SELECT pg_catalog.unnest(%s) AS word %s) words GROUP BY 1",
						   words, matches_sql(&request)));

	for (uint64 i = 0; i < result->numvals; i++)
	{
		CountedWord *word = palloc(sizeof(CountedWord));
		Datum values[2];
		bool nulls[2];

		CHECK_FOR_INTERRUPTS();
		heap_deform_tuple(result->vals[i], result->tupdesc, values, nulls);
		*word = (CountedWord){TextDatumGetCString(values[0]), DatumGetInt64(values[1])};
		lexicon->vocabulary.listed = lappend(lexicon->vocabulary.listed, word);
	}
	SPI_freetuptable(result);
}

void
open_vocabulary(Lexicon *lexicon, QTNode *required)
{
	List *indexes = NIL;
	ListCell *cell;

	if (!choose_indexes(lexicon, &indexes))
	{
		list_words_of_table(lexicon);
		return;
	}

	/* The call site keeps the principals for as long as the lexicon's memory lasts. */
	FmgrInfo call_site = {.fn_mcxt = lexicon->memory};
	List *callers = list_make1(caller_create(current_principals(&call_site)));
	TSQuery others = required != NULL ? tree_to_tsquery(required) : NULL;
	SearchReport *report = palloc0(sizeof(SearchReport));

	foreach (cell, indexes)
	{
		const ChosenIndex *chosen = lfirst(cell);
		const Filter *filter = compile_filters(lexicon->request, chosen);
		List *texts = others != NULL ? list_make1(query_compile(others, &chosen->source)) : NIL;

		vocabulary_add(
			&lexicon->vocabulary,
			search_begin(chosen->index, GetActiveSnapshot(), callers, texts, filter, report),
			&chosen->source);
	}
}

/* Computes the score of one row, under any plan. */
#include "postgres.h"

#include "access/genam.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "base/varlena.h"
#include "caller/caller.h"
#include "directory/resolve.h"
#include "index/index.h"
#include "score/refusal.h"
#include "score/score.h"
#include "search/bm25.h"

PG_FUNCTION_INFO_V1(acl_score);
PG_FUNCTION_INFO_V1(acl_bound_score);

/* The statistics of one table, for the last query and callers that one of its rows came with. */
typedef struct TableScorer
{
	Oid table;
	Oid index;
	IndexSnapshot *snapshot;
	MemoryContext memory;
	const Scorer *scorer; /* set last, so that it stays NULL if measure() fails */
	List *callers;
	List *addresses;			  /* where each caller's principals were when they were copied */
	NullableDatum *policy_values; /* the arguments of the policies on value columns */
} TableScorer;

typedef struct ScoreState
{
	BoundScore score;
	int16 *argument_lengths; /* the typlen of each of the policies' arguments */
	bool *are_by_value;
	List *tables;
	TableScorer *last;
} ScoreState;

/* Reached only where the planner could not bind the call. */
Datum
acl_score(PG_FUNCTION_ARGS)
{
	refusal_raise(refusal_no_index("It is not called in a query on a table."));
}

static ScoreState *
score_state(FmgrInfo *function)
{
	if (function->fn_extra != NULL)
		return function->fn_extra;

	MemoryContext outer = MemoryContextSwitchTo(function->fn_mcxt);
	ScoreState *state = palloc0(sizeof(ScoreState));

	refusal_raise_deferred((Expr *) function->fn_expr);
	if (!bound_score_read((Expr *) function->fn_expr, &state->score))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("acl_bound_score cannot be called directly"), errhint("Call acl_score."));

	const List *arguments = state->score.policy_arguments;

	state->argument_lengths = palloc(list_length(arguments) * sizeof(int16));
	state->are_by_value = palloc(list_length(arguments) * sizeof(bool));
	for (int i = 0; i < list_length(arguments); i++)
		get_typlenbyval(exprType(list_nth(arguments, i)), &state->argument_lengths[i],
						&state->are_by_value[i]);
	MemoryContextSwitchTo(outer);
	return function->fn_extra = state;
}

static TableScorer *
table_scorer(ScoreState *state, Oid table, MemoryContext memory)
{
	ListCell *cell;

	if (state->last != NULL && state->last->table == table)
		return state->last;
	foreach (cell, state->tables)
		if (((TableScorer *) lfirst(cell))->table == table)
			return state->last = lfirst(cell);

	Oid index = bound_score_index(state->score.index, table);

	if (!OidIsValid(index))
		refusal_raise(refusal_no_index(
			psprintf("Table \"%s\" lacks its parent's index.", get_rel_name(table))));

	MemoryContext outer = MemoryContextSwitchTo(memory);
	TableScorer *scorer = palloc(sizeof(TableScorer));

	*scorer = (TableScorer){
		.table = table,
		.index = index,
		.memory = AllocSetContextCreate(memory, "acl_search scorer", ALLOCSET_SMALL_SIZES)};
	state->tables = lappend(state->tables, scorer);
	MemoryContextSwitchTo(outer);
	return state->last = scorer;
}

/*
 * Whether the statistics were computed for this query and these principals. Comparing a large set
 * of principals for every row would be slow, so the same digest and size at the same address count
 * as equal.
 */
static bool
is_up_to_date(const TableScorer *table, TSQuery query, const List *principals)
{
	if (table->scorer == NULL || !varlenas_are_equal(query, table->scorer->query->tsquery))
		return false;
	Assert(list_length(principals) == list_length(table->callers));
	for (int i = 0; i < list_length(principals); i++)
	{
		const Principals *now = list_nth(principals, i);
		const Principals *then = ((Caller *) list_nth(table->callers, i))->principals;

		if (principals_digest(now) != principals_digest(then) || VARSIZE(now) != VARSIZE(then) ||
			(now != list_nth(table->addresses, i) && !varlenas_are_equal(now, then)))
			return false;
	}
	return true;
}

static bool
has_same_policy(const ScoreState *state, const TableScorer *table, const NullableDatum *values)
{
	for (int i = 0; i < list_length(state->score.policy_arguments); i++)
	{
		NullableDatum known = table->policy_values[i];

		if (values[i].isnull != known.isnull ||
			(!known.isnull && !datum_image_eq(values[i].value, known.value, state->are_by_value[i],
											  state->argument_lengths[i])))
			return false;
	}
	return true;
}

static NullableDatum
policy_value(int number, void *values)
{
	return ((NullableDatum *) values)[number];
}

/* Copies the arguments, which belong to the current row. */
static const Filter *
compile_policy(const ScoreState *state, TableScorer *table, Relation index,
			   const NullableDatum *values)
{
	int count = list_length(state->score.policy_arguments);

	if (state->score.policy == NULL)
		return NULL;
	table->policy_values = palloc(count * sizeof(NullableDatum));
	for (int i = 0; i < count; i++)
	{
		table->policy_values[i] = values[i];
		if (!values[i].isnull)
			table->policy_values[i].value =
				datumCopy(values[i].value, state->are_by_value[i], state->argument_lengths[i]);
	}
	return filter_compile(filter_program(state->score.policy), index, policy_value,
						  table->policy_values);
}

/*
 * Computes the table's statistics for a query, from the rows that all the principals may read. The
 * index snapshot is opened once and kept, so all of a statement's scores rest on the same rows.
 */
static void
measure(const ScoreState *state, TableScorer *table, TSQuery query, const List *principals,
		const NullableDatum *policy_values)
{
	Relation index = index_open(table->index, AccessShareLock);
	IndexOptions options = index_options(index);
	MemoryContext outer = MemoryContextSwitchTo(MemoryContextGetParent(table->memory));
	Audience audience;
	ListCell *cell;

	if (table->snapshot == NULL)
		table->snapshot = snapshot_open(index, GetActiveSnapshot());
	snapshot_attach(table->snapshot, index);

	table->scorer = NULL;
	MemoryContextReset(table->memory);
	MemoryContextSwitchTo(table->memory);
	table->callers = NIL;
	table->addresses = list_copy(principals);
	foreach (cell, principals)
		table->callers = lappend(table->callers, caller_create(share_principals(lfirst(cell))));
	audience_init(&audience, table->callers, compile_policy(state, table, index, policy_values));
	table->scorer = scorer_create(table->snapshot, &audience,
								  query_compile(varlena_copy(query), &state->score.source),
								  (Bm25Options){options.k1, options.b});
	MemoryContextSwitchTo(outer);
	index_close(index, NoLock);
}

Datum
acl_bound_score(PG_FUNCTION_ARGS)
{
	ScoreState *state = score_state(fcinfo->flinfo);
	int text_count = list_length(state->score.texts);
	int callers_end = BOUND_FIRST_TEXT_ARGUMENT + text_count + list_length(state->score.principals);
	const NullableDatum *policy_values =
		fcinfo->args + PG_NARGS() - list_length(state->score.policy_arguments);
	TSVector texts[INDEX_MAX_KEYS];
	List *principals = NIL;

	Assert(text_count <= INDEX_MAX_KEYS);
	for (int i = BOUND_TABLE_ARGUMENT; i < callers_end; i++)
		if (PG_ARGISNULL(i))
			PG_RETURN_NULL();
	for (int i = 0; i < text_count; i++)
		texts[i] = PG_GETARG_TSVECTOR(BOUND_FIRST_TEXT_ARGUMENT + i);
	for (int i = BOUND_FIRST_TEXT_ARGUMENT + text_count; i < callers_end; i++)
		principals = lappend(principals,
							 unconstify(Principals *, principals_from_datum(PG_GETARG_DATUM(i))));

	TSQuery query = (TSQuery) PG_DETOAST_DATUM(PG_GETARG_DATUM(BOUND_QUERY_ARGUMENT));
	TableScorer *table =
		table_scorer(state, PG_GETARG_OID(BOUND_TABLE_ARGUMENT), fcinfo->flinfo->fn_mcxt);

	if (!is_up_to_date(table, query, principals) || !has_same_policy(state, table, policy_values))
		measure(state, table, query, principals, policy_values);
	PG_RETURN_FLOAT8(score_texts(table->scorer, texts, text_count));
}

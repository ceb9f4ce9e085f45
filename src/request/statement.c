/*
 * Builds a request's SQL and runs it. Planning takes longer than searching, so each connection
 * keeps its most recently used statements.
 *
 * The SQL text holds a $n for each expression tree (see request.h). transformParamRef() asks our
 * hook what a $n means, and the hook returns the tree. Values that vary between requests are Param
 * nodes inside those trees.
 *
 * A statement is reused only for the same text, trees, table, role and check_as, so it never
 * carries one role's privileges over to another. request_begin() decides on check_as afresh for
 * every request. The plan cache deals with changes to the table and its policies.
 */
#include "postgres.h"

#include "access/table.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "request/request.h"

#define KEPT_STATEMENTS 64

typedef struct Statement
{
	uint32 sql_hash;
	const char *sql;
	Oid table;
	Oid role;
	Oid check_as;
	Expr *acl_check;
	List *embedded;
	int plan_options;

	MemoryContext memory;
	SPIPlanPtr plan;
} Statement;

static List *statements; /* the last used first */
static int running;		 /* a policy may make a request of its own */

Expr *
parameter_expression(Request *request, Oid type, Datum value)
{
	ParamExternData *data = palloc(sizeof(ParamExternData));
	Param *parameter = makeNode(Param);

	*data = (ParamExternData){.value = value, .pflags = PARAM_FLAG_CONST, .ptype = type};
	request->parameters = lappend(request->parameters, data);
	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = list_length(request->parameters);
	parameter->paramtype = type;
	parameter->paramtypmod = -1;
	parameter->paramcollid = get_typcollation(type);
	parameter->location = -1;
	return &parameter->xpr;
}

const char *
column_sql(Request *request, int column)
{
	return expression_sql(request, column_expression(request, column));
}

const char *
expression_sql(Request *request, Expr *expression)
{
	request->embedded = lappend(request->embedded, expression);
	return psprintf("$%d", list_length(request->embedded));
}

const char *
matches_sql(Request *request)
{
	return psprintf("WHERE %s", expression_sql(request, make_ands_explicit(request->conditions)));
}

/*
 * Makes the table the only FROM item of the SELECT that is being analysed. transformSelectStmt()
 * builds the join tree from p_joinlist after it has analysed all the clauses, so the item may be
 * added from any of them. A name in the text would need USAGE on the table's schema, which a role
 * that holds only the view may lack.
 *
 * If checkAsUser is set, get_row_security_policies() chooses the policies of that role, and
 * ExecCheckRTEPerms() checks that role's privileges, just as for a table inside a view. The current
 * user does not change, so no function runs with the owner's privileges.
 *
 * The ACL check goes into securityQuals, as a policy does. fireRIRrules() keeps it, and puts the
 * table's policies in front of it. The planner then passes no hidden row to a function that is not
 * leakproof, and acl_score keeps such rows out of its statistics.
 */
static void
add_table(ParseState *parser, const Statement *statement)
{
	Relation table = table_open(statement->table, AccessShareLock);
	ParseNamespaceItem *item =
		addRangeTableEntryForRelation(parser, table, AccessShareLock, NULL, true, true);

	Assert(item->p_rtindex == 1);
	addNSItemToQuery(parser, item, true, false, false);
	item->p_rte->securityQuals = list_make1(copyObject(statement->acl_check));
#if PG_VERSION_NUM >= 160000
	item->p_perminfo->checkAsUser = statement->check_as;
#else
	item->p_rte->checkAsUser = statement->check_as;
#endif
	table_close(table, NoLock);
}

/*
 * Replaces a $n with its expression; the first one that needs the table adds it. These Vars bypass
 * the parser's name lookup, so we call markVarForSelectPriv() ourselves. Otherwise the executor
 * would not check the privileges on their columns.
 */
static Node *
embed_expression(ParseState *parser, ParamRef *reference)
{
	const Statement *statement = parser->p_ref_hook_state;

	Assert(reference->number >= 1 && reference->number <= list_length(statement->embedded));

	Node *expression = copyObject(list_nth(statement->embedded, reference->number - 1));
	List *columns = pull_var_clause(expression, 0);
	ListCell *cell;

	if (parser->p_rtable == NIL && (columns != NIL || parser->p_expr_kind == EXPR_KIND_WHERE))
		add_table(parser, statement);
	foreach (cell, columns)
	{
		Assert(linitial_node(RangeTblEntry, parser->p_rtable)->relid == statement->table);
		markVarForSelectPriv(parser, lfirst(cell));
	}
	return expression;
}

/*
 * RevalidateCachedQuery() calls this again whenever it analyses a stale statement anew, as after a
 * change of search_path. The Statement must therefore live as long as its plan.
 */
static void
set_up_parser(ParseState *parser, void *statement)
{
	parser->p_paramref_hook = embed_expression;
	parser->p_ref_hook_state = statement;
}

/*
 * An index decides how to apply a filter while it runs, so one generic plan serves all values. For
 * other filters, the plan cache decides. It does not know that a long list is hashed only in a
 * custom plan, where convert_saop_to_hashed_saop() finds it as a constant.
 */
static int
plan_options(const Request *request)
{
	if (request->has_long_list)
		return CURSOR_OPT_CUSTOM_PLAN;
	return request->answering != NIL ? CURSOR_OPT_GENERIC_PLAN : 0;
}

/* The statement's memory moves under CacheMemoryContext last, so an error on the way frees it. */
static Statement *
prepare(const Statement *wanted)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search statement", ALLOCSET_SMALL_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	Statement *statement = palloc(sizeof(Statement));
	SPIPrepareOptions options = {.parserSetup = set_up_parser,
								 .parserSetupArg = statement,
								 .cursorOptions = wanted->plan_options};

	*statement = *wanted;
	statement->sql = pstrdup(wanted->sql);
	statement->acl_check = copyObject(wanted->acl_check);
	statement->embedded = copyObject(wanted->embedded);
	statement->memory = memory;
	MemoryContextSwitchTo(outer);

	statement->plan = SPI_prepare_extended(statement->sql, &options);
	if (statement->plan == NULL || SPI_keepplan(statement->plan) != 0)
		elog(ERROR, "could not prepare a request: %s", SPI_result_code_string(SPI_result));
	MemoryContextSetParent(memory, CacheMemoryContext);
	return statement;
}

static Statement *
find_kept(const Statement *wanted)
{
	ListCell *cell;

	foreach (cell, statements)
	{
		Statement *kept = lfirst(cell);

		if (kept->sql_hash == wanted->sql_hash && kept->table == wanted->table &&
			kept->role == wanted->role && kept->check_as == wanted->check_as &&
			kept->plan_options == wanted->plan_options && strcmp(kept->sql, wanted->sql) == 0 &&
			equal(kept->acl_check, wanted->acl_check) && equal(kept->embedded, wanted->embedded))
			return kept;
	}
	return NULL;
}

/*
 * Returns a kept plan or a new one. Old ones are freed only while no request is running, since an
 * outer request may be executing any of them.
 */
static SPIPlanPtr
find_plan(const Request *request, const char *sql)
{
	Statement wanted = {.sql_hash = hash_bytes((const unsigned char *) sql, (int) strlen(sql)),
						.sql = sql,
						.table = RelationGetRelid(request->table),
						.role = GetUserId(),
						.check_as = request->check_as,
						.acl_check = request->acl_check,
						.embedded = request->embedded,
						.plan_options = plan_options(request)};
	Statement *statement = find_kept(&wanted);

	if (statement == NULL)
		statement = prepare(&wanted);

	MemoryContext outer = MemoryContextSwitchTo(CacheMemoryContext);

	statements = list_delete_ptr(statements, statement);
	statements = lcons(statement, statements);
	MemoryContextSwitchTo(outer);
	while (running == 0 && list_length(statements) > KEPT_STATEMENTS)
	{
		Statement *oldest = llast(statements);

		statements = list_delete_last(statements);
		SPI_freeplan(oldest->plan);
		MemoryContextDelete(oldest->memory);
	}
	return statement->plan;
}

/* PostgreSQL itself passes NULL for no parameters, and Citus's hooks crash on an empty list. */
ParamListInfo
parameter_values(const Request *request)
{
	if (request->parameters == NIL)
		return NULL;

	ParamListInfo values = makeParamList(list_length(request->parameters));

	for (int i = 0; i < values->numParams; i++)
		values->params[i] = *(ParamExternData *) list_nth(request->parameters, i);
	return values;
}

/*
 * The statement runs read-only, so _SPI_execute_plan() takes no new snapshot. The request sees the
 * same rows as the query that called it.
 */
void
request_run(Request *request, const char *sql)
{
	SPIPlanPtr plan = find_plan(request, sql);

	running++;
	PG_TRY();
	{
		if (SPI_execute_plan_with_paramlist(plan, parameter_values(request), true, 0) !=
			SPI_OK_SELECT)
			elog(ERROR, "could not run a request");
	}
	PG_FINALLY();
	{
		running--;
	}
	PG_END_TRY();
}

Request
request_copy(const Request *request)
{
	Request copy = *request;

	copy.embedded = list_copy(request->embedded);
	copy.parameters = list_copy(request->parameters);
	return copy;
}

int64
count_matches(const Request *request)
{
	Request copy = request_copy(request);
	bool is_null;

	request_run(&copy, psprintf("SELECT pg_catalog.count(*) %s", matches_sql(&copy)));
	return DatumGetInt64(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));
}

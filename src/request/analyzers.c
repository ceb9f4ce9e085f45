/* Finds analyzers in the definitions of indexed texts, and runs their wrappers. */
#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"
#include "utils/resowner.h"

#include "request/analyzers.h"
#include "request/indexes.h"

#define UNKNOWN_WORD "zxqvjkw"

static Analyzer *
make_analyzer(Oid config, Expr *wrapper)
{
	Analyzer *analyzer = palloc(sizeof(Analyzer));

	*analyzer = (Analyzer){.config = config, .wrapper = wrapper};
	return analyzer;
}

static Expr *
text_parameter(void)
{
	Param *parameter = makeNode(Param);

	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = 1;
	parameter->paramtype = TEXTOID;
	parameter->paramtypmod = -1;
	parameter->location = -1;
	return &parameter->xpr;
}

static bool
is_text(const Expr *expression)
{
	Oid type = exprType((const Node *) expression);

	return type == TEXTOID || type == VARCHAROID;
}

/*
 * Whether the call changes a text in a way that also suits a query. Other functions with constant
 * arguments, such as left() and split_part(), choose a part of the text instead.
 */
static bool
is_wrapper(const FuncExpr *call)
{
	bool replaces = call->funcid == F_REPLACE || call->funcid == F_TRANSLATE ||
					call->funcid == F_NORMALIZE ||
					call->funcid == F_REGEXP_REPLACE_TEXT_TEXT_TEXT ||
					call->funcid == F_REGEXP_REPLACE_TEXT_TEXT_TEXT_TEXT;

	if (call->args == NIL || !is_text(&call->xpr) || !is_text(linitial(call->args)) ||
		IsA(linitial(call->args), NamedArgExpr))
		return false;
	for (int i = 1; i < list_length(call->args); i++)
		if (!replaces || !IsA(list_nth(call->args, i), Const))
			return false;
	return true;
}

/*
 * Returns a wrapper for each column that a text expression reads: the calls that the column passes
 * through, with $1 for the column. For lower(title) || body, these are lower($1) and $1.
 */
static List *
find_wrappers(Expr *text)
{
	List *inner = NIL;
	ListCell *cell;

	check_stack_depth();
	text = strip_relabel(text);
	if (IsA(text, Const))
		return NIL;
	if (IsA(text, FuncExpr) && is_wrapper((FuncExpr *) text))
	{
		inner = find_wrappers(linitial(((FuncExpr *) text)->args));
		foreach (cell, inner)
		{
			FuncExpr *call = copyObject((FuncExpr *) text);

			linitial(call->args) = lfirst(cell);
			lfirst(cell) = call;
		}
		return inner;
	}
	if (IsA(text, OpExpr))
		set_opfuncid((OpExpr *) text);

	List *parts = IsA(text, CoalesceExpr) ? ((CoalesceExpr *) text)->args
				  : IsA(text, OpExpr) && ((OpExpr *) text)->opfuncid == F_TEXTCAT
					  ? ((OpExpr *) text)->args
					  : NIL;

	foreach (cell, parts)
		inner = list_concat_unique(inner, find_wrappers(lfirst(cell)));
	return parts != NIL ? inner : list_make1(text_parameter());
}

/*
 * Collects the analyzers of each call whose first argument is a regconfig, as that of to_tsvector
 * is. If the configuration varies from row to row, the analyzer's config is InvalidOid.
 */
static bool
collect_analyzers(Node *node, void *context)
{
	List **found = context;
	const List *arguments = node != NULL && IsA(node, FuncExpr) ? ((FuncExpr *) node)->args : NIL;
	ListCell *cell;

	if (arguments != NIL && exprType(linitial(arguments)) == REGCONFIGOID)
	{
		const Const *config = linitial(arguments);
		Oid oid = IsA(config, Const) && !config->constisnull ? DatumGetObjectId(config->constvalue)
															 : InvalidOid;
		List *wrappers = is_text(llast(arguments)) ? find_wrappers(llast(arguments)) : NIL;

		foreach (cell, wrappers != NIL ? wrappers : list_make1(text_parameter()))
			*found =
				lappend(*found, make_analyzer(oid, IsA(lfirst(cell), Param) ? NULL : lfirst(cell)));
	}
	return node != NULL && expression_tree_walker(node, collect_analyzers, context);
}

static List *
analyzers_of_text(const IndexedText *text)
{
	List *found = NIL;

	collect_analyzers((Node *) text->definitions, &found);

	/* The configuration may stand in the body of an SQL function. */
	if (found == NIL)
		collect_analyzers(eval_const_expressions(NULL, (Node *) text->definitions), &found);
	return found != NIL ? found : list_make1(make_analyzer(InvalidOid, NULL));
}

static List *
add_use(List *analyzers, Oid config, Expr *wrapper, int field, const Bitmapset *sources)
{
	Analyzer *same = NULL;
	ListCell *cell;

	foreach (cell, analyzers)
		if (((Analyzer *) lfirst(cell))->config == config &&
			equal(((Analyzer *) lfirst(cell))->wrapper, wrapper))
			same = lfirst(cell);
	if (same == NULL)
	{
		same = make_analyzer(config, wrapper);
		analyzers = lappend(analyzers, same);
	}
	same->fields |= (uint32) 1 << field;
	same->sources = bms_add_members(same->sources, sources);
	return analyzers;
}

static bool
configs_differ(const List *by_text)
{
	Oid first = ((Analyzer *) linitial(linitial(by_text)))->config;
	ListCell *text;
	ListCell *cell;

	foreach (text, by_text)
		foreach (cell, lfirst(text))
			if (((Analyzer *) lfirst(cell))->config != first)
				return true;
	return false;
}

/*
 * If all the texts have the same configuration, a given one replaces it. If they have several, the
 * given one is used in addition to each text's own. Programs written for release 1.0 pass one in
 * that case because it was required, and it would not find every matching row by itself.
 */
List *
analyzers_of_texts(Relation table, const List *texts, Oid given)
{
	List *by_text = NIL;
	List *analyzers = NIL;
	ListCell *cell;

	Assert(texts != NIL && list_length(texts) <= INDEX_MAX_KEYS);
	foreach (cell, texts)
		by_text = lappend(by_text, analyzers_of_text(lfirst(cell)));

	bool uses_own = !OidIsValid(given) || configs_differ(by_text);

	for (int field = 0; field < list_length(texts); field++)
		foreach (cell, list_nth(by_text, field))
		{
			const Analyzer *own = lfirst(cell);
			const Bitmapset *sources = ((IndexedText *) list_nth(texts, field))->sources;

			if (!OidIsValid(own->config) && !OidIsValid(given))
				ereport(
					ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("the indexed texts of table \"%s\" do not name one text search "
						   "configuration",
						   RelationGetRelationName(table)),
					errhint("Pass the one to parse the query with, as in config => 'english'."));
			if (uses_own && OidIsValid(own->config))
				analyzers = add_use(analyzers, own->config, own->wrapper, field, sources);
			if (OidIsValid(given))
				analyzers = add_use(analyzers, given, own->wrapper, field, sources);
		}
	return analyzers;
}

/* ExecInitExpr() checks that the role may execute the wrapper's functions. */
static char *
run_wrapper(Analyzer *analyzer, const char *plain)
{
	bool is_null;

	if (analyzer->wrapper_state == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(GetMemoryChunkContext(analyzer));

		analyzer->wrapper_context = CreateStandaloneExprContext();
		analyzer->wrapper_context->ecxt_param_list_info = makeParamList(1);
		analyzer->wrapper_state = ExecInitExpr(expression_planner(analyzer->wrapper), NULL);
		MemoryContextSwitchTo(outer);
	}

	ExprContext *context = analyzer->wrapper_context;

	ResetExprContext(context);
	context->ecxt_param_list_info->params[0] =
		(ParamExternData){.value = CStringGetTextDatum(plain), .ptype = TEXTOID};

	Datum result = ExecEvalExprSwitchContext(analyzer->wrapper_state, context, &is_null);

	return is_null ? NULL : TextDatumGetCString(result);
}

/*
 * A wrapper may give one result for every text that it does not know, as a CASE with an ELSE does.
 * That result says nothing about the query.
 */
static char *
run_unless_default(Analyzer *analyzer, const char *plain)
{
	if (analyzer->wrapper_state == NULL)
	{
		const char *result = run_wrapper(analyzer, UNKNOWN_WORD);

		if (result != NULL)
			analyzer->default_result = MemoryContextStrdup(GetMemoryChunkContext(analyzer), result);
	}

	char *wrapped = run_wrapper(analyzer, plain);

	return wrapped != NULL && analyzer->default_result != NULL &&
				   strcmp(wrapped, analyzer->default_result) == 0
			   ? NULL
			   : wrapped;
}

/* A cancelled query, a lack of resources and the like are no fault of the text. */
static bool
is_about_input(int code)
{
	int category = ERRCODE_TO_CATEGORY(code);

	return category != ERRCODE_TRANSACTION_ROLLBACK && category != ERRCODE_INSUFFICIENT_RESOURCES &&
		   category != ERRCODE_OPERATOR_INTERVENTION && category != ERRCODE_SYSTEM_ERROR &&
		   category != ERRCODE_INTERNAL_ERROR;
}

/*
 * A wrapper is made for documents, and may refuse a query, as one that parses XML would. Any query
 * must be accepted, so the wrapper runs in a subtransaction, as a PL/pgSQL block with an EXCEPTION
 * clause does. After a failure, the request goes on without it.
 */
char *
analyzer_wrap(Analyzer *analyzer, const char *plain)
{
	MemoryContext memory = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	char *volatile wrapped = NULL;

	if (analyzer->wrapper == NULL)
		return NULL;
	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(memory);
	PG_TRY();
	{
		wrapped = run_unless_default(analyzer, plain);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(memory);

		ErrorData *error = CopyErrorData();

		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
		MemoryContextSwitchTo(memory);
		CurrentResourceOwner = owner;
		if (!is_about_input(error->sqlerrcode))
			ReThrowError(error);
		analyzer->wrapper = NULL;
	}
	PG_END_TRY();
	MemoryContextSwitchTo(memory);
	CurrentResourceOwner = owner;
	return wrapped;
}

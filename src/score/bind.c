/*
 * Binds each call of acl_score to an index, and to the ACL checks and policies on the table that it
 * scores.
 *
 * The danger. BM25 uses statistics of the whole table: how many rows there are, how long they are,
 * and how many hold each word. If hidden rows counted, a reader could learn their words from the
 * scores of visible rows. The statistics must therefore cover only rows that pass the ACL checks,
 * but acl_score(text, query) has no argument that says whose checks those are. To bind a call is to
 * find those checks in the query, and to pass their callers to the function as extra arguments.
 *
 * When we run. eval_const_expressions() calls a function's support function from
 * simplify_function(), and uses the expression that it returns instead of the call. By then the
 * rewriter has expanded views and put the policies into each range table entry's securityQuals.
 * subquery_planner() simplifies expressions before query_planner() hands conditions to relations,
 * so we can still read them all from the Query. The exceptions are in call_site.h (a call that
 * comes too early) and child_table.h (one that comes late).
 *
 * What we do:
 *
 * 1. find_origin() follows the text to its table, and lists every condition on the way as a
 *    Requirement (origin.h). One from a policy or a security_barrier view is a "boundary": the
 *    reader cannot leave it out, so the rows that it removes must stay secret.
 * 2. choose_index() picks an index that holds the text for all of the query's rows (candidate.h).
 * 3. bind_checks() looks for conditions of the form acl @> principals on that index's ACL, which is
 *    what planning/rewrite.c makes of every check of the read permission. Each principals
 *    expression stands for one caller.
 * 4. bind_policies() looks for boundaries that the index can answer from its value columns, such as
 *    tenant = current_setting('app.tenant')::int. They become one filter (planning/filters.h), and
 *    the values that they compare the columns with become its arguments.
 * 5. The call becomes acl_bound_score(), with all those expressions among its arguments. It
 *    computes its statistics from the rows that pass the filter and that every one of the callers
 *    may read.
 *
 * Why this is safe:
 *
 * - If the list of conditions may be incomplete, check_origin() refuses the call.
 * - Every boundary must be "accounted for": it has the form in step 3 or 4, and its principals or
 *   arguments can be evaluated at the call site. Any other boundary makes us refuse the call, with
 *   two exceptions. First, the index's owner may set shared_statistics, and so accept that the rows
 *   which such a boundary removes will count. That never excuses a boundary of either form, or the
 *   reader could make its rows count by moving the call to another query level. Second, a boundary
 *   may test the permission to write, delete or share, as an UPDATE's policy does, if a boundary of
 *   step 3 is accounted for. The rows that then count are ones that the caller may read.
 * - A check that the reader writes only adds a caller. A row counts only if all the callers may
 *   read it, so naming a more powerful caller brings no hidden row back.
 * - A subquery among a filter's arguments is a copy of the policy's own. fireRIRrules() has already
 *   applied the policies of the tables that it reads, and it runs under the same snapshot.
 * - The principals and arguments are bound as expressions and evaluated when the plan runs, so a
 *   cached plan keeps no caller's identity and no tenant. If policies apply,
 *   RevalidateCachedQuery() rewrites the query when the role or row_security changes, and the call
 *   is then bound again.
 * - A call that stays unbound computes nothing: acl_score() itself only raises an error.
 * - No SQL can call acl_bound_score() with principals of its own choosing; see PlannerCall in
 *   score.h.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "planning/conditions.h"
#include "planning/from_functions.h"
#include "score/call_site.h"
#include "score/candidate.h"
#include "score/child_table.h"
#include "score/generic_plan.h"
#include "score/origin.h"
#include "score/refusal.h"
#include "score/score.h"

PG_FUNCTION_INFO_V1(acl_score_support);

/* The outcome of binding one call, apart from the bound expression. */
typedef struct Binding
{
	const Refusal *refusal;
	bool depends_on_parameter; /* with the parameters' values, it might be bound in another way */
} Binding;

/*
 * Whether a policy or a barrier view checks the index's own ACL. The rows that such a check hides
 * must never count, even if the index has shared_statistics.
 */
static bool
is_enforced_check(const Requirement *requirement, const IndexKeys *keys)
{
	return requirement->is_boundary && requirement->acl != NULL &&
		   equal(strip_relabel(requirement->acl), keys->acl);
}

/* Builds the error for a condition that is not accounted for. */
static Refusal *
refuse(const Requirement *requirement, const Candidate *candidate)
{
	const char *index = quote_identifier(get_rel_name(candidate->index));
	FilterPlan filter;

	if (is_enforced_filter(requirement, &candidate->keys, &filter))
		return refusal_make(
			ERRCODE_INSUFFICIENT_PRIVILEGE,
			"acl_score cannot evaluate a subquery of a policy or a view here", "",
			"Call it in the query that reads the table, or put the subquery in a stable function.");
	if (is_enforced_check(requirement, &candidate->keys))
		return refusal_make(
			ERRCODE_INSUFFICIENT_PRIVILEGE,
			"acl_score cannot tell here for whom a policy or a view checks the ACL", "",
			"Call it in the query that reads the table, and check the ACL for a caller "
			"that does not depend on the row.");
	if (requirement->is_boundary)
		return refusal_make(
			ERRCODE_INSUFFICIENT_PRIVILEGE,
			"acl_score would draw on rows that a policy or a view hides",
			"Only plain ACL checks and conditions on the index's value columns can be kept out of the statistics.",
			psprintf("If those rows may count, run ALTER INDEX %s SET (shared_statistics = on).",
					 index));
	return refusal_make(
		ERRCODE_FEATURE_NOT_SUPPORTED,
		"acl_score cannot keep the rows that an ACL condition hides out of its statistics", "",
		psprintf("Check the ACL of index %s with acl_allowed or @>, joined by AND, for a caller "
				 "that does not depend on the row. Or set the index's option shared_statistics.",
				 index));
}

/*
 * Returns the principals of all the checks that are accounted for. Any other condition sets
 * binding->refusal, unless shared_statistics excuses it or it is harmless. Two kinds are harmless:
 *
 * - An ordinary filter of the query, because the reader could see the rows that it removes by
 *   leaving it out. A condition on the ACL is not ordinary, even if it is no boundary: an
 *   application may be using it to hide rows from its own users.
 * - A test of another permission, if a check of reading is accounted for. If the test is a
 *   boundary, that check must be one too, or the reader could choose whose rows count.
 */
static List *
bind_checks(const Origin *origin, const Candidate *candidate, Binding *binding)
{
	List *principals = NIL;
	bool has_boundary_check = false;
	FilterPlan filter;
	ListCell *cell;

	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		if (is_accounted_for(requirement, &candidate->keys))
		{
			principals = list_append_unique(principals, requirement->principals);
			has_boundary_check |= requirement->is_boundary;
		}
	}
	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		/* A row that the caller may read but not change is not hidden from it. */
		bool harmless = requirement->is_permission
							? (requirement->is_boundary ? has_boundary_check : principals != NIL)
							: !requirement->is_boundary && !requirement->mentions_acl &&
								  requirement->acl == NULL;

		bool accepted = candidate->options.shared_statistics &&
						!is_enforced_check(requirement, &candidate->keys) &&
						!is_enforced_filter(requirement, &candidate->keys, &filter);

		if (harmless || is_accounted_for(requirement, &candidate->keys) ||
			is_indexed_policy(requirement, &candidate->keys, &filter))
			continue;
		if (!accepted && binding->refusal == NULL)
			binding->refusal = refuse(requirement, candidate);
		binding->depends_on_parameter |= requirement->has_parameter;
	}
	return principals;
}

/* Joins the boundaries that the index can answer into the score's one filter. */
static void
bind_policies(const Origin *origin, const Candidate *candidate, BoundScore *score)
{
	List *filters = NIL;
	ListCell *cell;

	foreach (cell, origin->requirements)
	{
		FilterPlan *filter = palloc(sizeof(FilterPlan));

		if (!is_indexed_policy(lfirst(cell), &candidate->keys, filter))
			continue;
		filter->arguments = with_subqueries(lfirst(cell), filter->arguments);
		filters = lappend(filters, filter);
	}
	if (filters != NIL)
		score->policy = filter_constant(filters, &score->policy_arguments);
}

/*
 * Splits a concatenation into the indexed texts that it is made of. They are measured one by one,
 * as in the index, because concatenating tsvectors may drop positions.
 */
static List *
split_text(PlannerInfo *root, const IndexKeys *keys, Expr *text)
{
	List *halves = concatenation_halves(text);
	TextSource source;

	if (halves == NIL || (match_source(keys, local_form(root, text), &source) && source.count == 1))
		return list_make1(text);
	return list_concat(split_text(root, keys, linitial(halves)),
					   split_text(root, keys, lsecond(halves)));
}

/*
 * Returns an expression for the OID of the table that holds the row, since each partition or child
 * has its own statistics. It is the tableoid column, or a constant if there are no children.
 */
static Expr *
table_of_row(const Origin *origin, Binding *binding)
{
	const RangeTblEntry *entry = origin->entry;

	if (!entry->inh || !has_subclass(entry->relid))
		return (Expr *) makeConst(OIDOID, -1, InvalidOid, sizeof(Oid),
								  ObjectIdGetDatum(entry->relid), false, true);
	if (origin->column == NULL)
	{
		binding->refusal = refusal_no_index(
			"Each partition has its own statistics, so the call must stand in the query "
			"that reads the table.");
		return NULL;
	}

	/* Copying the Var keeps its varnullingrels, which PostgreSQL 16 and later check. */
	Var *table = copyObject(unconstify(Var *, origin->column));

	table->varattno = table->varattnosyn = TableOidAttributeNumber;
	table->varnosyn = table->varno;
	table->vartype = OIDOID;
	table->vartypmod = -1;
	table->varcollid = InvalidOid;
	return (Expr *) table;
}

/* Fills in the origin. Returns a refusal unless its list of conditions is known to be complete. */
static const Refusal *
check_origin(PlannerInfo *root, Expr *text, Origin *origin)
{
	if (!find_origin(root, text, origin))
		return refusal_no_index("The argument does not come from the columns of one table.");
	if (origin->is_being_written)
		return refusal_make(ERRCODE_FEATURE_NOT_SUPPORTED,
							"acl_score cannot score a row that an INSERT or a rule is writing", "",
							"Score it in a SELECT afterwards.");
	if (origin->lacks_conditions)
		return refusal_make(ERRCODE_INSUFFICIENT_PRIVILEGE,
							"acl_score cannot tell here which policies apply to the table", "",
							"Call it directly, in the query that reads the table.");
	return NULL;
}

/* Returns NULL, with the reason in binding->refusal, if the call cannot be bound. */
static Expr *
bind_score(PlannerInfo *root, Expr *text, Expr *query, Binding *binding)
{
	AppendRelInfo *link = child_table_link(root, text);
	Origin origin;

	check_stack_depth();
	if (link != NULL)
	{
		Expr *bound = bind_score(root, in_parent_columns(link, text), query, binding);

		return (Expr *) adjust_appendrel_attrs(root, (Node *) bound, 1, &link);
	}
	binding->refusal = check_origin(root, text, &origin);
	if (binding->refusal != NULL)
		return NULL;

	Candidate candidate =
		choose_index(root, &origin, local_form(root, text), &binding->depends_on_parameter);

	if (!OidIsValid(candidate.index))
	{
		binding->refusal = refusal_no_index(
			psprintf("Table \"%s\" has no such index that covers the query's rows.",
					 get_rel_name(origin.entry->relid)));
		return NULL;
	}

	Assert(candidate.covers_rows);

	BoundScore score = {.index = candidate.index,
						.source = candidate.source,
						.query = (Expr *) inline_from_functions(root, (Node *) query),
						.texts = split_text(root, &candidate.keys, text)};

	score.table = table_of_row(&origin, binding);
	score.principals = bind_checks(&origin, &candidate, binding);
	bind_policies(&origin, &candidate, &score);
	if (binding->refusal != NULL)
		return NULL;

	/* preprocess_expression() plans the subqueries in an expression only if this flag is set. */
	root->parse->hasSubLinks |=
		checkExprHasSubLink((Node *) list_make2(score.principals, score.policy_arguments));

	/* Below an outer join, a caller from another table makes the call a lateral reference. */
	root->hasLateralRTEs |= contain_var_clause((Node *) score.principals);
	return bound_score_make(&score);
}

/*
 * Binds the call or raises the refusal. A generic plan is the exception, because it lacks the
 * parameters' values, with which the outcome might differ. There we defer the error to run time and
 * steer the plan cache to custom plans; see generic_plan.c.
 */
static Expr *
bind_or_refuse(PlannerInfo *root, Expr *text, Expr *query)
{
	Binding binding = {0};
	Expr *bound = bind_score(root, text, query, &binding);

	if ((bound == NULL || binding.depends_on_parameter) && is_generic_plan(root))
	{
		prefer_custom_plans();
		return bound != NULL ? bound : refusal_defer(binding.refusal, text);
	}
	if (bound == NULL)
		refusal_raise(binding.refusal);
	return bound;
}

/*
 * Returning NULL leaves the call as it is. Either the planner simplifies it again later, or it
 * raises an error when it runs.
 */
Datum
acl_score_support(PG_FUNCTION_ARGS)
{
	/* Binding simplifies copies of the query's conditions, which may call acl_score in turn. */
	static bool is_binding;
	const SupportRequestSimplify *request = (SupportRequestSimplify *) PG_GETARG_POINTER(0);
	Expr *volatile bound = NULL;

	if (!IsA(request, SupportRequestSimplify) || is_binding || request->root == NULL ||
		request->root->parse == NULL || request->root->parse->jointree == NULL ||
		is_premature(request->root, linitial(request->fcall->args)))
		PG_RETURN_POINTER(NULL);

	is_binding = true;
	PG_TRY();
	{
		bound = bind_or_refuse(request->root, linitial(request->fcall->args),
							   lsecond(request->fcall->args));
	}
	PG_FINALLY();
	{
		is_binding = false;
	}
	PG_END_TRY();
	PG_RETURN_POINTER(bound);
}

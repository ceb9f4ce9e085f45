/*
 * This folder implements acl_score. While a query is planned, bind.c replaces each call with one
 * that names an index and the ACL checks on its table:
 *
 * acl_bound_score(marker, index, source, tableoid, query, text..., principals... [, policy,
 * argument...])
 *
 * score_row.c computes that from the row, under any plan. The AclSearch scan is only a faster way
 * to get the rows sorted by it, and uses this header to recognize the bound form.
 *
 * Start with bind.c, which explains why scores disclose nothing about hidden rows.
 */
#ifndef ACL_SEARCH_SCORE_H
#define ACL_SEARCH_SCORE_H

#include "nodes/pathnodes.h"

#include "planning/filters.h"
#include "search/query.h"

typedef struct BoundScore
{
	Oid index;
	TextSource source;
	Expr *table; /* the row's tableoid, or a constant */
	Expr *query;
	List *texts;
	List *principals;

	/* The policies on value columns, as a FilterProgram and its arguments. NULL if none apply. */
	Const *policy;
	List *policy_arguments;
} BoundScore;

#define BOUND_TABLE_ARGUMENT 3
#define BOUND_QUERY_ARGUMENT 4
#define BOUND_FIRST_TEXT_ARGUMENT 5

/*
 * The planner marks its calls of acl_bound_score by the type modifier of their first argument. No
 * SQL can give the type internal a modifier, so no role can bind conditions of its own choosing.
 */
typedef enum PlannerCall
{
	CALL_BOUND = 0xAC1,
	CALL_REFUSED = 0xAC2 /* see refusal_defer() */
} PlannerCall;

extern Expr *planner_call_make(PlannerCall kind, List *arguments);

/* The arguments after the marker, or NIL if the expression is not such a call. */
extern List *planner_call_arguments(PlannerCall kind, const Expr *expression);

extern Expr *bound_score_make(const BoundScore *score);

/* False unless the planner has made this expression with bound_score_make. */
extern bool bound_score_read(const Expr *expression, BoundScore *score);

/* The index itself, or the one like it on a partition or child; InvalidOid if there is none. */
extern Oid bound_score_index(Oid index, Oid table);

#endif

/*
 * This folder analyses queries for the guards, the score, the scan and requests. It installs no
 * hooks.
 *
 * - This header recognizes the conditions that an index can answer, by OID and never by name.
 * - filters.h recognizes those on value columns.
 * - index_keys.h gives an index's keys as expressions.
 * - checks.h finds ACL checks of any form, and relations.h tells whether a relation is secured.
 * - from_functions.h and invariant.h find expressions whose values are fixed.
 * - rewrite.c has the support functions that turn each check of the read permission into acl @>
 *   principals.
 */
#ifndef ACL_SEARCH_CONDITIONS_H
#define ACL_SEARCH_CONDITIONS_H

#include "nodes/pathnodes.h"

#include "planning/filters.h"
#include "search/query.h"

typedef enum ConditionKind
{
	CONDITION_CHECK,
	CONDITION_TEXT,
	CONDITION_FILTER
} ConditionKind;

typedef struct Condition
{
	RestrictInfo *clause;
	ConditionKind kind;
	Expr *argument; /* the principals of a check, or the tsquery of a text */
	TextSource source;
	FilterPlan filter;

	/*
	 * Whether the clause itself must run among the scan's quals, because the scan's own recheck
	 * cannot replace it.
	 */
	bool stays;
} Condition;

/* The OID of acl @> acl_principals. */
extern Oid check_operator(void);

/* Whether the expression is acl @> principals. */
extern bool is_acl_check(const Expr *expression);

/* The two operands, if the expression concatenates tsvectors; otherwise NIL. */
extern List *concatenation_halves(Expr *text);

/*
 * Whether the expression is one of the index's texts, or a concatenation of several. If so, *source
 * says which.
 */
extern bool match_source(const IndexKeys *keys, Expr *text, TextSource *source);

/* The conditions among these RestrictInfos, in their order. */
extern List *find_conditions(PlannerInfo *root, const IndexOptInfo *index, const List *clauses);

/*
 * The same for a scan that counts, which must also answer the clauses that read no column. Those
 * come first. For any other scan, create_gating_plan() tests them in a node above it.
 */
extern List *find_count_conditions(PlannerInfo *root, const IndexOptInfo *index);

extern List *condition_clauses(const List *conditions);

/* The RestrictInfos that must still be evaluated for each row, in their order. */
extern List *remaining_clauses(const List *clauses, const List *conditions);

#endif

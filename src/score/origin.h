/* The table that an expression reads, and the conditions on it, before a query is planned. */
#ifndef ACL_SEARCH_ORIGIN_H
#define ACL_SEARCH_ORIGIN_H

#include "nodes/pathnodes.h"

/* A condition that the table's rows must pass. */
typedef struct Requirement
{
	bool is_boundary;	/* it hides rows from the role: a policy, or a security barrier's WHERE */
	Expr *acl;			/* if it checks this table's ACL, the ACL in local form; otherwise NULL */
	Expr *principals;	/* that check's principals; NULL if the call site cannot evaluate them */
	bool mentions_acl;	/* it decides by this table's ACL in some other way */
	bool is_permission; /* it is acl_permits, for something other than reading */
	bool has_parameter; /* it uses a parameter of the statement whose value is not known */
	Expr *local;		/* in local form, or NULL if it reads other tables too */

	/*
	 * For a boundary, the local form in which to look for a filter on value columns, or NULL. Each
	 * subquery that is not volatile and does not read the row is replaced there by a placeholder.
	 */
	Expr *filter;
	List *subqueries;
	bool has_fixed_subquery; /* one of them cannot be evaluated at the call site */
} Requirement;

/* In local form, the table's columns are Vars of entry 1, as in an index's definition. */
typedef struct Origin
{
	const RangeTblEntry *entry;
	const Var *column; /* one of the expression's, if the table is in the same query; else NULL */

	/* If either is set, the requirements may lack a condition that hides rows from the role. */
	bool is_being_written;
	bool lacks_conditions;

	List *requirements;
} Origin;

/* False unless the expression reads columns of just one table, through subqueries or not. */
extern bool find_origin(PlannerInfo *root, Expr *expression, Origin *origin);

/* The local form of an expression whose origin has been found, or of a part of it. */
extern Expr *local_form(PlannerInfo *root, Expr *expression);

/* Puts the subqueries back into expressions that are parts of requirement->filter. */
extern List *with_subqueries(const Requirement *requirement, List *expressions);

#endif

/* Chooses the index that gives a call of acl_score its statistics. Only bind.c uses this header. */
#ifndef ACL_SEARCH_CANDIDATE_H
#define ACL_SEARCH_CANDIDATE_H

#include "index/index.h"
#include "planning/filters.h"
#include "score/origin.h"
#include "search/query.h"

typedef struct Candidate
{
	Oid index;
	IndexKeys keys;
	TextSource source;
	List *predicate;
	IndexOptions options;
	int filter_count; /* how many of the query's own filters it answers */
	/*
	 * Higher is better: 2 for each condition that it accounts for, and 1 more if it is not partial.
	 */
	int merit;
	bool has_text;	  /* the index holds the text that is scored */
	bool covers_rows; /* the query's conditions imply the index's predicate */
} Candidate;

/*
 * Returns the best index for a text in local form. Its OID is invalid if there is none. Sets
 * *depends_on_parameter if the parameters' values might lead to another, and never clears it.
 */
extern Candidate choose_index(const PlannerInfo *root, const Origin *origin, Expr *text,
							  bool *depends_on_parameter);

/*
 * Whether the rows that this condition removes can be kept out of the statistics. It must check the
 * index's ACL, for principals that can be evaluated at the call site.
 */
extern bool is_accounted_for(const Requirement *requirement, const IndexKeys *keys);

/*
 * Whether this is a policy, or a barrier view's condition, that the index can answer from its value
 * columns. The rows that it hides must never count, even if the index has shared_statistics.
 */
extern bool is_enforced_filter(const Requirement *requirement, const IndexKeys *keys,
							   FilterPlan *filter);

/* Whether it is such a condition, and its arguments can be evaluated at the call site. */
extern bool is_indexed_policy(const Requirement *requirement, const IndexKeys *keys,
							  FilterPlan *filter);

#endif

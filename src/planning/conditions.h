/* Recognises the conditions that an index can answer. Operators are known by OID, never by name. */
#ifndef ACL_SEARCH_CONDITIONS_H
#define ACL_SEARCH_CONDITIONS_H

#include "nodes/pathnodes.h"
#include "utils/relcache.h"

#include "search/query.h"

/* An index's key columns, as expressions over one range table entry. */
typedef struct IndexKeys
{
	Expr *acl;
	List *texts;
} IndexKeys;

typedef struct Condition
{
	RestrictInfo *clause;
	Expr *argument; /* the principals or the tsquery */
	bool is_text;
	TextSource source;

	/* Whether the clause itself must run among the filters, as the scan cannot recheck it. */
	bool stays;
} Condition;

extern bool is_search_index_info(const IndexOptInfo *index);

/* The keys over entry 1, also of a partitioned index. */
extern IndexKeys index_keys_of(Relation index);

/*
 * The same, with the expressions as they were written. Use these for anything that is evaluated.
 * The relation cache's copy has SQL functions inlined under the search_path of whichever role first
 * used the index in this connection, so it may call that role's code.
 */
extern IndexKeys written_index_keys(Relation index);

extern Expr *strip_relabel(Expr *expression);

/* Whether the expression is acl @> principals. */
extern bool is_acl_check(const Expr *expression);

/* The two operands, if the expression concatenates tsvectors; otherwise NIL. */
extern List *concatenation_halves(Expr *text);

/* Whether the text is indexed columns, concatenated. */
extern bool match_source(const IndexKeys *keys, Expr *text, TextSource *source);

/* The conditions among these RestrictInfos, in their order. */
extern List *find_conditions(PlannerInfo *root, const IndexOptInfo *index, const List *clauses);

extern List *condition_clauses(const List *conditions);

/* The RestrictInfos that must still be evaluated for each row, in their order. */
extern List *remaining_clauses(const List *clauses, const List *conditions);

/* Whether a barrier or row security, its own or a parent's, guards the relation. */
extern bool is_secured(PlannerInfo *root, Index relid);

#endif

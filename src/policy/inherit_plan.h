/* Decides whether one table can inherit another's ACLs, and by which columns. */
#ifndef ACL_SEARCH_INHERIT_PLAN_H
#define ACL_SEARCH_INHERIT_PLAN_H

#include "utils/rel.h"

typedef struct LinkPlan
{
	const ForeignKeyCacheInfo *key;
	AttrNumber heir_acl;
	AttrNumber parent_acl;
} LinkPlan;

/* Both tables must be locked. It raises an error that names the obstacle, if there is one. */
extern LinkPlan plan_link(Oid heir, Oid parent);

/* Raises 0A000, because this heir has or would get a child by INHERITS. */
extern void refuse_table_inheritance(Oid heir);

#endif

/* Recognises the conditions that the extension writes into policies and views. */
#ifndef ACL_SEARCH_FIELDS_POLICIES_H
#define ACL_SEARCH_FIELDS_POLICIES_H

#include "access/attnum.h"
#include "nodes/nodes.h"

/* Whether the node is a call of this function. */
extern bool calls_function(const Node *node, Oid function);

/* Whether the condition is acl_allowed for the current caller, on that column or a cast of it. */
extern bool checks_acl(const Node *condition, AttrNumber acl_column);

#endif

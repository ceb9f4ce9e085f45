/*
 * Matches a query against several tsvectors without concatenating them. A word or a phrase holds
 * if it holds in any one field, and AND, OR and NOT combine those results. So the words of an AND
 * may come from different fields, a phrase lies within one, and only each field by itself is bound
 * by a tsvector's limits on size and positions.
 */
#ifndef ACL_SEARCH_FIELDS_MATCH_H
#define ACL_SEARCH_FIELDS_MATCH_H

#include "tsearch/ts_type.h"

/* The query must be detoasted; the fields need not be. A NULL field counts as an empty one. */
extern bool fields_match(TSQuery query, const Datum *fields, const bool *nulls, int count);

/* The same for a || b @@ query, which raises an error if the concatenation is too long. */
extern bool concatenation_match(TSQuery query, const Datum *fields, const bool *nulls, int count);

/* Whether the word or phrase at this item of a query holds in one field. */
typedef bool (*FieldTest)(int field, const QueryItem *item, void *argument);

/* Combines the tests of a query's words and phrases as fields_match does. */
extern bool holds_by_field(const QueryItem *item, int field_count, FieldTest test, void *argument);

/* The OID of acl_fields_match(tsquery, tsvector[]), or InvalidOid before the update to 1.1.0. */
extern Oid fields_match_function(void);

#endif

/*
 * Matches a query against several tsvectors without concatenating them. A word or a phrase holds
 * if it holds in any one field, and AND, OR and NOT combine those results. So the words of an AND
 * may come from different fields, a phrase lies within one, and only each field by itself is bound
 * by a tsvector's limits on size and positions.
 *
 * A search request can also say more about a part of its query, with a mark. That is written as a
 * phrase, 'mark' <0> (part), so that it is still a tsquery and survives being sent as text. The
 * mark's lexeme starts with a control character, which no parser puts in a token. A mark means
 * nothing to @@ or acl_score, nor inside a phrase or another mark.
 */
#ifndef ACL_SEARCH_FIELDS_MATCH_H
#define ACL_SEARCH_FIELDS_MATCH_H

#include "store/row.h"

typedef struct FieldMark
{
	uint32 fields; /* a bit for each field in which the part may stand */

	/*
	 * The part's phrases are compounds, such as parse_config. Beyond a tsvector's last known
	 * positions, it is enough that their words may stand together.
	 */
	bool is_compound;
} FieldMark;

extern char *mark_lexeme(FieldMark mark);

/* Whether this item is a mark's operator. The part that it marks starts at the next item. */
extern bool read_mark(TSQuery query, const QueryItem *item, FieldMark *mark);

/* The last item of the subtree that starts at this one. */
extern const QueryItem *subtree_end(const QueryItem *first);

/* The query must be detoasted; the fields need not be. A NULL field counts as an empty one. */
extern bool fields_match(TSQuery query, const Datum *fields, const bool *nulls, int count);

/* The same for a || b @@ query, which raises an error if the concatenation is too long. */
extern bool concatenation_match(TSQuery query, const Datum *fields, const bool *nulls, int count);

/* One row's fields, wherever they are kept. */
typedef struct FieldTests
{
	int field_count;
	void *argument;

	/* Whether the word or phrase at this item holds in one field. */
	bool (*holds)(int field, const QueryItem *item, void *argument);
	WordExtent (*extent)(int field, const QueryItem *word, void *argument);
} FieldTests;

/* Combines the tests of a query's words and phrases as fields_match does. */
extern bool holds_by_field(TSQuery query, const FieldTests *tests);

/* The OID of acl_fields_match(tsquery, tsvector[]), or InvalidOid before the update to 1.1.0. */
extern Oid fields_match_function(void);

#endif

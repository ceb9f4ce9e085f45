/* What an index's key columns are: one ACL, texts and value columns, in any order. */
#ifndef ACL_SEARCH_SCHEMA_H
#define ACL_SEARCH_SCHEMA_H

#include "utils/relcache.h"

#include "store/value.h"

/* Texts and value columns are each numbered from zero, in the order of the keys. */
typedef struct IndexSchema
{
	int acl_key;
	int text_count;
	int value_count;
	uint8 text_keys[INDEX_MAX_KEYS];
	uint8 value_keys[INDEX_MAX_KEYS];
	ValueType value_types[INDEX_MAX_KEYS];
} IndexSchema;

/* What the segments of one index are made of. */
typedef struct SegmentShape
{
	IndexSchema schema;
	bool has_positions;
} SegmentShape;

/*
 * Uses only the relcache entry, and also accepts a partitioned index. Raises 42P17 unless there is
 * exactly one ACL.
 */
extern void schema_read(Relation index, IndexSchema *schema);

#endif

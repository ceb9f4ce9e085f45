/*
 * acl_index_verify's parts. A row's digest is a sum over all that the index holds of it, so a
 * segment's digests can be gathered key by key.
 */
#ifndef ACL_SEARCH_VERIFY_H
#define ACL_SEARCH_VERIFY_H

#include "store/row.h"
#include "store/segment.h"

extern uint64 digest_key(Key key);
extern uint64 digest_entry(uint64 key_digest, uint32 value);
extern uint64 digest_length(int column, uint32 length);
extern uint64 digest_last_position(int column, uint32 position);
extern uint64 digest_positions(uint64 key_digest, const WordEntryPos *positions, uint32 count);

/* For a value column that is not an array. */
extern uint64 digest_value(int column, const ValueType *type, Value value);

/* Takes the rules that cover reading. */
extern uint64 digest_list(RuleList rules);

/* What the parts add up to for this row. Leaves garbage in the current memory context. */
extern uint64 digest_row(const IndexRow *row, const SegmentShape *shape);

typedef void (*DigestVisitor)(ItemPointer tid, uint64 digest, void *argument);

/* Checks a segment's structure, and visits each row that is not dead. Leaves garbage too. */
extern void verify_segment(const Segment *segment, const SegmentShape *shape, uint32 dead_count,
						   DigestVisitor visit, void *argument);

/* The same for one value column that is not an array. It adds to each row's digest. */
extern void verify_column(const Segment *segment, const IndexSchema *schema, int number,
						  uint64 *row_digests);

#endif

/*
 * The parts of acl_index_verify. A row's digest is the sum of one hash for each thing that the
 * index stores about the row. The order of a sum does not matter, so a segment's digests can be
 * gathered key by key.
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

/* The digest that this row should have. Its working memory stays in the current context. */
extern uint64 digest_row(const IndexRow *row, const SegmentShape *shape);

typedef void (*DigestVisitor)(ItemPointer tid, uint64 digest, void *argument);

/*
 * Checks a segment's structure, and visits each row that is not dead. Its working memory stays in
 * the current context too.
 */
extern void verify_segment(const Segment *segment, const SegmentShape *shape, uint32 dead_count,
						   DigestVisitor visit, void *argument);

/* The same for one value column that is not an array. It adds to each row's digest. */
extern void verify_column(const Segment *segment, const IndexSchema *schema, int number,
						  uint64 *row_digests);

#endif

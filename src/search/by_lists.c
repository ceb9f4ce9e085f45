/*
 * The post filter. It evaluates the ACL of each candidate row, and remembers the verdict for other
 * rows with the same ACL.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "search/readable.h"

#define BATCH_ROWS 1024
#define MAX_REMEMBERED_LISTS 65536

typedef struct ListVerdict
{
	uint32 offset;
	bool allowed;
	char status;
} ListVerdict;

#define SH_PREFIX verdicts
#define SH_ELEMENT_TYPE ListVerdict
#define SH_KEY_TYPE uint32
#define SH_KEY offset
#define SH_HASH_KEY(table, key) murmurhash32(key)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

bool
all_may_read(RuleList rules, const List *callers)
{
	ListCell *cell;

	foreach (cell, callers)
		if (rules_evaluate(rules, lfirst(cell), PERMIT_READ) != VERDICT_ALLOW)
			return false;
	return true;
}

RowSet *
readable_by_lists(const Segment *segment, const List *callers, const RowSet *candidates,
				  uint64 *checks)
{
	RowSet *set = rowset_to_sparse(candidates);
	verdicts_hash *verdicts =
		verdicts_create(CurrentMemoryContext, Min(set->count, MAX_REMEMBERED_LISTS) + 1, NULL);
	uint32 offsets[BATCH_ROWS];
	StringInfoData buffer;

	initStringInfo(&buffer);
	set->count = 0;
	for (uint32 i = 0; i < candidates->count; i++)
	{
		if (i % BATCH_ROWS == 0)
			segment_read_list_offsets(segment, set->rows + i,
									  Min(BATCH_ROWS, candidates->count - i), offsets);

		uint32 offset = offsets[i % BATCH_ROWS];
		const ListVerdict *known = verdicts_lookup(verdicts, offset);
		bool allowed = known != NULL
						   ? known->allowed
						   : all_may_read(segment_read_list(segment, offset, &buffer), callers);
		bool found;

		*checks += known == NULL;
		if (known == NULL && verdicts->members < MAX_REMEMBERED_LISTS)
			verdicts_insert(verdicts, offset, &found)->allowed = allowed;
		if (allowed)
			set->rows[set->count++] = set->rows[i];
	}
	verdicts_destroy(verdicts);
	pfree(buffer.data);
	return set;
}

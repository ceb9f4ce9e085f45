/*
 * The options of CREATE INDEX ... WITH. Only the option "positions" changes what is stored, and it
 * takes effect at the next build.
 */
#include "postgres.h"

#include "access/reloptions.h"
#include "utils/rel.h"

#include "index/index.h"
#include "store/maintenance.h"

static const IndexOptions defaults = {
	.k1 = 1.2, .b = 0.75, .positions = true, .insert_merge_limit = SMALL_INSERT_LIMIT / 1024};
static relopt_kind kind;

/*
 * ALTER INDEX takes the lock named here. AccessExclusiveLock keeps an option from changing while a
 * statement is computing scores.
 */
void
index_options_init(void)
{
	kind = add_reloption_kind();
	add_real_reloption(kind, "k1", "How slowly repeats of a word stop adding to a score",
					   defaults.k1, 0, 1000, AccessExclusiveLock);
	add_real_reloption(kind, "b", "How much a document's length counts against its score",
					   defaults.b, 0, 1, AccessExclusiveLock);
	add_bool_reloption(kind, "shared_statistics",
					   "Lets rows that other policies than ACL checks hide count towards scores",
					   defaults.shared_statistics, AccessExclusiveLock);
	add_bool_reloption(kind, "positions", "Stores positions and weights, from the next build on",
					   defaults.positions, ShareUpdateExclusiveLock);
	add_int_reloption(kind, "insert_merge_limit",
					  "The kilobytes of segments that small inserts may merge into one",
					  defaults.insert_merge_limit, 512, 64 * 1024, ShareUpdateExclusiveLock);
}

bytea *
am_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{.optname = "k1", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(IndexOptions, k1)},
		{.optname = "b", .opttype = RELOPT_TYPE_REAL, .offset = offsetof(IndexOptions, b)},
		{.optname = "shared_statistics",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(IndexOptions, shared_statistics)},
		{.optname = "positions",
		 .opttype = RELOPT_TYPE_BOOL,
		 .offset = offsetof(IndexOptions, positions)},
		{.optname = "insert_merge_limit",
		 .opttype = RELOPT_TYPE_INT,
		 .offset = offsetof(IndexOptions, insert_merge_limit)}};

	return build_reloptions(options, validate, kind, sizeof(IndexOptions), fields,
							lengthof(fields));
}

IndexOptions
index_options(Relation index)
{
	return index->rd_options != NULL ? *(IndexOptions *) index->rd_options : defaults;
}

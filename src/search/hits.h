/* The positions of a query's terms in a batch of one segment's rows. */
#ifndef ACL_SEARCH_HITS_H
#define ACL_SEARCH_HITS_H

#include "lib/stringinfo.h"

#include "search/terms.h"

#define HIT_BATCH_ROWS 2048
#define NO_HIT PG_UINT32_MAX

/* One lexeme in one field of one row. A prefix can have several there. */
typedef struct Hit
{
	uint32 next; /* the row's next hit; those of one term come in the order of their fields */
	uint32 first_position;
	int32 term;
	uint16 field;
	uint16 position_count;
} Hit;

typedef struct Hits
{
	const TextQuery *query;
	SegmentTerms *fields; /* the query's terms in each field alone */
	Window window;

	uint32 first_hits[HIT_BATCH_ROWS]; /* by index in the batch */
	StringInfoData hits;			   /* of Hit */
	StringInfoData positions;		   /* of WordEntryPos */
} Hits;

extern Hits *hits_open(const TextQuery *query, const Segment *segment);

/* Replaces the hits with those of the batch, a sparse set of at most HIT_BATCH_ROWS rows. */
extern void hits_read(Hits *hits, const RowSet *batch);

static inline const Hit *
hit_at(const Hits *hits, uint32 number)
{
	return number == NO_HIT ? NULL : (const Hit *) hits->hits.data + number;
}

static inline WordEntryPos *
hit_positions(const Hits *hits, const Hit *hit)
{
	return (WordEntryPos *) hits->positions.data + hit->first_position;
}

#endif

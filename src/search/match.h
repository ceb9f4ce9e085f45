/* Text matching by set algebra. */
#ifndef ACL_SEARCH_MATCH_H
#define ACL_SEARCH_MATCH_H

#include "search/terms.h"

/*
 * Returns the rows that match the query's root node, among within, or among all rows if that is
 * NULL.
 */
extern RowSet *match_rows(SegmentTerms *terms, const RowSet *within);

#endif

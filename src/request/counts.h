/* The total and the facets of a request. */
#ifndef ACL_SEARCH_REQUEST_COUNTS_H
#define ACL_SEARCH_REQUEST_COUNTS_H

#include "request/order.h"

typedef struct FacetValue
{
	char *value;
	int64 count;
} FacetValue;

typedef struct Facet
{
	Field field;
	List *values; /* FacetValues, the commonest first */
} Facet;

/* Returns a Facet without values for each name, except for repeated names and hidden fields. */
extern List *find_facets(Request *request, const List *names);

/*
 * Fills in the facets' values, and the total unless that is NULL. If the order has a distinct
 * value, only the best row for each is counted. The order may be NULL.
 */
extern void count_rows(const Request *request, const Order *order, const List *facets,
					   int32 max_values, int64 *total);

#endif

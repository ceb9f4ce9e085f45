/* The options of acl_query. */
#ifndef ACL_SEARCH_REQUEST_OPTIONS_H
#define ACL_SEARCH_REQUEST_OPTIONS_H

#include "request/request.h"

typedef struct QueryOptions
{
	RequestArguments arguments; /* all but the table and the query */
	int32 max_rows;
	int32 skip;
	int32 max_values;
	bool highlight;
	bool total;
	bool typos;

	/* Lists of names. */
	List *facets;
	List *sort;
	List *show;
	bool has_show; /* distinguishes an empty "show", which shows no column, from none */

	char *distinct; /* or NULL */
} QueryOptions;

/* NULL gives the defaults. Raises 22023 for an unknown option, or a value of the wrong type. */
extern QueryOptions read_options(Jsonb *given);

#endif

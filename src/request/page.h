/* One page of a request's rows. */
#ifndef ACL_SEARCH_PAGE_H
#define ACL_SEARCH_PAGE_H

#include "request/order.h"

typedef struct PageOptions
{
	Order order;
	Bitmapset *shown; /* the columns of a document, from among the request's shown ones */
	int32 max_rows;
	int32 skip;
	bool highlight;
} PageOptions;

/* A row of the page. Its memory is freed when the receiver returns. */
typedef struct PageRow
{
	float8 score;
	Datum document;
	NullableDatum highlights;
} PageRow;

typedef void (*PageReceiver)(const PageRow *row, void *state);

extern void read_page(const Request *request, const PageOptions *page, PageReceiver receive,
					  void *state);

#endif

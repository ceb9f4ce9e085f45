/* The order of a request's rows, and the choice of the best row for each value of a field. */
#ifndef ACL_SEARCH_REQUEST_ORDER_H
#define ACL_SEARCH_REQUEST_ORDER_H

#include "request/request.h"

typedef struct Order
{
	List *keys;		/* private; they end with the table's key, so no two rows tie */
	bool has_score; /* whether the score is one of the keys */
	Expr *distinct; /* only the first row for each of its values is kept; or NULL */
} Order;

/*
 * sort lists names as the option of acl_query does, and NIL means the best score first. distinct is
 * a field's name or NULL. Raises 55000 if the table has no key that the caller may read.
 */
extern Order choose_order(Request *request, const List *sort, const char *distinct);

/*
 * Returns the column numbers of the table's key. If there is no key that the caller may read, it
 * raises 55000 or, unless is_required, returns NIL.
 */
extern List *key_columns(const Request *request, bool is_required);

/* Select list entries for all that the order needs. If it has the score, that is named "score". */
extern const char *order_outputs_sql(Request *request, const Order *order);

/* An ORDER BY clause over those entries. */
extern const char *order_by_sql(const Order *order);

/* Wraps a SELECT that has those entries, and keeps the first row for each distinct value. */
extern const char *best_rows_sql(const Order *order, const char *rows);

/* The same for a SELECT that reads all the matching rows from the table, and ends with WHERE. */
extern const char *best_of_all_sql(const Order *order, const char *rows);

#endif

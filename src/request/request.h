/*
 * This folder implements the search functions: acl_query (search_box.c), acl_search (page.c),
 * acl_count and acl_facets (counts.c), and acl_suggest (suggest.c). One call of such a function is
 * a request, which turns its arguments into SQL statements:
 *
 * - request.c checks privileges. It calls text.c and filters.c to build the conditions, and
 *   hidden.c to check that those cannot leak a hidden field.
 * - words.c splits the query's text, and reading.c turns the pieces into a tsquery.
 * - page.c and order.c write the statement for the rows, and counts.c the one for the total and the
 *   facets. statement.c plans and runs them.
 * - highlight.h makes the excerpts of the rows found.
 * - lexicon.h supplies the words for acl_suggest and for the option typos (typos.c).
 *
 * A request works as a view does. It runs as the calling role and under that role's search_path,
 * because the table's index expressions and casts can reach code that the role has written. Only
 * the check of privileges on the table may be made as another role.
 *
 * A statement must mean the same under any search_path, also when the plan cache analyses it again.
 * Its text therefore names only its own aliases and objects that are qualified with pg_catalog,
 * operators included. The table, its columns and everything else are given by OID or number, in
 * expression trees for which the text has a $n.
 */
#ifndef ACL_SEARCH_REQUEST_H
#define ACL_SEARCH_REQUEST_H

#include "executor/spi.h"
#include "tsearch/ts_type.h"
#include "utils/jsonb.h"

#include "request/reading.h"

/* The arguments that the search functions have in common. */
typedef struct RequestArguments
{
	NullableDatum table;
	NullableDatum query;
	NullableDatum filters;
	NullableDatum fields;
	NullableDatum attribute_acl;
	NullableDatum config;
	QueryMode mode;
} RequestArguments;

typedef struct Request
{
	Relation table;
	Oid check_as;		 /* the owner if the role holds only the view, otherwise InvalidOid */
	Bitmapset *granted;	 /* the columns that the role's table or view privileges cover */
	Bitmapset *fields;	 /* the columns that hold neither ACLs nor tsvectors */
	Bitmapset *hidden;	 /* the columns that field rules hide from the caller */
	Bitmapset *shown;	 /* the fields that may be shown */
	Bitmapset *unusable; /* the columns that may not even be searched or filtered on */
	Bitmapset *searched; /* the columns that the searched text comes from */

	/* These are all unset for a blank query, which matches every row. */
	List *texts;			/* the IndexedTexts that are searched */
	List *analyzers;		/* of those texts */
	const char *query_text; /* cut to the length that is used */
	List *pieces;			/* of the query */
	Reading query;

	/* Expressions over range table entry 1. */
	Expr *acl_check;
	List *conditions; /* the match of the query, if there is one, and then the filters */
	Expr *score;	  /* NULL if it is zero for every row */

	List *embedded;	  /* the expressions behind $1, $2 and so on */
	List *parameters; /* ParamExternData, for their Param nodes */

	/*
	 * Lists of IndexKeys. The first has the indexes that hold the searched texts, and the second
	 * those of them that can also answer every filter.
	 */
	List *indexes;
	List *answering;
	bool has_long_list; /* a filter lists enough values to be worth hashing */

	int json_keys; /* how many keys of jsonb columns have been named */
	int settings_level;
} Request;

/* What a filter, a facet or a sort key names: a column, or a key of a jsonb column. */
typedef struct Field
{
	const char *name;
	int column;
	List *path;		 /* the names of the nested keys, or NIL for the column itself */
	bool is_ignored; /* it is hidden from the caller, who has been sent a NOTICE */
} Field;

/* request.c */

/* Checks the calling role's privileges, and connects to SPI until request_end. */
extern void request_begin(Request *request, RequestArguments arguments);
extern void request_end(Request *request);

/* columns.c */

extern Form_pg_attribute request_attribute(const Request *request, int column);
extern Expr *column_expression(const Request *request, int column);

/*
 * Returns the column as filters and facets compare it: as its base type, or as text if that type
 * has no equality. An array of such a type becomes text[].
 */
extern Expr *comparable_column(const Request *request, int column);

/* For an unknown name, the first returns zero and the second raises 42703. */
extern int column_named(const Request *request, const char *name);
extern int find_column(const Request *request, const char *name);

/*
 * Like find_column(), but also finds the keys of jsonb columns. "use" says what the field is for,
 * such as "filter", in messages. A field that is not shown to the caller is marked is_ignored. With
 * allowed_if_usable, that happens only if it is among the request's unusable columns.
 */
extern Field find_field(Request *request, const char *name, bool allowed_if_usable,
						const char *use);

/* arguments.c */

#define MAX_COLUMN_NAMES 100000

/* These raise 54000 for too many column names, or too many values in all the filters together. */
extern void check_name_count(NullableDatum array, const char *things);
extern void check_filter_size(Jsonb *filters);

/* Returns the elements of a text[] as C strings. Raises 22004 if one is NULL. */
extern List *names_in(NullableDatum array, const char *argument);

/* Raises 22023 if it is NULL or negative. */
extern int32 count_argument(NullableDatum value, const char *argument);

/* statement.c */

/* Adds a value to the request's parameters, and returns a Param node that stands for it. */
extern Expr *parameter_expression(Request *request, Oid type, Datum value);

/*
 * These return SQL text. The SELECT that reads the table is written without FROM, and ends its
 * select list with matches_sql, the WHERE clause for the rows that the request finds. The table's
 * columns, and expressions over them, may be used only in that SELECT and not in its subqueries.
 */
extern const char *column_sql(Request *request, int column);
extern const char *expression_sql(Request *request, Expr *expression);
extern const char *matches_sql(Request *request);

/* The values of the request's Param nodes, or NULL if it has none. */
extern ParamListInfo parameter_values(const Request *request);

/* Runs a statement that was written for this request, and leaves its rows in SPI_tuptable. */
extern void request_run(Request *request, const char *sql);

/* The number of rows that the request finds. */
extern int64 count_matches(const Request *request);

/*
 * Returns a copy on which to build one statement. The expressions and parameters that it gains stay
 * out of the request's other statements, whose kept plans then do not depend on them.
 */
extern Request request_copy(const Request *request);

/* text.c and filters.c */

/* Chooses the texts to search, and adds the ACL check, the query's match and the score. */
extern void add_acl_and_text(Request *request, RequestArguments arguments);

/* Replaces the request's query with another. The request must have one that is not blank. */
extern void replace_query(Request *request, const char *query, QueryMode mode);

/*
 * Returns a copy of the request that matches the given query against the given texts, and has no
 * score. If the query is NULL, the copy matches every row. The query may hold words that the caller
 * must not see. The original request's query must not be blank.
 */
extern Request request_for_query(const Request *request, const List *texts, const Reading *query,
								 bool keeps_filters);

/* Returns the conditions of the request's filters. The request's query must not be blank. */
extern List *filter_conditions(const Request *request);

extern void add_filters(Request *request, Jsonb *filters);

/* hidden.c */

/* Raises 42501 if the conditions could pass a hidden field to code that the caller has written. */
extern void check_use_of_hidden_fields(Request *request);

#endif

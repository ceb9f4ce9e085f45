/* Expressions for a field that is a key of a jsonb column, such as "meta.lang". */
#ifndef ACL_SEARCH_JSON_KEYS_H
#define ACL_SEARCH_JSON_KEYS_H

#include "request/request.h"

/*
 * Returns the OID of acl_json_texts. That is InvalidOid in a database that still has the SQL
 * objects of 1.0.0, and names of keys are then not recognized.
 */
extern Oid json_texts_function(void);

/* For the field "meta.lang", these return meta->'lang' and meta->>'lang'. */
extern Expr *key_json(const Request *request, const Field *field);
extern Expr *key_text(const Request *request, const Field *field);

/* A text[] of the key's elements if it holds an array, and otherwise of its own text. */
extern Expr *key_texts(const Request *request, const Field *field);

/* The key's jsonb value, with SQL's NULL in place of JSON's. */
extern Expr *key_sort_value(const Request *request, const Field *field);

/* Tests what jsonb_typeof() says of the key. */
extern Expr *key_has_type(const Request *request, const Field *field, const char *type);

/*
 * Whether key_text() is a value column that can stand in for the key. That is so if no readable row
 * has an array there, or one of these Numerics spelt with trailing zeros. This runs a statement.
 */
extern bool key_is_plain(Request *request, const Field *field, const List *numbers);

#endif

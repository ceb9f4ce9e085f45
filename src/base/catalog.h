/*
 * The base folder has what every other folder may use: the differences between PostgreSQL's
 * versions (compat.h, expiry.h), small helpers (citus_node.h, input_limit.h, result.h, temp_file.h,
 * varlena.h), and this header, which finds the OIDs of the extension's own objects without
 * search_path.
 */
#ifndef ACL_SEARCH_CATALOG_H
#define ACL_SEARCH_CATALOG_H

#define INTERNAL_SCHEMA "acl_search_internal"

/* Each is InvalidOid where the extension, or that object, is not installed in this database. */
extern Oid catalog_schema(void);
extern Oid catalog_type(const char *name);

/*
 * Users may create objects in the extension's schema. In a database that has not been updated yet,
 * a name that a later version adds there could be a user's, so look up only names from version 1.0.
 */
extern Oid catalog_function(const char *name, int nargs, const Oid *argument_types);
extern Oid catalog_operator(const char *name, Oid left, Oid right);

/* These look in the internal schema, where no user can create anything. */
extern Oid catalog_internal_function(const char *name, int nargs, const Oid *argument_types);
extern Oid catalog_internal_relation(const char *name);

#endif

/*
 * Finds the extension's objects. Only the two schemas are remembered here: with those known,
 * every other lookup is one probe of a system cache, which PostgreSQL keeps current.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/catalog.h"

typedef struct Schemas
{
	Oid extension;
	Oid internal;
} Schemas;

/*
 * Counts the invalidations of pg_namespace. The internal schema is created and dropped with the
 * extension, so CREATE EXTENSION and DROP EXTENSION both advance this.
 */
static uint64 schema_changes = 1;

static void
count_schema_change(Datum argument, int cache, uint32 hash)
{
	schema_changes++;
}

static Oid
read_extension_schema(void)
{
	ScanKeyData key;

	ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
				CStringGetDatum("acl_search"));

	Relation extensions = table_open(ExtensionRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(extensions, ExtensionNameIndexId, true, NULL, 1, &key);
	HeapTuple row = systable_getnext(scan);
	Oid schema = row ? ((Form_pg_extension) GETSTRUCT(row))->extnamespace : InvalidOid;

	systable_endscan(scan);
	table_close(extensions, AccessShareLock);
	return schema;
}

static Schemas
find_schemas(void)
{
	static Schemas schemas;
	static uint64 changes_seen;
	static bool watching;

	if (!watching)
	{
		CacheRegisterSyscacheCallback(NAMESPACEOID, count_schema_change, (Datum) 0);
		watching = true;
	}
	if (changes_seen != schema_changes)
	{
		/*
		 * table_open() may run the callback. We read the counter first, so that the next call then
		 * looks again.
		 */
		uint64 changes = schema_changes;

		schemas.extension = read_extension_schema();
		schemas.internal =
			OidIsValid(schemas.extension) ? get_namespace_oid(INTERNAL_SCHEMA, true) : InvalidOid;
		changes_seen = changes;
	}
	return schemas;
}

Oid
catalog_schema(void)
{
	return find_schemas().extension;
}

Oid
catalog_type(const char *name)
{
	return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
						   ObjectIdGetDatum(catalog_schema()));
}

static Oid
function_in(Oid schema, const char *name, int nargs, const Oid *argument_types)
{
	oidvector *arguments = buildoidvector(argument_types, nargs);
	Oid function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
								   PointerGetDatum(arguments), ObjectIdGetDatum(schema));

	pfree(arguments);
	return function;
}

Oid
catalog_function(const char *name, int nargs, const Oid *argument_types)
{
	return function_in(catalog_schema(), name, nargs, argument_types);
}

Oid
catalog_internal_function(const char *name, int nargs, const Oid *argument_types)
{
	return function_in(find_schemas().internal, name, nargs, argument_types);
}

Oid
catalog_operator(const char *name, Oid left, Oid right)
{
	return GetSysCacheOid4(OPERNAMENSP, Anum_pg_operator_oid, CStringGetDatum(name),
						   ObjectIdGetDatum(left), ObjectIdGetDatum(right),
						   ObjectIdGetDatum(catalog_schema()));
}

Oid
catalog_internal_relation(const char *name)
{
	return get_relname_relid(name, find_schemas().internal);
}

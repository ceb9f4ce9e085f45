/* Turns an index's key values into an IndexRow: one ACL, texts and value columns. */
#include "postgres.h"

#include "utils/rel.h"

#include "index/index.h"
#include "store/elements.h"

/*
 * A row is refused before it reaches the pending list if a flush or a merge could fail to allocate
 * memory for it. Such a failure would repeat at every later flush, and so stop inserts and VACUUM.
 */
#define MAX_VALUE_BYTES ((size_t) 64 * 1024 * 1024)

static Value
form_value(const ValueType *type, Datum datum)
{
	bool has_null;

	return type->kind == VALUE_ARRAY ? elements_from_array(datum, &has_null)
									 : value_from_datum(type, datum);
}

void
index_row_form(Relation index, ItemPointer tid, const Datum *values, const bool *isnull,
			   IndexRow *row)
{
	IndexSchema schema;
	size_t value_bytes = 0;

	schema_read(index, &schema);
	row->tid = *tid;
	row->rules = isnull[schema.acl_key] ? (RuleList){0} : rules_from_datum(values[schema.acl_key]);
	for (int column = 0; column < schema.text_count; column++)
	{
		int key = schema.text_keys[column];

		row->columns[column] = isnull[key] ? NULL : DatumGetTSVector(values[key]);
	}
	for (int column = 0; column < schema.value_count; column++)
	{
		int key = schema.value_keys[column];

		row->values[column] = isnull[key] ? (Value){.is_null = true}
										  : form_value(&schema.value_types[column], values[key]);
		value_bytes += row->values[column].length;
	}
	if (value_bytes > MAX_VALUE_BYTES)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("row is too large for index \"%s\"", RelationGetRelationName(index)),
			errdetail("Its value columns take %zu bytes, and the limit is %zu.", value_bytes,
					  MAX_VALUE_BYTES),
			errhint(
				"Index a long text as a tsvector, or index an expression such as left(column, 200)."));
}

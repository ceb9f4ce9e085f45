/* From an index's key values to what is stored: one ACL, texts and values. */
#include "postgres.h"

#include "index/index.h"
#include "store/elements.h"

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
	}
}

/* From an index's key columns to what is stored: one ACL, and any number of texts. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/rel.h"

#include "index/index.h"
#include "store/meta.h"

int
index_acl_key(Relation index)
{
	int acl_key = -1;
	int acl_count = 0;

	for (int key = 0; key < IndexRelationGetNumberOfKeyAttributes(index); key++)
		if (index->rd_opcintype[key] != TSVECTOROID)
		{
			acl_key = key;
			acl_count++;
		}
	if (acl_count != 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("an acl_search index needs exactly one column of type acl"),
				errhint("List any tsvector columns and one acl, as in USING acl_search (tsv, acl). "
						"Index rules that are kept as text with a cast: (rules::acl)."));
	return acl_key;
}

void
index_row_form(Relation index, ItemPointer tid, const Datum *values, const bool *isnull,
			   IndexRow *row)
{
	int acl_key = index_acl_key(index);

	row->tid = *tid;
	row->rules = isnull[acl_key] ? (RuleList){0} : rules_from_datum(values[acl_key]);
	for (int column = 0; column < index_text_columns(index); column++)
	{
		int key = key_of_text_column(acl_key, column);

		row->columns[column] = isnull[key] ? NULL : DatumGetTSVector(values[key]);
	}
}

/* Tells an index's key columns apart by the input types of their operator classes. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/rel.h"

#include "store/schema.h"

/* A key of any other type is taken for the ACL. am_build() checks that it is of type acl. */
void
schema_read(Relation index, IndexSchema *schema)
{
	int acl_count = 0;

	schema->text_count = schema->value_count = 0;
	for (int key = 0; key < IndexRelationGetNumberOfKeyAttributes(index); key++)
	{
		if (index->rd_opcintype[key] == TSVECTOROID)
			schema->text_keys[schema->text_count++] = key;
		else if (value_type_of(index->rd_opcintype[key], index->rd_indcollation[key],
							   &schema->value_types[schema->value_count]))
			schema->value_keys[schema->value_count++] = key;
		else
		{
			schema->acl_key = key;
			acl_count++;
		}
	}
	if (acl_count != 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("an acl_search index needs exactly one column of type acl"),
				errhint("List any tsvector columns and one acl, as in USING acl_search (tsv, acl). "
						"Index rules that are kept as text with a cast: (rules::acl)."));
}

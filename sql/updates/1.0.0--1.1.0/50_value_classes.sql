-- The types of value columns. These classes have no operators, because the AclSearch scan takes the
-- comparisons from each type's own B-tree operator family.

CREATE OPERATOR CLASS @extschema@.bool_ops DEFAULT FOR TYPE pg_catalog.bool
	USING acl_search AS STORAGE pg_catalog.bool;
CREATE OPERATOR CLASS @extschema@.int2_ops DEFAULT FOR TYPE pg_catalog.int2
	USING acl_search AS STORAGE pg_catalog.int2;
CREATE OPERATOR CLASS @extschema@.int4_ops DEFAULT FOR TYPE pg_catalog.int4
	USING acl_search AS STORAGE pg_catalog.int4;
CREATE OPERATOR CLASS @extschema@.int8_ops DEFAULT FOR TYPE pg_catalog.int8
	USING acl_search AS STORAGE pg_catalog.int8;
CREATE OPERATOR CLASS @extschema@.float4_ops DEFAULT FOR TYPE pg_catalog.float4
	USING acl_search AS STORAGE pg_catalog.float4;
CREATE OPERATOR CLASS @extschema@.float8_ops DEFAULT FOR TYPE pg_catalog.float8
	USING acl_search AS STORAGE pg_catalog.float8;
CREATE OPERATOR CLASS @extschema@.numeric_ops DEFAULT FOR TYPE pg_catalog.numeric
	USING acl_search AS STORAGE pg_catalog.numeric;
CREATE OPERATOR CLASS @extschema@.date_ops DEFAULT FOR TYPE pg_catalog.date
	USING acl_search AS STORAGE pg_catalog.date;
CREATE OPERATOR CLASS @extschema@.timestamp_ops DEFAULT FOR TYPE pg_catalog.timestamp
	USING acl_search AS STORAGE pg_catalog.timestamp;
CREATE OPERATOR CLASS @extschema@.timestamptz_ops DEFAULT FOR TYPE pg_catalog.timestamptz
	USING acl_search AS STORAGE pg_catalog.timestamptz;
CREATE OPERATOR CLASS @extschema@.uuid_ops DEFAULT FOR TYPE pg_catalog.uuid
	USING acl_search AS STORAGE pg_catalog.uuid;
CREATE OPERATOR CLASS @extschema@.text_ops DEFAULT FOR TYPE pg_catalog.text
	USING acl_search AS STORAGE pg_catalog.text;
CREATE OPERATOR CLASS @extschema@.enum_ops DEFAULT FOR TYPE pg_catalog.anyenum
	USING acl_search AS STORAGE pg_catalog.anyenum;
CREATE OPERATOR CLASS @extschema@.int2_array_ops DEFAULT FOR TYPE pg_catalog.int2[]
	USING acl_search AS STORAGE pg_catalog.int2[];
CREATE OPERATOR CLASS @extschema@.int4_array_ops DEFAULT FOR TYPE pg_catalog.int4[]
	USING acl_search AS STORAGE pg_catalog.int4[];
CREATE OPERATOR CLASS @extschema@.int8_array_ops DEFAULT FOR TYPE pg_catalog.int8[]
	USING acl_search AS STORAGE pg_catalog.int8[];
CREATE OPERATOR CLASS @extschema@.uuid_array_ops DEFAULT FOR TYPE pg_catalog.uuid[]
	USING acl_search AS STORAGE pg_catalog.uuid[];
CREATE OPERATOR CLASS @extschema@.text_array_ops DEFAULT FOR TYPE pg_catalog.text[]
	USING acl_search AS STORAGE pg_catalog.text[];
CREATE OPERATOR CLASS @extschema@.varchar_array_ops DEFAULT FOR TYPE pg_catalog.varchar[]
	USING acl_search AS STORAGE pg_catalog.varchar[];


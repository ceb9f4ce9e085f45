-- This comes last, so that it finds every table that the script has marked for dumping.
CALL acl_search_internal.prepare_configuration_tables();

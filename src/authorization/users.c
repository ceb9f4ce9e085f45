/* Gives acl_users (users.sql) the rules of a folder. */
#include "postgres.h"

#include "authorization/reveal.h"
#include "directory/folders.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_rules_of_folder);

/*
 * acl_users requires only the privilege to read acl_members, so that privilege is enough to see a
 * folder's rules here too.
 */
Datum
acl_rules_of_folder(PG_FUNCTION_ARGS)
{
	Principal name = principal_named(KIND_FOLDER, PG_ARGISNULL(0) ? NULL : PG_GETARG_TEXT_PP(0));
	AclBuilder builder;
	RuleList rules;
	Rule rule;

	if (!may_read_directory())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to list an ACL's users"),
				errhint("That takes the right to read the view acl_members."));
	if (name.length == 0 || name.length > MAX_NAME_BYTES || !folder_rules(name, &rules))
		PG_RETURN_NULL();
	acl_begin(&builder);
	while (rules_next(&rules, &rule))
		acl_add(&builder, &rule);
	return acl_finish(&builder);
}

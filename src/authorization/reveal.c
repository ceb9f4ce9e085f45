/* Decides who may see memberships. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

#include "authorization/clearance.h"
#include "authorization/reveal.h"
#include "base/catalog.h"
#include "caller/current.h"

bool
may_read_directory(void)
{
	Oid view = get_relname_relid("acl_members", catalog_schema());

	return OidIsValid(view) && pg_class_aclcheck(view, GetUserId(), ACL_SELECT) == ACLCHECK_OK &&
		   is_cleared(OPERATION_SECURITY_READ, NULL, NULL, REFUSAL_RETURNS_FALSE);
}

static bool
current_includes(const Principals *principals)
{
	const Principals *own = current_principals(NULL);

	for (int number = 0; number < principals_count(principals); number++)
		if (!principals_contain(own, principals_get(principals, number, NULL)))
			return false;
	return true;
}

static bool
may_reveal(const Principals *principals)
{
	for (int number = 0; number < principals_count(principals); number++)
		if (principals_from_directory(principals, number))
			return may_read_directory() || current_includes(principals);
	return true;
}

void
check_may_reveal(const Principals *principals, const char *action)
{
	if (!may_reveal(principals))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to %s another caller's memberships", action),
				errhint("That takes the right to read the view acl_members."));
}

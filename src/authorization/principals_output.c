/* Text and binary output of the acl_principals type, for those who may see the memberships. */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "authorization/reveal.h"
#include "rules/syntax.h"
#include "rules/wire.h"

PG_FUNCTION_INFO_V1(acl_principals_out);
PG_FUNCTION_INFO_V1(acl_principals_send);

static int
compare_for_output(const void *left, const void *right)
{
	const Principal *a = left;
	const Principal *b = right;

	if (a->kind != b->kind)
		return (int) a->kind - (int) b->kind;

	int order = memcmp(a->name, b->name, Min(a->length, b->length));

	return order != 0 ? order : a->length - b->length;
}

/* The names to show, in order. Both forms of output come through here. */
static Principal *
shown_names(Datum value, int *count)
{
	const Principals *principals = principals_from_datum(value);
	Principal *names = palloc(principals_count(principals) * sizeof(Principal));

	/* We refuse instead of omitting names. A shortened set, if read back, could escape a deny. */
	check_may_reveal(principals, "show");
	*count = 0;
	for (int number = 0; number < principals_count(principals); number++)
	{
		Principal member = principals_get(principals, number, NULL);

		if (!kind_is_wildcard(member.kind))
			names[(*count)++] = member;
	}
	qsort(names, *count, sizeof(Principal), compare_for_output);
	return names;
}

Datum
acl_principals_out(PG_FUNCTION_ARGS)
{
	int count;
	const Principal *names = shown_names(PG_GETARG_DATUM(0), &count);
	StringInfoData out;

	initStringInfo(&out);
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (i > 0)
			appendStringInfoChar(&out, ' ');
		print_principal(&out, names[i]);
	}
	PG_RETURN_CSTRING(out.data);
}

Datum
acl_principals_send(PG_FUNCTION_ARGS)
{
	int count;
	const Principal *names = shown_names(PG_GETARG_DATUM(0), &count);
	StringInfoData out;

	pq_begintypsend(&out);
	encode_principals(&out, names, count);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

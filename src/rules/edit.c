/* The functions that build and edit an ACL. Each takes time linear in its arguments. */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "utils/formatting.h"

#include "rules/arguments.h"
#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_grant);
PG_FUNCTION_INFO_V1(acl_deny);
PG_FUNCTION_INFO_V1(acl_revoke);
PG_FUNCTION_INFO_V1(acl_remove);
PG_FUNCTION_INFO_V1(acl_rename);
PG_FUNCTION_INFO_V1(acl_lower);
PG_FUNCTION_INFO_V1(acl_from_roles);

/* The principals that an edit applies to, called its targets. */
typedef struct Targets
{
	Principal *passed; /* in the order given, repeats included */
	int count;
	const Principals *set;
	uint8 *covered; /* for each member of the set, the permissions that need no new rule */
} Targets;

static RuleList
acl_argument(FunctionCallInfo fcinfo, int number)
{
	return PG_ARGISNULL(number) ? (RuleList){0} : rules_from_datum(PG_GETARG_DATUM(number));
}

static uint8
permissions_argument(FunctionCallInfo fcinfo, int number)
{
	const text *letters = PG_ARGISNULL(number) ? NULL : PG_GETARG_TEXT_PP(number);
	uint8 permissions =
		letters ? parse_permissions(VARDATA_ANY(letters), VARSIZE_ANY_EXHDR(letters)) : 0;

	if (permissions == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("permissions must be one or more of the letters r, w, d and s"));
	return permissions;
}

static Targets
make_targets(Principal *passed, int count)
{
	PrincipalsBuilder builder;

	principals_begin(&builder, count);
	for (int i = 0; i < count; i++)
		principals_add(&builder, passed[i], ORIGIN_GIVEN);

	const Principals *set = principals_finish(&builder);

	return (Targets){passed, count, set, palloc0(principals_count(set))};
}

static Targets
targets_argument(FunctionCallInfo fcinfo, int number)
{
	if (PG_ARGISNULL(number))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the array of principals cannot be NULL"));

	TextArray array = text_array_open(fcinfo->args[number]);

	check_caller_size(array.count);

	Principal *passed = palloc(array.count * sizeof(Principal));
	const text *element;

	for (int i = 0; text_array_next(&array, &element); i++)
		passed[i] = principal_argument(element);
	return make_targets(passed, array.count);
}

/*
 * Returns the index in the set of the target that a rule names, or -1. principals_finish() adds
 * wildcards to every set, so a rule for a wildcard must not count as a match. Nor does a guard,
 * which does not deny its subject.
 */
static int
target_of(const Targets *targets, const Rule *rule)
{
	return kind_is_wildcard(rule->subject.kind) || rule->is_conditional
			   ? -1
			   : principals_find(targets->set, rule->subject);
}

typedef enum RuleSign
{
	SIGN_DENY,
	SIGN_ALLOW
} RuleSign;

/* Adds a rule for each target, with those of the permissions that are not covered yet. */
static void
add_missing(AclBuilder *builder, Targets *targets, RuleSign sign, uint8 permissions)
{
	for (int i = 0; i < targets->count; i++)
	{
		uint8 *covered = &targets->covered[principals_find(targets->set, targets->passed[i])];
		Rule rule = {sign == SIGN_ALLOW, permissions & ~*covered, targets->passed[i], false};

		if (rule.permissions)
			acl_add(builder, &rule);
		*covered |= permissions;
	}
}

/* Copies the rules, with these permissions taken out of the targets' denies. */
static void
add_without_denies(AclBuilder *builder, RuleList list, const Targets *targets, uint8 permissions)
{
	Rule rule;

	while (rules_next(&list, &rule))
	{
		if (!rule.allow && target_of(targets, &rule) >= 0)
			rule.permissions &= ~permissions;
		if (rule.permissions)
			acl_add(builder, &rule);
	}
}

/*
 * Whether the rule is @folder or -*, which decide for callers that no earlier rule matched.
 * acl_grant adds its allows before any such rules at the end of the ACL, but never before a guard.
 */
static bool
is_fallback(const Rule *rule)
{
	return (rule->subject.kind == KIND_FOLDER && !rule_is_guard(rule)) ||
		   (rule->subject.kind == KIND_EVERYONE && !rule->allow);
}

Datum
acl_grant(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	Targets targets = targets_argument(fcinfo, 1);
	uint8 permissions = permissions_argument(fcinfo, 2);
	RuleList tail = list;
	Rule rule;

	for (RuleList rest = list; rules_next(&rest, &rule);)
	{
		int target = target_of(&targets, &rule);
		bool vanishes = target >= 0 && !rule.allow && !(rule.permissions & ~permissions);

		if (target >= 0 && rule.allow)
			targets.covered[target] |= rule.permissions;
		if (!vanishes && !is_fallback(&rule))
			tail = rest;
	}

	AclBuilder builder;

	acl_begin(&builder);
	add_without_denies(&builder, (RuleList){list.data, list.size - tail.size}, &targets,
					   permissions);
	add_missing(&builder, &targets, SIGN_ALLOW, permissions);
	add_without_denies(&builder, tail, &targets, permissions);
	return acl_finish(&builder);
}

Datum
acl_deny(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	Targets targets = targets_argument(fcinfo, 1);
	uint8 permissions = permissions_argument(fcinfo, 2);
	Rule rule;

	/* A deny that comes before every allow already takes effect, so it need not be added again. */
	for (RuleList rest = list; rules_next(&rest, &rule) && !rule.allow;)
	{
		int target = target_of(&targets, &rule);

		if (target >= 0)
			targets.covered[target] |= rule.permissions;
	}

	AclBuilder builder;
	bool opening = true;

	acl_begin(&builder);
	add_missing(&builder, &targets, SIGN_DENY, permissions);
	while (rules_next(&list, &rule))
	{
		bool superseded =
			!rule.allow && !(rule.permissions & ~permissions) && target_of(&targets, &rule) >= 0;

		opening = opening && !rule.allow;
		if (opening || !superseded)
			acl_add(&builder, &rule);
	}
	return acl_finish(&builder);
}

Datum
acl_revoke(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	Targets targets = targets_argument(fcinfo, 1);
	AclBuilder builder;
	Rule rule;

	acl_begin(&builder);
	while (rules_next(&list, &rule))
		if (!rule.allow || target_of(&targets, &rule) < 0)
			acl_add(&builder, &rule);
	return acl_finish(&builder);
}

/* Maps each of the 64 combinations of form, sign and permissions to a bit of its own. */
static uint64
variant_bit(const Rule *rule)
{
	return UINT64CONST(1) << (rule->is_conditional << 5 | rule->allow << 4 | rule->permissions);
}

Datum
acl_remove(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	RuleList unwanted = acl_argument(fcinfo, 1);
	const Principals *subjects = rules_subjects(unwanted);
	uint64 *variants = palloc0(principals_count(subjects) * sizeof(uint64));
	AclBuilder builder;
	Rule rule;

	while (rules_next(&unwanted, &rule))
		variants[principals_find(subjects, rule.subject)] |= variant_bit(&rule);

	acl_begin(&builder);
	while (rules_next(&list, &rule))
	{
		int subject = principals_find(subjects, rule.subject);

		if (subject < 0 || !(variants[subject] & variant_bit(&rule)))
			acl_add(&builder, &rule);
	}
	return acl_finish(&builder);
}

Datum
acl_rename(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	Principal old = principal_argument(PG_ARGISNULL(1) ? NULL : PG_GETARG_TEXT_PP(1));
	Principal new = principal_argument(PG_ARGISNULL(2) ? NULL : PG_GETARG_TEXT_PP(2));
	AclBuilder builder;
	Rule rule;

	acl_begin(&builder);
	while (rules_next(&list, &rule))
	{
		if (principals_are_equal(rule.subject, old))
			rule.subject = new;
		acl_add(&builder, &rule);
	}
	return acl_finish(&builder);
}

/* The database's collation is the one that lower() applies to a caller's name by default. */
Datum
acl_lower(PG_FUNCTION_ARGS)
{
	RuleList list = acl_argument(fcinfo, 0);
	AclBuilder builder;
	Rule rule;

	acl_begin(&builder);
	while (rules_next(&list, &rule))
	{
		if (rule.subject.kind <= KIND_ROLE)
		{
			rule.subject.name =
				str_tolower(rule.subject.name, rule.subject.length, DEFAULT_COLLATION_OID);
			rule.subject.length = (int) strlen(rule.subject.name);
		}
		acl_add(&builder, &rule);
	}
	return acl_finish(&builder);
}

Datum
acl_from_roles(PG_FUNCTION_ARGS)
{
	TextArray roles = text_array_open(fcinfo->args[0]);
	Principal token = principal_named(KIND_ROLE, PG_ARGISNULL(1) ? NULL : PG_GETARG_TEXT_PP(1));

	check_caller_size(roles.count);

	Principal *passed = palloc(roles.count * sizeof(Principal));
	int count = 0;
	const text *name;

	while (text_array_next(&roles, &name))
	{
		Principal role = principal_named(KIND_ROLE, name);

		if (role.length == 0)
			continue;
		if (principals_are_equal(role, token))
			role = (Principal){KIND_ANY_ROLE, 0, ""};
		passed[count++] = role;
	}

	Targets targets = make_targets(passed, count);
	AclBuilder builder;

	acl_begin(&builder);
	add_missing(&builder, &targets, SIGN_ALLOW, PERMIT_READ);
	return acl_finish(&builder);
}

/* The stored form of an ACL, and its evaluation. */
#include "postgres.h"

#include "miscadmin.h"

#include "base/compat.h"
#include "rules/rules.h"

void
rules_report_corruption(void)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("stored ACL is malformed"),
			errhint("Set the value again, or restore it from a backup."));
}

RuleList
rules_from_datum(Datum acl)
{
	struct varlena *value = (struct varlena *) DatumGetPointer(acl);

	if (VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL(value))
		value = pg_detoast_datum_packed(value);

	const uint8 *bytes = (const uint8 *) VARDATA_ANY(value);
	size_t size = VARSIZE_ANY_EXHDR(value);

	if (size == 0)
		rules_report_corruption();
	else if (bytes[0] != RULES_PLAIN_FORMAT && bytes[0] != RULES_CONDITIONAL_FORMAT)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("stored ACL has unknown format version %d", bytes[0]),
				errhint("Install the version of acl_search that wrote it."));
	return (RuleList){bytes + 1, size - 1};
}

bool
rule_is_valid(const Rule *rule)
{
	if (kind_is_wildcard(rule->subject.kind) != (rule->subject.length == 0))
		return false;
	if (rule_is_guard(rule))
		return rule->permissions != 0 && rule->subject.kind != KIND_EVERYONE;
	if (rule->subject.kind == KIND_FOLDER)
		return rule->allow && rule->permissions == PERMIT_ALL;
	return rule->permissions != 0 && !rule->is_conditional;
}

bool
rules_are_valid(RuleList list)
{
	Rule rule;

	for (int count = 0; count < MAX_RULES && rules_take(&list, &rule); count++)
		if (!rule_is_valid(&rule) || memchr(rule.subject.name, 0, rule.subject.length))
			return false;
	return list.size == 0;
}

void
rules_append(StringInfo out, const Rule *rule)
{
	int length = rule->subject.length;
	int stored_length = length | (rule->is_conditional ? RULE_CONDITIONAL : 0);

	check_name_length(length);
	appendStringInfoCharMacro(out, (char) rule_head(rule));
	if (stored_length >= 128)
		appendStringInfoCharMacro(out, (char) (128 | stored_length >> 8));
	appendStringInfoCharMacro(out, (char) stored_length);
	if (length > 0)
		appendBinaryStringInfo(out, rule->subject.name, length);
}

Principals *
rules_subjects(RuleList list)
{
	PrincipalsBuilder builder;
	Rule rule;

	principals_begin(&builder, 0);
	while (rules_next(&list, &rule))
		principals_add(&builder, rule.subject, ORIGIN_GIVEN);
	return principals_finish(&builder);
}

void
acl_begin(AclBuilder *builder)
{
	builder->count = 0;
	initStringInfo(&builder->bytes);
	appendStringInfoSpaces(&builder->bytes, VARHDRSZ);
	appendStringInfoChar(&builder->bytes, RULES_PLAIN_FORMAT);
}

void
acl_add(AclBuilder *builder, const Rule *rule)
{
	CHECK_FOR_INTERRUPTS();
	if (++builder->count > MAX_RULES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("ACL has more than %d rules", MAX_RULES),
				errhint("Put the users in a group, and name the group."));
	rules_append(&builder->bytes, rule);
	if (rule->is_conditional)
		builder->bytes.data[VARHDRSZ] = RULES_CONDITIONAL_FORMAT;
}

Datum
acl_finish(AclBuilder *builder)
{
	SET_VARSIZE(builder->bytes.data, builder->bytes.len);
	return PointerGetDatum(builder->bytes.data);
}

Verdict
rules_evaluate(RuleList list, Caller *caller, Permission permission)
{
	Verdict verdict = VERDICT_NONE;
	Rule rule;

	while (verdict == VERDICT_NONE && rules_next(&list, &rule))
		verdict = rule_verdict(&rule, caller, permission);
	return verdict;
}

Verdict
rules_explain(RuleList list, Caller *caller, Permission permission, Rule *rule, int *number)
{
	Rule candidate;

	for (int count = 1; rules_next(&list, &candidate); count++)
	{
		Verdict verdict = rule_verdict(&candidate, caller, permission);

		if (verdict != VERDICT_NONE)
		{
			*rule = candidate;
			*number = count;
			return verdict;
		}
	}
	return VERDICT_NONE;
}

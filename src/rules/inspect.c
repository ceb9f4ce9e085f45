/* The functions that show what an ACL holds. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/tuplestore.h"

#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_rules);
PG_FUNCTION_INFO_V1(acl_readers);

static const char *const kind_names[] = {
	[KIND_USER] = "user",		  [KIND_GROUP] = "group",	  [KIND_ROLE] = "role",
	[KIND_ANY_USER] = "user",	  [KIND_ANY_GROUP] = "group", [KIND_ANY_ROLE] = "role",
	[KIND_EVERYONE] = "everyone", [KIND_FOLDER] = "folder",
};

static const char *
kind_name(const Rule *rule)
{
	const char *name = kind_names[rule->subject.kind];

	return rule->is_conditional ? psprintf("%s_%s", rule->allow ? "allow" : GUARD_WORD, name)
								: name;
}

Datum
acl_rules(PG_FUNCTION_ARGS)
{
	RuleList list = rules_from_datum(PG_GETARG_DATUM(0));
	const ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	StringInfoData letters;
	Rule rule;

	InitMaterializedSRF(fcinfo, 0);
	initStringInfo(&letters);
	for (int number = 1; rules_next(&list, &rule); number++)
	{
		CHECK_FOR_INTERRUPTS();
		resetStringInfo(&letters);
		print_permissions(&letters, rule.permissions);

		Principal subject = rule.subject;
		bool folder = subject.kind == KIND_FOLDER;
		Datum values[] = {Int32GetDatum(number), BoolGetDatum(rule.allow),
						  CStringGetTextDatum(kind_name(&rule)),
						  PointerGetDatum(cstring_to_text_with_len(subject.name, subject.length)),
						  CStringGetTextDatum(letters.data)};
		bool nulls[] = {false, folder && !rule.is_conditional, false,
						kind_is_wildcard(subject.kind), folder && !rule_is_guard(&rule)};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	return (Datum) 0;
}

/*
 * Formats one element of acl_readers' result. The name of a user, group or role is not quoted, so
 * that the element can be passed to functions such as acl_grant.
 */
static Datum
reader_text(StringInfo scratch, Principal reader)
{
	resetStringInfo(scratch);
	if (reader.kind <= KIND_ROLE)
	{
		appendStringInfo(scratch, "%c:", KIND_LETTERS[reader.kind]);
		appendBinaryStringInfo(scratch, reader.name, reader.length);
	}
	else
		print_principal(scratch, reader);
	return CStringGetTextDatum(scratch->data);
}

Datum
acl_readers(PG_FUNCTION_ARGS)
{
	RuleList list = rules_from_datum(PG_GETARG_DATUM(0));
	const Principals *subjects = rules_subjects(list);
	bool *decided = palloc0(principals_count(subjects) * sizeof(bool));
	bool denied[KIND_FOLDER + 1] = {false}; /* by kind; only the wildcards are consulted */
	ArrayBuildState *readers = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	StringInfoData scratch;
	Rule rule;

	initStringInfo(&scratch);
	while (!denied[KIND_EVERYONE] && rules_next(&list, &rule))
	{
		PrincipalKind kind = rule.subject.kind;
		int subject = principals_find(subjects, rule.subject);

		CHECK_FOR_INTERRUPTS();
		if (!(rule.permissions & PERMIT_READ) || rule_is_guard(&rule) || decided[subject])
			continue;
		decided[subject] = true;
		if (!rule.allow)
			denied[kind] = true;
		else if (kind > KIND_ROLE || !denied[kind_wildcard(kind)])
			accumArrayResult(readers, reader_text(&scratch, rule.subject), false, TEXTOID,
							 CurrentMemoryContext);
	}
	return makeArrayResult(readers, CurrentMemoryContext);
}

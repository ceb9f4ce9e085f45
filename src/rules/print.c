/* Writes the canonical text forms. A name is quoted exactly when the parser needs it to be. */
#include "postgres.h"

#include "miscadmin.h"

#include "rules/syntax.h"

static void
print_name(StringInfo out, Principal principal)
{
	bool like_wildcard =
		principal.kind != KIND_FOLDER && principal.length == 1 && *principal.name == '*';

	if (!like_wildcard && !bare_name_fault(principal.name, principal.length))
	{
		appendBinaryStringInfo(out, principal.name, principal.length);
		return;
	}
	appendStringInfoChar(out, '"');
	for (int i = 0; i < principal.length; i++)
	{
		if (principal.name[i] == '"')
			appendStringInfoChar(out, '"');
		appendStringInfoChar(out, principal.name[i]);
	}
	appendStringInfoChar(out, '"');
}

void
print_permissions(StringInfo out, uint8 permissions)
{
	for (int bit = 0; PERMISSION_LETTERS[bit]; bit++)
		if (permissions >> bit & 1)
			appendStringInfoChar(out, PERMISSION_LETTERS[bit]);
}

/* Prints a rule without its sign. If permissions is zero, the slash and letters are omitted. */
static void
print_subject(StringInfo out, Principal subject, uint8 permissions)
{
	if (subject.kind == KIND_FOLDER)
	{
		appendStringInfoChar(out, '@');
		print_name(out, subject);
		return;
	}

	/*
	 * PrincipalKind lists the wildcards after the named kinds and in the same order, so the string
	 * of letters is repeated.
	 */
	appendStringInfoChar(out, (KIND_LETTERS KIND_LETTERS "*")[subject.kind]);
	if (permissions)
	{
		appendStringInfoChar(out, '/');
		print_permissions(out, permissions);
	}
	if (subject.kind == KIND_EVERYONE)
		return;
	appendStringInfoChar(out, ':');
	if (kind_is_wildcard(subject.kind))
		appendStringInfoChar(out, '*');
	else
		print_name(out, subject);
}

void
print_principal(StringInfo out, Principal principal)
{
	print_subject(out, principal, 0);
}

void
print_rule(StringInfo out, const Rule *rule)
{
	bool implied = rule->permissions == default_permissions(rule->allow);

	if (rule->subject.kind != KIND_FOLDER || rule->is_conditional)
		appendStringInfoChar(out, rule->allow ? '+' : '-');
	if (rule_is_guard(rule))
	{
		appendStringInfoString(out, implied ? GUARD_WORD : GUARD_WORD "/");
		print_permissions(out, implied ? 0 : rule->permissions);
		appendStringInfoChar(out, ':');
	}
	print_subject(out, rule->subject, implied || rule_is_guard(rule) ? 0 : rule->permissions);
}

void
print_rules(StringInfo out, RuleList list)
{
	Rule rule;

	while (rules_next(&list, &rule))
	{
		CHECK_FOR_INTERRUPTS();
		print_rule(out, &rule);
		if (list.size > 0)
			appendStringInfoChar(out, ' ');
	}
}

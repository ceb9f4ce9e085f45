/*
 * Sets the current caller from a token's claims. A value that is not a name raises an error.
 * Skipping it would be unsafe, because it may stand for a principal that some rule denies.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"

#include "caller/current.h"

PG_FUNCTION_INFO_V1(acl_set_user_from_claims);

/*
 * Returns the claim at a dotted path, or NULL if there is none. A key may itself contain dots, as
 * client names often do, so we try the whole path as a key first and then split it at each dot.
 */
static JsonbValue *
find_claim(JsonbContainer *object, const char *path)
{
	check_stack_depth();
	if (!JsonContainerIsObject(object))
		return NULL;

	JsonbValue *found = getKeyJsonValueFromContainer(object, path, (int) strlen(path), NULL);

	for (const char *dot = strchr(path, '.'); !found && dot; dot = strchr(dot + 1, '.'))
	{
		JsonbValue inner;

		CHECK_FOR_INTERRUPTS();
		if (getKeyJsonValueFromContainer(object, path, (int) (dot - path), &inner) &&
			inner.type == jbvBinary)
			found = find_claim(inner.val.binary.data, dot + 1);
	}
	return found;
}

/*
 * Converts a JSON string or number to a principal. A JSON null gives an empty name, which
 * add_name() skips.
 */
static Principal
name_in(const JsonbValue *value, PrincipalKind kind, const char *claim)
{
	if (value->type == jbvNull)
		return (Principal){kind, 0, ""};
	if (value->type == jbvString)
		return (Principal){kind, value->val.string.len, value->val.string.val};
	if (value->type != jbvNumeric)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("claim \"%s\" holds a value that is not a name", claim),
				errhint("A name is a string or a number."));

	const char *digits =
		DatumGetCString(DirectFunctionCall1(numeric_out, NumericGetDatum(value->val.numeric)));

	return (Principal){kind, (int) strlen(digits), digits};
}

static void
add_name(PrincipalsBuilder *builder, Principal name)
{
	if (name.length == 0)
		return;
	check_caller_size(builder->count + 1);
	principals_add(builder, name, ORIGIN_GIVEN);
}

static void
add_value(PrincipalsBuilder *builder, const JsonbValue *value, PrincipalKind kind,
		  const char *claim)
{
	Principal whole = name_in(value, kind, claim);
	bool splits = strcmp(claim, "scope") == 0 || strcmp(claim, "scp") == 0;
	int start = 0;

	CHECK_FOR_INTERRUPTS();
	for (int end = 0; splits && end < whole.length; end++)
		if (whole.name[end] == ' ')
		{
			add_name(builder, (Principal){kind, end - start, whole.name + start});
			start = end + 1;
		}
	add_name(builder, (Principal){kind, whole.length - start, whole.name + start});
}

static void
add_claim(PrincipalsBuilder *builder, Jsonb *claims, NullableDatum path, PrincipalKind kind)
{
	if (path.isnull)
		return;

	const char *claim = TextDatumGetCString(path.value);
	const JsonbValue *value = find_claim(&claims->root, claim);

	if (value == NULL)
		return;
	if (value->type != jbvBinary || !JsonContainerIsArray(value->val.binary.data))
	{
		add_value(builder, value, kind, claim);
		return;
	}

	JsonbIterator *list = JsonbIteratorInit(value->val.binary.data);
	JsonbIteratorToken token;
	JsonbValue element;

	while ((token = JsonbIteratorNext(&list, &element, true)) != WJB_DONE)
		if (token == WJB_ELEM)
			add_value(builder, &element, kind, claim);
}

Datum
acl_set_user_from_claims(PG_FUNCTION_ARGS)
{
	Jsonb *claims = PG_ARGISNULL(0) ? NULL : PG_GETARG_JSONB_P(0);
	PrincipalsBuilder builder;

	if (claims == NULL || !JB_ROOT_IS_OBJECT(claims))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the claims must be a JSON object"));
	if (PG_ARGISNULL(1))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("user_claim cannot be NULL"));

	principals_begin(&builder, 16);
	add_claim(&builder, claims, fcinfo->args[1], KIND_USER);
	if (builder.count != 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("claim \"%s\" must name one user", text_to_cstring(PG_GETARG_TEXT_PP(1))),
				errhint("For an anonymous caller, use acl_set_user(NULL)."));
	add_claim(&builder, claims, fcinfo->args[2], KIND_GROUP);
	add_claim(&builder, claims, fcinfo->args[3], KIND_ROLE);
	current_set(fcinfo->flinfo, principals_finish(&builder), SCOPE_TRANSACTION);
	PG_RETURN_VOID();
}

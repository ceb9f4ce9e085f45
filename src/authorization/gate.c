/* The SQL function governing_rule picks a request's collection permission. This file applies it. */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "fmgr.h"

#include "authorization/gate.h"
#include "base/catalog.h"

static Gate
gate_of_permission(const Jsonb *permissions, int number)
{
	Gate gate = {.number = number};
	const JsonbValue *permission =
		getIthJsonbValueFromContainer((JsonbContainer *) &permissions->root, number - 1);
	JsonbValue role;
	PrincipalsBuilder builder;

	if (permission == NULL || permission->type != jbvBinary ||
		!getKeyJsonValueFromContainer(permission->val.binary.data, "role", strlen("role"), &role))
		elog(ERROR, "permission %d has no role", number);
	if (role.type == jbvNull)
		return gate;

	/* jsonb stores a scalar as an array of one element. */
	JsonbContainer *roles = &JsonbValueToJsonb(&role)->root;

	principals_begin(&builder, (int) JsonContainerSize(roles));
	for (uint32 i = 0; i < JsonContainerSize(roles); i++)
	{
		const JsonbValue *name = getIthJsonbValueFromContainer(roles, i);

		if (name->type != jbvString)
			elog(ERROR, "permission %d has a malformed role", number);
		gate.admits_any_user |= name->val.string.len == 1 && name->val.string.val[0] == '*';
		principals_add(&builder, (Principal){KIND_ROLE, name->val.string.len, name->val.string.val},
					   ORIGIN_GIVEN);
	}
	gate.admitted = principals_finish(&builder);
	return gate;
}

Gate
gate_find(const Jsonb *permissions, const NullableDatum request[REQUEST_ARGUMENTS])
{
	static const Oid types[] = {JSONBOID, TEXTOID, TEXTOID, TEXTOID, JSONBOID, TEXTOID};
	LOCAL_FCINFO(call, lengthof(types));
	FmgrInfo function;

	fmgr_info(catalog_internal_function("governing_rule", lengthof(types), types), &function);
	InitFunctionCallInfoData(*call, &function, lengthof(types), C_COLLATION_OID, NULL, NULL);
	call->args[0] = (NullableDatum){PointerGetDatum(permissions), permissions == NULL};
	memcpy(&call->args[1], request, REQUEST_ARGUMENTS * sizeof(NullableDatum));

	Datum number = FunctionCallInvoke(call);

	return call->isnull || permissions == NULL
			   ? (Gate){0}
			   : gate_of_permission(permissions, DatumGetInt32(number));
}

static bool
share_a_role(const Principals *a, const Principals *b)
{
	const Principals *few = principals_count(a) < principals_count(b) ? a : b;
	const Principals *many = few == a ? b : a;

	for (int number = 0; number < principals_count(few); number++)
	{
		Principal name = principals_get(few, number, NULL);

		if (name.kind == KIND_ROLE && principals_contain(many, name))
			return true;
	}
	return false;
}

Outcome
gate_pass(Gate gate, bool blocks_unknown, const Principals *who)
{
	if (gate.admitted == NULL && !blocks_unknown)
		return OUTCOME_ALLOWED;
	if (!principals_contain(who, (Principal){KIND_ANY_USER, 0, ""}))
		return OUTCOME_UNAUTHENTICATED;
	return gate.admitted == NULL || gate.admits_any_user || share_a_role(gate.admitted, who)
			   ? OUTCOME_ALLOWED
			   : OUTCOME_FORBIDDEN;
}

/* Reads and checks the array and count arguments of the request functions. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "request/request.h"
#include "rules/arguments.h"

List *
names_in(NullableDatum array, const char *argument)
{
	TextArray elements = text_array_open(array);
	List *names = NIL;
	const text *name;

	while (text_array_next(&elements, &name))
	{
		CHECK_FOR_INTERRUPTS();
		if (name == NULL)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("%s cannot hold a NULL", argument));
		names = lappend(names, text_to_cstring(name));
	}
	return names;
}

int32
count_argument(NullableDatum value, const char *argument)
{
	if (value.isnull || DatumGetInt32(value.value) < 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s must be zero or more", argument));
	return DatumGetInt32(value.value);
}

/* Reads and checks the array and count arguments of the request functions. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/input_limit.h"
#include "request/request.h"
#include "rules/arguments.h"

#define MAX_FILTER_VALUES 1000000
#define MAX_FILTER_DIGITS 50000000

void
check_name_count(NullableDatum array, const char *things)
{
	check_limit(things, text_array_open(array).count, MAX_COLUMN_NAMES);
}

/* A number is read through its text, and the nine bytes of 1e131071 print as that many digits. */
static void
check_digits(Jsonb *filters)
{
	JsonbIterator *iterator = JsonbIteratorInit(&filters->root);
	JsonbIteratorToken token;
	JsonbValue value;
	int64 digits = 0;

	while ((token = JsonbIteratorNext(&iterator, &value, false)) != WJB_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		if ((token != WJB_VALUE && token != WJB_ELEM) || value.type != jbvNumeric)
			continue;

		char *printed = numeric_normalize(value.val.numeric);

		digits += (int64) strlen(printed);
		pfree(printed);
		check_limit("digits in filters", digits, MAX_FILTER_DIGITS);
	}
}

void
check_filter_size(Jsonb *filters)
{
	JsonbIterator *iterator = JsonbIteratorInit(&filters->root);
	JsonbIteratorToken token;
	JsonbValue value;
	int64 count = 0;

	if (!JB_ROOT_IS_OBJECT(filters))
		return;
	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		if (token == WJB_VALUE)
			count += value.type == jbvBinary ? JsonContainerSize(value.val.binary.data) : 1;
	}
	check_limit("values in filters", count, MAX_FILTER_VALUES);
	check_digits(filters);
}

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

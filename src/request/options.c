/* Reads the options of acl_query from a JSON object. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "base/input_limit.h"
#include "request/options.h"

#define DEFAULT_ROWS 10
#define DEFAULT_VALUES 10

typedef struct Option
{
	const char *name;
	JsonbValue value;
} Option;

static void
report_wrong_type(const Option *option, const char *expected)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("option \"%s\" must be %s", option->name, expected));
}

static char *
string_of(const JsonbValue *value)
{
	Assert(value->type == jbvString);
	return pnstrdup(value->val.string.val, value->val.string.len);
}

static void
read_boolean(const Option *option, bool *result)
{
	if (option->value.type == jbvNull)
		return;
	if (option->value.type != jbvBool)
		report_wrong_type(option, "true or false");
	*result = option->value.val.boolean;
}

static void
read_count(const Option *option, int32 *result)
{
	if (option->value.type == jbvNull)
		return;

	const char *digits =
		option->value.type == jbvNumeric ? numeric_normalize(option->value.val.numeric) : "";
	char *end;

	/* On overflow, strtoi64() returns a value that is out of range here too. */
	int64 count = strtoi64(digits, &end, 10);

	if (end == digits || *end != '\0' || count < 0 || count > PG_INT32_MAX)
		report_wrong_type(option, "an integer from 0 to 2147483647");
	*result = (int32) count;
}

static char *
read_string(const Option *option)
{
	if (option->value.type == jbvNull)
		return NULL;
	if (option->value.type != jbvString)
		report_wrong_type(option, "a string");
	return string_of(&option->value);
}

static List *
read_names(const Option *option)
{
	List *names = NIL;

	if (option->value.type == jbvNull)
		return NIL;
	if (option->value.type != jbvBinary || !JsonContainerIsArray(option->value.val.binary.data))
		report_wrong_type(option, "an array of strings");

	JsonbContainer *array = option->value.val.binary.data;

	check_limit(psprintf("names in %s", option->name), JsonContainerSize(array), MAX_COLUMN_NAMES);
	for (uint32 i = 0; i < JsonContainerSize(array); i++)
	{
		const JsonbValue *name = getIthJsonbValueFromContainer(array, i);

		if (name->type != jbvString)
			report_wrong_type(option, "an array of strings");
		names = lappend(names, string_of(name));
	}
	return names;
}

static NullableDatum
read_fields(const Option *option)
{
	ArrayBuildState *array = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	ListCell *cell;

	foreach (cell, read_names(option))
		accumArrayResult(array, CStringGetTextDatum(lfirst(cell)), false, TEXTOID,
						 CurrentMemoryContext);
	return (NullableDatum){.value = makeArrayResult(array, CurrentMemoryContext)};
}

static NullableDatum
read_filters(Option *option)
{
	if (option->value.type == jbvNull)
		return (NullableDatum){.isnull = true};
	if (option->value.type != jbvBinary || !JsonContainerIsObject(option->value.val.binary.data))
		report_wrong_type(option, "an object");
	return (NullableDatum){.value = JsonbPGetDatum(JsonbValueToJsonb(&option->value))};
}

static NullableDatum
read_config(const Option *option)
{
	const char *name = read_string(option);

	if (name == NULL)
		return (NullableDatum){.isnull = true};
	return (NullableDatum){.value = DirectFunctionCall1(regconfigin, CStringGetDatum(name))};
}

static NullableDatum
read_attribute_acl(const Option *option)
{
	bool obeys_rules = true;

	read_boolean(option, &obeys_rules);
	return (NullableDatum){.value = BoolGetDatum(obeys_rules)};
}

static bool
read_matches_any(const Option *option)
{
	if (option->value.type == jbvNull)
		return false;

	const char *match = option->value.type == jbvString ? string_of(&option->value) : "";

	if (strcmp(match, "all") != 0 && strcmp(match, "any") != 0)
		report_wrong_type(option, "\"all\" or \"any\"");
	return strcmp(match, "any") == 0;
}

static void
read_option(Option *option, QueryOptions *options)
{
	const char *name = option->name;

	if (strcmp(name, "attribute_acl") == 0)
		options->arguments.attribute_acl = read_attribute_acl(option);
	else if (strcmp(name, "config") == 0)
		options->arguments.config = read_config(option);
	else if (strcmp(name, "distinct") == 0)
		options->distinct = read_string(option);
	else if (strcmp(name, "facets") == 0)
		options->facets = read_names(option);
	else if (strcmp(name, "fields") == 0)
		options->arguments.fields = read_fields(option);
	else if (strcmp(name, "filters") == 0)
		options->arguments.filters = read_filters(option);
	else if (strcmp(name, "highlight") == 0)
		read_boolean(option, &options->highlight);
	else if (strcmp(name, "match") == 0)
		options->arguments.mode.matches_any = read_matches_any(option);
	else if (strcmp(name, "max_rows") == 0)
		read_count(option, &options->max_rows);
	else if (strcmp(name, "max_values") == 0)
		read_count(option, &options->max_values);
	else if (strcmp(name, "prefix") == 0)
		read_boolean(option, &options->arguments.mode.has_prefix);
	else if (strcmp(name, "show") == 0)
	{
		options->show = read_names(option);
		options->has_show = option->value.type != jbvNull;
	}
	else if (strcmp(name, "skip") == 0)
		read_count(option, &options->skip);
	else if (strcmp(name, "sort") == 0)
		options->sort = read_names(option);
	else if (strcmp(name, "total") == 0)
		read_boolean(option, &options->total);
	else if (strcmp(name, "typos") == 0)
		read_boolean(option, &options->typos);
	else
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("unknown option \"%s\"", name),
				errhint("The options are attribute_acl, config, distinct, facets, fields, filters, "
						"highlight, match, max_rows, max_values, prefix, show, skip, sort, total "
						"and typos."));
}

QueryOptions
read_options(Jsonb *given)
{
	QueryOptions options = {.arguments = {.filters.isnull = true,
										  .fields.isnull = true,
										  .attribute_acl.isnull = true,
										  .config.isnull = true},
							.max_rows = DEFAULT_ROWS,
							.max_values = DEFAULT_VALUES,
							.total = true};
	JsonbValue key;
	Option option;

	if (given == NULL || (JsonbExtractScalar(&given->root, &key) && key.type == jbvNull))
		return options;

	JsonbIterator *iterator = JsonbIteratorInit(&given->root);

	if (JsonbIteratorNext(&iterator, &key, true) != WJB_BEGIN_OBJECT)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("options must be a JSON object"));
	while (JsonbIteratorNext(&iterator, &key, true) == WJB_KEY)
	{
		option.name = string_of(&key);
		(void) JsonbIteratorNext(&iterator, &option.value, true);
		read_option(&option, &options);
	}
	return options;
}

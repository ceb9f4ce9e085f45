/*
 * Totals and facets, and the functions acl_count and acl_facets.
 *
 * A filter on a facet's value must find exactly the rows that the facet counted. So a facet groups
 * by the equality that filters use, and prints each value in a form that reads back the same.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "request/counts.h"
#include "request/indexes.h"
#include "request/json_keys.h"

#define AS_FACET_VALUE "::pg_catalog.text COLLATE pg_catalog.\"C\""

/* Each row of the statement starts with its facet's index in the list. The total's has this. */
#define TOTAL_ROW (-1)

PG_FUNCTION_INFO_V1(acl_count);
PG_FUNCTION_INFO_V1(acl_facets);

/*
 * A statement that is being written. Facets that the index cannot count are counted from a WITH
 * query named t, which holds the matching rows.
 */
typedef struct Counting
{
	Request request;
	bool is_distinct;
	StringInfoData branches; /* SELECTs, joined by UNION ALL */
	StringInfoData outputs;	 /* the select list of t */
} Counting;

/* How a facet's values relate to their texts. */
typedef enum Spelling
{
	SPELT_MANY_WAYS, /* equal values may have different texts, as 1.0 and 1.00 do */
	SPELT_ONE_WAY,
	SPELT_IN_ORDER /* one way, and ties can be broken without printing each value */
} Spelling;

List *
find_facets(Request *request, const List *names)
{
	List *facets = NIL;
	ListCell *name;
	ListCell *cell;

	foreach (name, names)
	{
		Field field = find_field(request, lfirst(name), false, "facet");
		bool is_wanted = !field.is_ignored;

		CHECK_FOR_INTERRUPTS();
		foreach (cell, facets)
			is_wanted &= strcmp(((Facet *) lfirst(cell))->field.name, field.name) != 0;
		if (!is_wanted)
			continue;

		Facet *facet = palloc(sizeof(Facet));

		*facet = (Facet){.field = field};
		facets = lappend(facets, facet);
	}
	return facets;
}

static Spelling
spelling_of(Oid type, Oid collation)
{
	switch (getBaseType(type))
	{
		case DATEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
		case UUIDOID:
			return SPELT_IN_ORDER;
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return SPELT_ONE_WAY;
		case TEXTOID:
		case VARCHAROID:
			return OidIsValid(collation) && get_collation_isdeterministic(collation)
					   ? SPELT_ONE_WAY
					   : SPELT_MANY_WAYS;
		default:
			return type_is_enum(getBaseType(type)) ? SPELT_ONE_WAY : SPELT_MANY_WAYS;
	}
}

/*
 * Returns a SELECT of each value and its count. The value is text, unless it is SPELT_IN_ORDER.
 * source is what follows the select list. OFFSET keeps the planner from pushing the outer test for
 * NULL down to the scan, which could not answer it.
 *
 * If a value has several spellings, its group takes the first in byte order, which does not depend
 * on the physical order of the rows. That is done in an outer grouping, so that the index can still
 * answer the inner one.
 */
static const char *
groups_sql(Spelling spelling, const char *value, const char *printed, const char *source)
{
	if (spelling != SPELT_MANY_WAYS)
		return psprintf("SELECT v%s, n FROM (SELECT %s, pg_catalog.count(*) %s"
						" GROUP BY 1 OFFSET 0) g (v, n)",
						spelling == SPELT_ONE_WAY ? AS_FACET_VALUE : "", value, source);
	return psprintf("SELECT pg_catalog.min(s), pg_catalog.sum(n)::pg_catalog.int8 FROM (SELECT %s,"
					" %s, pg_catalog.count(*) %s GROUP BY 1, 2 OFFSET 0) g (v, s, n) GROUP BY v",
					value, printed, source);
}

/*
 * Returns a FROM clause that joins each row of t to the distinct elements of its array, as e.v. If
 * an element can have several spellings, e.s is its text.
 */
static const char *
elements_sql(Spelling spelling, const char *array)
{
	if (spelling != SPELT_MANY_WAYS)
		return psprintf("FROM t, LATERAL (SELECT DISTINCT pg_catalog.unnest(%s)) e (v)", array);
	return psprintf("FROM t, LATERAL (SELECT v, pg_catalog.min(v" AS_FACET_VALUE ")"
					" FROM (SELECT pg_catalog.unnest(%s)) u (v) GROUP BY 1) e (v, s)",
					array);
}

static const char *
facet_groups_sql(Counting *counting, const Field *field, int number)
{
	Request *request = &counting->request;
	Expr *value = field->path == NIL				  ? comparable_column(request, field->column)
				  : key_is_plain(request, field, NIL) ? key_text(request, field)
													  : key_texts(request, field);
	Oid type = exprType((Node *) value);
	Oid element = get_element_type(type);
	Spelling spelling =
		spelling_of(OidIsValid(element) ? element : type, exprCollation((Node *) value));
	const char *sql = expression_sql(request, value);
	const char *source = "FROM t";

	if (!counting->is_distinct && index_counts_by(request, value))
		source = matches_sql(request);
	else
	{
		appendStringInfo(&counting->outputs, "%s%s AS f%d", counting->outputs.len > 0 ? ", " : "",
						 sql, number);
		sql = psprintf("t.f%d", number);
	}
	if (OidIsValid(element))
		return groups_sql(spelling, "e.v", "e.s", elements_sql(spelling, sql));
	return groups_sql(spelling, sql, psprintf("(%s)" AS_FACET_VALUE, sql), source);
}

static void
add_branch(Counting *counting, int number, const char *sql)
{
	appendStringInfo(&counting->branches, "%s(SELECT %d, %s)",
					 counting->branches.len > 0 ? " UNION ALL " : "", number, sql);
}

/*
 * Call this after the facets have been added. If they need the WITH query t, the total counts the
 * rows of t instead of searching again.
 */
static const char *
total_sql(Counting *counting, const Order *order)
{
	Request *request = &counting->request;

	if (counting->outputs.len > 0)
		return "pg_catalog.count(*) FROM t";
	if (!counting->is_distinct)
		return psprintf("pg_catalog.count(*) %s", matches_sql(request));

	/* It does not matter here which row is the best, so nothing is scored. */
	const char *value = expression_sql(request, order->distinct);

	return psprintf(
		"COALESCE(pg_catalog.sum(CASE WHEN v IS NULL THEN n ELSE 1 END), 0)"
		"::pg_catalog.int8 FROM (SELECT %s, pg_catalog.count(*) %s GROUP BY 1) g (v, n)",
		value, matches_sql(request));
}

/*
 * PostgreSQL inlines a WITH query that is used once, and otherwise runs it once for all its uses.
 */
static const char *
with_sql(Counting *counting, const Order *order)
{
	Request *request = &counting->request;

	if (counting->outputs.len == 0)
		return "";
	if (counting->is_distinct)
		appendStringInfo(&counting->outputs, ", %s", order_outputs_sql(request, order));

	const char *rows = psprintf("SELECT %s %s", counting->outputs.data, matches_sql(request));

	return psprintf("WITH t AS (%s) ", counting->is_distinct ? best_of_all_sql(order, rows) : rows);
}

/*
 * Runs the statement with ISO dates and exact floats. Other settings print rounded numbers and time
 * zone abbreviations, which a filter might not read back as the same values.
 */
static void
run_with_exact_output(Request *request, const char *sql)
{
	int level = NewGUCNestLevel();

	if (extra_float_digits < 1)
		(void) set_config_option("extra_float_digits", "1", PGC_USERSET, PGC_S_SESSION,
								 GUC_ACTION_SAVE, true, ERROR, false);
	if (DateStyle != USE_ISO_DATES)
		(void) set_config_option("datestyle", "ISO", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE,
								 true, ERROR, false);
	request_run(request, sql);
	AtEOXact_GUC(false, level);
}

static void
read_counts(const List *facets, int64 *total)
{
	for (uint64 i = 0; i < SPI_tuptable->numvals; i++)
	{
		Datum values[3];
		bool nulls[3];

		CHECK_FOR_INTERRUPTS();
		heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
		if (DatumGetInt32(values[0]) == TOTAL_ROW)
		{
			Assert(total != NULL);
			*total = DatumGetInt64(values[2]);
			continue;
		}

		Facet *facet = list_nth(facets, DatumGetInt32(values[0]));
		FacetValue *value = palloc(sizeof(FacetValue));

		*value = (FacetValue){TextDatumGetCString(values[1]), DatumGetInt64(values[2])};
		facet->values = lappend(facet->values, value);
	}
}

void
count_rows(const Request *request, const Order *order, const List *facets, int32 max_values,
		   int64 *total)
{
	Counting counting = {.request = request_copy(request),
						 .is_distinct = order != NULL && order->distinct != NULL};
	ListCell *cell;

	initStringInfo(&counting.branches);
	initStringInfo(&counting.outputs);
	foreach (cell, facets)
	{
		int number = foreach_current_index(cell);
		const char *groups = facet_groups_sql(&counting, &((Facet *) lfirst(cell))->field, number);

		add_branch(&counting, number,
				   psprintf("v" AS_FACET_VALUE ", n FROM (SELECT * FROM (%s) counted (v, n)"
							" WHERE v IS NOT NULL ORDER BY n DESC, v LIMIT %d) commonest",
							groups, max_values));
	}
	if (total != NULL)
		add_branch(&counting, TOTAL_ROW,
				   psprintf("NULL" AS_FACET_VALUE ", %s", total_sql(&counting, order)));
	if (counting.branches.len == 0)
		return;

	/* UNION ALL keeps each branch's order, because SPI asks for no parallel plan. */
	run_with_exact_output(&counting.request,
						  psprintf("%s%s", with_sql(&counting, order), counting.branches.data));
	read_counts(facets, total);
}

Datum
acl_count(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	Request request;

	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[2],
											   .fields = given[3],
											   .attribute_acl = given[4],
											   .config = given[5]});

	int64 count = count_matches(&request);

	request_end(&request);
	PG_RETURN_INT64(count);
}

static void
put_facet(const Facet *facet, ReturnSetInfo *result)
{
	Datum name = CStringGetTextDatum(facet->field.name);
	ListCell *cell;

	foreach (cell, facet->values)
	{
		const FacetValue *value = lfirst(cell);
		Datum values[] = {name, CStringGetTextDatum(value->value), Int64GetDatum(value->count)};
		bool nulls[lengthof(values)] = {false};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

Datum
acl_facets(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	int32 max_values = count_argument(given[5], "max_values");
	Request request;
	ListCell *cell;

	check_name_count(given[2], "names in facets");
	InitMaterializedSRF(fcinfo, 0);
	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[3],
											   .fields = given[4],
											   .attribute_acl = given[6],
											   .config = given[7]});

	List *facets = find_facets(&request, names_in(given[2], "facets"));

	count_rows(&request, NULL, facets, max_values, NULL);
	foreach (cell, facets)
		put_facet(lfirst(cell), (ReturnSetInfo *) fcinfo->resultinfo);
	request_end(&request);
	return (Datum) 0;
}

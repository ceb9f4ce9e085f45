/* Compiles a FilterProgram: puts in the arguments, and pushes each NOT down to the tests. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/timestamp.h"

#include "search/filter.h"
#include "store/elements.h"

typedef struct Compiler
{
	const FilterStep *next_step;
	int next_argument;
	const IndexSchema *schema;
	FilterArgument argument;
	void *context;
} Compiler;

static Filter *
make_filter(const Compiler *compiler, FilterKind kind, int column)
{
	Filter *filter = palloc(sizeof(Filter));

	*filter = (Filter){.kind = kind, .schema = compiler->schema, .column = column};
	return filter;
}

static Filter *
make_constant(const Compiler *compiler, bool holds)
{
	return make_filter(compiler, holds ? FILTER_ALL : FILTER_NONE, NO_SINGLE_COLUMN);
}

/* The column that a filter tests, if ranges of that column's ordinals can answer it. */
static int
scalar_column(const Filter *filter)
{
	return filter->kind == FILTER_ELEMENTS ? NO_SINGLE_COLUMN : filter->column;
}

static Filter *
make_junction(const Compiler *compiler, FilterKind kind, List *operands)
{
	if (list_length(operands) <= 1)
		return operands != NIL ? linitial(operands) : make_constant(compiler, kind == FILTER_AND);

	Filter *junction = make_filter(compiler, kind, scalar_column(linitial(operands)));
	ListCell *cell;

	junction->operands = operands;
	foreach (cell, operands)
		if (scalar_column(lfirst(cell)) != junction->column)
			junction->column = NO_SINGLE_COLUMN;
	return junction;
}

/*
 * Joins operands with AND or OR. Those that test the same column are joined first, so that the two
 * halves of BETWEEN are answered as one narrow range and not as two wide ones.
 */
static Filter *
join_operands(const Compiler *compiler, FilterKind kind, List *operands)
{
	FilterKind decisive = kind == FILTER_AND ? FILTER_NONE : FILTER_ALL;
	List *by_column[INDEX_MAX_KEYS] = {NIL};
	List *groups = NIL;

	/* The list grows as nested junctions of the same kind are flattened. */
	for (int i = 0; i < list_length(operands); i++)
	{
		Filter *operand = list_nth(operands, i);
		int column = scalar_column(operand);

		if (operand->kind == decisive)
			return operand;
		if (operand->kind == kind)
			operands = list_concat(operands, operand->operands);
		else if (column != NO_SINGLE_COLUMN)
			by_column[column] = lappend(by_column[column], operand);
		else if (operand->kind != FILTER_ALL && operand->kind != FILTER_NONE)
			groups = lappend(groups, operand);
	}
	for (int column = 0; column < compiler->schema->value_count; column++)
		if (by_column[column] != NIL)
			groups = lappend(groups, make_junction(compiler, kind, by_column[column]));
	return make_junction(compiler, kind, groups);
}

static Filter *
make_elements(const Compiler *compiler, int column, Key *elements, int count, bool is_negated)
{
	Filter *filter = make_filter(compiler, FILTER_ELEMENTS, column);

	qsort(elements, count, sizeof(Key), key_compare_indirect);
	filter->elements = elements;
	filter->count = count;
	filter->is_negated = is_negated;
	return filter;
}

static Filter *
compile_null_test(const Compiler *compiler, int column, bool is_negated)
{
	if (compiler->schema->value_types[column].kind == VALUE_ARRAY)
	{
		Key *element = palloc(sizeof(Key));

		*element = NULL_ARRAY_ELEMENT;
		return make_elements(compiler, column, element, 1, is_negated);
	}

	Filter *filter = make_filter(compiler, FILTER_NULL, column);

	filter->is_negated = is_negated;
	return filter;
}

/*
 * Compiles &&, @> or = ANY on an array column. && and @> are NULL only if an array is NULL, so
 * their negations need just an added test for that. A NULL element equals nothing, so @> is false
 * if its argument has one.
 */
static Filter *
compile_array_test(const Compiler *compiler, const FilterStep *step, Datum argument,
				   bool is_negated)
{
	bool has_null = false;
	Value wanted = step->kind == STEP_HAS_ELEMENT
					   ? elements_from_datum(step->argument_type, argument)
					   : elements_from_array(argument, &has_null);
	Filter *not_null = compile_null_test(compiler, step->column, true);
	StringInfoData keys;
	Filter *test;
	Key element;

	initStringInfo(&keys);
	for (ByteCursor cursor = elements_open(wanted); elements_next(&cursor, &element);)
		append_bytes(&keys, &element, sizeof(element));

	Key *elements = (Key *) keys.data;
	int count = (int) (keys.len / sizeof(Key));

	if (step->kind != STEP_CONTAINS)
		test = make_elements(compiler, step->column, elements, count, is_negated);
	else if (has_null)
		test = make_constant(compiler, is_negated);
	else
	{
		List *each = NIL;

		for (int i = 0; i < count; i++)
			each =
				lappend(each, make_elements(compiler, step->column, elements + i, 1, is_negated));
		test = make_junction(compiler, is_negated ? FILTER_OR : FILTER_AND, each);
	}
	return is_negated || count == 0
			   ? join_operands(compiler, FILTER_AND, list_make2(test, not_null))
			   : test;
}

static Filter *
make_comparison(const Compiler *compiler, FilterKind kind, const FilterStep *step, int accepts,
				Datum *arguments, int count)
{
	Filter *filter = make_filter(compiler, kind, step->column);

	filter->accepts = accepts;
	filter->compare = palloc(sizeof(FmgrInfo));
	fmgr_info(step->compare, filter->compare);
	filter->argument_type = step->argument_type;
	filter->arguments = arguments;
	filter->count = count;
	return filter;
}

static Filter *
compile_comparison(const Compiler *compiler, const FilterStep *step, Datum argument,
				   bool is_negated)
{
	Datum *arguments = palloc(sizeof(Datum));
	ValueKind kind = compiler->schema->value_types[step->column].kind;
	bool is_varlena = kind == VALUE_NUMERIC || step->argument_type == TEXTOID;

	arguments[0] = is_varlena ? PointerGetDatum(PG_DETOAST_DATUM(argument)) : argument;
	return make_comparison(compiler, FILTER_COMPARE, step,
						   is_negated ? step->accepts ^ ACCEPTS_ANY : step->accepts, arguments, 1);
}

typedef struct ArgumentOrder
{
	FmgrInfo compare;
	Oid collation;
} ArgumentOrder;

static int
compare_arguments(const void *a, const void *b, void *context)
{
	ArgumentOrder *order = context;

	CHECK_FOR_INTERRUPTS();
	return DatumGetInt32(FunctionCall2Coll(&order->compare, order->collation, *(const Datum *) a,
										   *(const Datum *) b));
}

/* A time beyond the range of timestamptz lies between all finite instants and infinity. */
static TimestampTz
instant_of(Datum argument)
{
	int overflow;
	TimestampTz instant =
		timestamp2timestamptz_opt_overflow(DatumGetTimestamp(argument), &overflow);

	return instant - overflow;
}

/*
 * Timestamps that are compared with a timestamptz column must be sorted as that comparison sees
 * them. Where the clocks go forward, 02:30 becomes a later instant than 03:00.
 */
static int
compare_as_instants(const void *a, const void *b, void *unused)
{
	CHECK_FOR_INTERRUPTS();
	return timestamp_cmp_internal(instant_of(*(const Datum *) a), instant_of(*(const Datum *) b));
}

/*
 * x op ANY (array) is true if one comparison is true. It is false only if they all are, which takes
 * an empty array, or else no NULL on either side.
 */
static Filter *
compile_any(const Compiler *compiler, const FilterStep *step, Datum argument, bool is_negated)
{
	ArrayType *array = DatumGetArrayTypeP(argument);
	Datum *items = palloc(ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array)) * sizeof(Datum));
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	int count = 0;
	Datum item;
	bool is_null;

	while (array_iterate(iterator, &item, &is_null))
	{
		if (is_null && is_negated)
			return make_constant(compiler, false);
		if (!is_null)
			items[count++] = item;
	}
	if (step->accepts != ACCEPTS_EQUAL || count <= 1)
	{
		List *each = NIL;

		for (int i = 0; i < count; i++)
			each = lappend(each, compile_comparison(compiler, step, items[i], is_negated));
		return make_junction(compiler, is_negated ? FILTER_AND : FILTER_OR, each);
	}

	const ValueType *type = &compiler->schema->value_types[step->column];
	bool is_converted = type->oid == TIMESTAMPTZOID && step->argument_type == TIMESTAMPOID;
	ArgumentOrder order = {.collation = type->collation};
	Filter *filter = make_comparison(compiler, FILTER_MEMBER, step, ACCEPTS_EQUAL, items, count);

	fmgr_info(step->compare_arguments, &order.compare);
	qsort_arg(items, count, sizeof(Datum), is_converted ? compare_as_instants : compare_arguments,
			  &order);
	filter->is_negated = is_negated;
	return filter;
}

static void
skip_operands(Compiler *compiler, int count)
{
	for (; count > 0; count--)
	{
		const FilterStep *step = compiler->next_step++;

		count += step->operands;
		compiler->next_argument += step->kind >= STEP_COMPARE;
	}
}

static Filter *compile_step(Compiler *compiler, bool is_negated);

static Filter *
compile_junction(Compiler *compiler, const FilterStep *step, bool is_negated)
{
	FilterKind kind = (step->kind == STEP_AND) != is_negated ? FILTER_AND : FILTER_OR;
	List *operands = NIL;

	for (int left = step->operands; left > 0; left--)
	{
		Filter *operand = compile_step(compiler, is_negated);

		if (operand->kind == (kind == FILTER_AND ? FILTER_NONE : FILTER_ALL))
		{
			skip_operands(compiler, left - 1);
			return operand;
		}
		operands = lappend(operands, operand);
	}
	return join_operands(compiler, kind, operands);
}

/* Returns the rows for which the next step is true, or if negated, those for which it is false. */
static Filter *
compile_step(Compiler *compiler, bool is_negated)
{
	const FilterStep *step = compiler->next_step++;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (step->kind == STEP_AND || step->kind == STEP_OR)
		return compile_junction(compiler, step, is_negated);
	if (step->kind == STEP_NOT)
		return compile_step(compiler, !is_negated);
	if (step->kind == STEP_IS_NULL)
		return compile_null_test(compiler, step->column, is_negated);

	NullableDatum argument = compiler->argument(compiler->next_argument++, compiler->context);

	Assert(step->kind != STEP_HAS_ELEMENT || !is_negated);
	if (argument.isnull)
		return make_constant(compiler, false);
	switch (step->kind)
	{
		case STEP_ARGUMENT:
			return make_constant(compiler, DatumGetBool(argument.value) != is_negated);
		case STEP_COMPARE:
			return compile_comparison(compiler, step, argument.value, is_negated);
		case STEP_COMPARE_ANY:
			return compile_any(compiler, step, argument.value, is_negated);
		default:
			return compile_array_test(compiler, step, argument.value, is_negated);
	}
}

const Filter *
filter_compile(const FilterProgram *program, Relation index, FilterArgument argument, void *context)
{
	IndexSchema *schema = palloc(sizeof(IndexSchema));
	Compiler compiler = {
		.next_step = program->steps, .schema = schema, .argument = argument, .context = context};

	schema_read(index, schema);
	return compile_step(&compiler, false);
}

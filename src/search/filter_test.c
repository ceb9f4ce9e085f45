/* Tests single values and pending rows against a filter. */
#include "postgres.h"

#include "miscadmin.h"

#include "search/filter.h"
#include "store/elements.h"

int
filter_compare(const Filter *filter, Value value, Datum argument)
{
	const ValueType *type = &filter->schema->value_types[filter->column];
	Datum datum = value_to_datum(type, value);
	int order = DatumGetInt32(FunctionCall2Coll(filter->compare, type->collation, datum, argument));

	if (!kind_is_word(type->kind))
		pfree(DatumGetPointer(datum));
	return order;
}

static bool
is_member(const Filter *filter, Value value)
{
	int low = 0;
	int high = filter->count;

	while (low < high)
	{
		int middle = low + (high - low) / 2;
		int order = filter_compare(filter, value, filter->arguments[middle]);

		if (order == 0)
			return true;
		if (order > 0)
			low = middle + 1;
		else
			high = middle;
	}
	return false;
}

static bool
wants_element(const Filter *filter, Key element)
{
	return bsearch(&element, filter->elements, filter->count, sizeof(Key), key_compare_indirect) !=
		   NULL;
}

static bool
has_wanted_element(const Filter *filter, Value array)
{
	Key element;

	if (array.is_null)
		return wants_element(filter, NULL_ARRAY_ELEMENT);
	for (ByteCursor cursor = elements_open(array); elements_next(&cursor, &element);)
		if (wants_element(filter, element))
			return true;
	return false;
}

bool
filter_accepts(const Filter *filter, Value value)
{
	if (filter->kind == FILTER_ELEMENTS)
		return has_wanted_element(filter, value) != filter->is_negated;
	if (filter->kind == FILTER_NULL)
		return value.is_null != filter->is_negated;
	if (value.is_null)
		return false;
	if (filter->kind == FILTER_MEMBER)
		return is_member(filter, value) != filter->is_negated;

	Assert(filter->kind == FILTER_COMPARE);

	int order = filter_compare(filter, value, filter->arguments[0]);

	return (filter->accepts & (order < 0   ? ACCEPTS_LESS
							   : order > 0 ? ACCEPTS_GREATER
										   : ACCEPTS_EQUAL)) != 0;
}

bool
filter_holds(const Filter *filter, const IndexRow *row)
{
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (filter->kind == FILTER_ALL || filter->kind == FILTER_NONE)
		return filter->kind == FILTER_ALL;
	if (filter->operands == NIL)
		return filter_accepts(filter, row->values[filter->column]);
	foreach (cell, filter->operands)
		if (filter_holds(lfirst(cell), row) == (filter->kind == FILTER_OR))
			return filter->kind == FILTER_OR;
	return filter->kind == FILTER_AND;
}

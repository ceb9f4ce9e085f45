/* Turns a filter into ranges of one column's ordinals, by searching the column's sorted values. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "pgtime.h"
#include "port/pg_bitutils.h"
#include "utils/timestamp.h"

#include "search/ranges.h"

/* More than any time zone is ahead of UTC or behind it, and more than any change of its offset. */
#define ZONE_MARGIN (2 * USECS_PER_DAY)

List *
ranges_add(List *ranges, uint32 low, uint32 end)
{
	if (low >= end)
		return ranges;
	if (ranges == NIL || (int) low > llast_int(ranges))
		return lappend_int(lappend_int(ranges, (int) low), (int) end);
	llast_int(ranges) = Max(llast_int(ranges), (int) end);
	return ranges;
}

uint32
ranges_size(const List *ranges)
{
	uint32 size = 0;

	for (int i = 0; i < list_length(ranges); i += 2)
		size += list_nth_int(ranges, i + 1) - list_nth_int(ranges, i);
	return size;
}

static List *
complement(const List *ranges, uint32 end)
{
	List *rest = NIL;
	uint32 low = 0;

	for (int i = 0; i < list_length(ranges); i += 2)
	{
		rest = ranges_add(rest, low, list_nth_int(ranges, i));
		low = list_nth_int(ranges, i + 1);
	}
	return ranges_add(rest, low, end);
}

/* The ordinals that lie in at least that many of the two sets: 1 unites them, and 2 intersects. */
static List *
combine(List *a, List *b, int wanted)
{
	List *result = NIL;
	int start = 0;

	for (int i = 0, j = 0; i < list_length(a) || j < list_length(b);)
	{
		bool was_inside = i % 2 + j % 2 >= wanted;
		bool takes_a =
			j == list_length(b) || (i < list_length(a) && list_nth_int(a, i) < list_nth_int(b, j));
		int bound = takes_a ? list_nth_int(a, i++) : list_nth_int(b, j++);

		if (was_inside)
			result = ranges_add(result, start, bound);
		start = bound;
	}
	list_free(a);
	list_free(b);
	return result;
}

/*
 * Returns the first ordinal from low on whose value is above the argument. With or_equal, an equal
 * value counts too.
 */
static uint32
first_above(const Filter *filter, Column *column, uint32 low, Datum argument, bool or_equal)
{
	uint32 high = column->layout.value_count;

	while (low < high)
	{
		uint32 middle = (low + high) / 2;
		int order = filter_compare(filter, column_value(column, middle), argument);

		if (order > 0 || (order == 0 && or_equal))
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* Adds the accepted ordinals in [low, end) by testing each value. */
static List *
add_one_by_one(List *ranges, const Filter *filter, Column *column, uint32 low, uint32 end)
{
	column_expect_walk(column);
	for (uint32 ordinal = low; ordinal < end; ordinal++)
	{
		CHECK_FOR_INTERRUPTS();
		if (filter_accepts(filter, column_value(column, ordinal)))
			ranges = ranges_add(ranges, ordinal, ordinal + 1);
	}
	return ranges;
}

/*
 * A timestamp is converted to the session's time zone when it is compared with a timestamptz. Where
 * the clocks go forward, 02:30 becomes a later instant than 03:00. So near a change of the zone's
 * offset the column is not sorted for this comparison, and a binary search would miss values.
 */
static bool
is_near_zone_change(const Filter *filter, const Column *column, Datum argument)
{
	if (column->type->oid != TIMESTAMPOID || filter->argument_type != TIMESTAMPTZOID ||
		TIMESTAMP_NOT_FINITE(DatumGetTimestampTz(argument)))
		return false;

	pg_time_t start = timestamptz_to_time_t(DatumGetTimestampTz(argument) - ZONE_MARGIN);
	pg_time_t change;
	long offset;
	int is_summer;
	int found = pg_next_dst_boundary(&start, &offset, &is_summer, &change, &offset, &is_summer,
									 session_timezone);

	return found < 0 || (found > 0 && change <= start + 2 * ZONE_MARGIN / USECS_PER_SEC);
}

/* Adds the ordinals that one argument's comparison accepts. */
static List *
add_compared(List *ranges, const Filter *filter, Column *column, Datum argument)
{
	bool is_unsorted = is_near_zone_change(filter, column, argument);
	uint32 low;
	uint32 end;

	if (is_unsorted)
	{
		/*
		 * These searches may be inexact too, but only near the margins. So every value before low
		 * is less than the argument, and every value from end on is greater.
		 */
		TimestampTz time = DatumGetTimestampTz(argument);

		low = first_above(filter, column, 0, TimestampTzGetDatum(time - ZONE_MARGIN), true);
		end = first_above(filter, column, low, TimestampTzGetDatum(time + ZONE_MARGIN), true);
	}
	else
	{
		low = end = first_above(filter, column, 0, argument, true);
		if (low < column->layout.value_count &&
			filter_compare(filter, column_value(column, low), argument) == 0)
		{
			/* A date can equal the same instant as the next one, where a zone has skipped a day. */
			bool has_equals = column->layout.has_equal_values || column->type->oid == DATEOID;

			end = has_equals ? first_above(filter, column, low, argument, false) : low + 1;
		}
	}
	if (filter->accepts & ACCEPTS_LESS)
		ranges = ranges_add(ranges, 0, low);
	if (is_unsorted)
		ranges = add_one_by_one(ranges, filter, column, low, end);
	else if (filter->accepts & ACCEPTS_EQUAL)
		ranges = ranges_add(ranges, low, end);
	if (filter->accepts & ACCEPTS_GREATER)
		ranges = ranges_add(ranges, end, column->layout.value_count);
	return ranges;
}

/* Looks each argument up among the values, or each value among the arguments if that is cheaper. */
static List *
member_ranges(const Filter *filter, Column *column)
{
	uint32 value_count = column->layout.value_count;
	bool walks = (uint64) filter->count * pg_leftmost_one_pos32(value_count | 1) > value_count;
	List *ranges = NIL;

	for (int i = 0; i < filter->count && !walks; i++)
		walks = is_near_zone_change(filter, column, filter->arguments[i]);
	if (walks)
		return add_one_by_one(NIL, filter, column, 0, value_count);
	for (int i = 0; i < filter->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		ranges = add_compared(ranges, filter, column, filter->arguments[i]);
	}
	return filter->is_negated ? complement(ranges, value_count) : ranges;
}

List *
filter_ranges(const Filter *filter, int number, Column *column)
{
	uint32 null_ordinal = column->layout.value_count;
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (filter->operands != NIL)
	{
		List *ranges = filter_ranges(linitial(filter->operands), number, column);

		for_each_from (cell, filter->operands, 1)
			ranges = combine(ranges, filter_ranges(lfirst(cell), number, column),
							 filter->kind == FILTER_OR ? 1 : 2);
		return ranges;
	}
	if (filter->column != number)
		return ranges_add(NIL, 0, null_ordinal + 1);
	if (filter->kind == FILTER_NULL)
		return filter->is_negated ? ranges_add(NIL, 0, null_ordinal)
								  : ranges_add(NIL, null_ordinal, null_ordinal + 1);
	return filter->kind == FILTER_MEMBER ? member_ranges(filter, column)
										 : add_compared(NIL, filter, column, filter->arguments[0]);
}

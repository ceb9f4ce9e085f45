/* Applies a filter to a segment. Each operand of an AND works on the rows that are still left. */
#include "postgres.h"

#include "miscadmin.h"

#include "search/columns.h"
#include "search/ranges.h"
#include "store/elements.h"
#include "store/postings.h"

/* An operand, prepared for one segment. */
typedef struct Operand
{
	const Filter *filter;
	double share; /* a guess at the share of rows that pass */

	/* These are set if the filter tests a single column that is not an array. */
	Column column;
	List *ranges;
} Operand;

static RowSet *evaluate(Operand *operand, const Segment *segment, const RowSet *within);

static bool
has_ranges(const Filter *filter)
{
	return filter->column != NO_SINGLE_COLUMN && filter->kind != FILTER_ELEMENTS;
}

static void
prepare(Operand *operand, const Filter *filter, const Segment *segment)
{
	operand->filter = filter;
	operand->share = filter->is_negated || filter->operands != NIL ? 1 : 0;
	if (!has_ranges(filter))
		return;
	open_cached_column(segment, filter->schema, filter->column, &operand->column);
	operand->ranges = filter_ranges(filter, filter->column, &operand->column);
	operand->share =
		(double) ranges_size(operand->ranges) / (operand->column.layout.value_count + 1);
}

static int
compare_shares(const void *a, const void *b)
{
	double left = ((const Operand *) a)->share;
	double right = ((const Operand *) b)->share;

	return (left > right) - (left < right);
}

static RowSet *
intersect(const Filter *filter, const Segment *segment, const RowSet *within)
{
	int count = list_length(filter->operands);
	Operand *operands = palloc(count * sizeof(Operand));

	for (int i = 0; i < count; i++)
		prepare(&operands[i], list_nth(filter->operands, i), segment);
	qsort(operands, count, sizeof(Operand), compare_shares);

	RowSet *rows = evaluate(&operands[0], segment, within);

	for (int i = 1; i < count && rows->count > 0; i++)
	{
		RowSet *fewer = evaluate(&operands[i], segment, rows);

		rowset_free(rows);
		rows = fewer;
	}
	pfree(operands);
	return rows;
}

/* Returns the union, and frees the second set. */
static RowSet *
add_and_free(RowSet *rows, RowSet *more)
{
	rows = rowset_absorb(rows, more);
	rowset_free(more);
	return rows;
}

static RowSet *
unite(const Filter *filter, const Segment *segment, const RowSet *within)
{
	RowSet *rows = rowset_sparse(segment->layout.row_count, 0);
	Operand operand;
	ListCell *cell;

	foreach (cell, filter->operands)
	{
		prepare(&operand, lfirst(cell), segment);
		rows = add_and_free(rows, evaluate(&operand, segment, within));
	}
	return rows;
}

static RowSet *
element_rows(const Filter *filter, const Segment *segment, const RowSet *within)
{
	uint32 universe = segment->layout.row_count;
	RowSet *rows = rowset_sparse(universe, 0);
	DictionaryCursor cursor;
	KeyBuffer buffer;
	PostingList list;

	dictionary_open(&cursor, &segment->blob, segment->layout.dictionary);
	for (int i = 0; i < filter->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (!dictionary_find(&cursor, element_key(&buffer, filter->column, filter->elements[i])))
			continue;
		postings_open(&list, &segment->blob, cursor.value, universe);
		rows = add_and_free(rows, postings_rows(&list, within));
		postings_close(&list);
	}
	if (!filter->is_negated)
		return rows;

	RowSet *rest = rowset_and_not(within != NULL ? within : rowset_full(universe), rows);

	rowset_free(rows);
	return rest;
}

static RowSet *
evaluate(Operand *operand, const Segment *segment, const RowSet *within)
{
	const Filter *filter = operand->filter;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (has_ranges(filter))
		return rows_in_ranges(&operand->column, operand->ranges, within);
	if (filter->kind == FILTER_ELEMENTS)
		return element_rows(filter, segment, within);

	/* filter_compile() leaves no constant among the operands of a junction. */
	Assert(filter->kind == FILTER_AND || filter->kind == FILTER_OR);
	return filter->kind == FILTER_AND ? intersect(filter, segment, within)
									  : unite(filter, segment, within);
}

const RowSet *
filter_rows(const Filter *filter, const Segment *segment, const RowSet *within)
{
	Operand whole;

	if (filter->kind == FILTER_ALL)
		return within != NULL ? within : rowset_full(segment->layout.row_count);
	if (filter->kind == FILTER_NONE || (within != NULL && within->count == 0))
		return rowset_sparse(segment->layout.row_count, 0);
	prepare(&whole, filter, segment);
	return evaluate(&whole, segment, within);
}

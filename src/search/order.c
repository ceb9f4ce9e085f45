/* Merges the sorted rows of the segments with the pending rows, by comparing their values. */
#include "postgres.h"

#include "lib/pairingheap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "search/segment_order.h"

/* The next row of one segment, or one pending row. */
typedef struct Head
{
	pairingheap_node node;
	SegmentOrder *segment; /* NULL for a pending row */
	ItemPointerData tid;
	Value values[FLEXIBLE_ARRAY_MEMBER]; /* by sort key */
} Head;

struct OrderedRows
{
	const Search *search;
	const Ordering *ordering;
	MemoryContext context;
	Parking parking;
	pairingheap heap;
	int head_count; /* with a single head there is nothing to compare, and no value is read */
	Head *taken;	/* the segment whose row was returned last, which has yet to move on */
};

static const ValueType *
type_of_key(const OrderedRows *rows, int key)
{
	return &rows->search->index_snapshot->schema.value_types[rows->ordering->keys[key].column];
}

/* A pairingheap yields its greatest element first, so the earlier row counts as the greater. */
static int
compare_heads(const pairingheap_node *a, const pairingheap_node *b, void *context)
{
	const OrderedRows *rows = context;
	Head *left = (Head *) a;
	Head *right = (Head *) b;

	for (int i = 0; i < rows->ordering->count; i++)
	{
		const SortKey *key = &rows->ordering->keys[i];

		if (left->values[i].is_null != right->values[i].is_null)
			return left->values[i].is_null == key->nulls_first ? 1 : -1;

		int order = left->values[i].is_null
						? 0
						: value_compare(type_of_key(rows, i), left->values[i], right->values[i]);

		if (order != 0)
			return (order > 0) == key->is_descending ? 1 : -1;
	}
	return ItemPointerCompare(&right->tid, &left->tid);
}

static Head *
make_head(OrderedRows *rows, SegmentOrder *segment)
{
	Head *head = palloc(offsetof(Head, values) + rows->ordering->count * sizeof(Value));

	head->segment = segment;
	rows->head_count++;
	return head;
}

static void
add_pending(const IndexRow *row, void *context)
{
	OrderedRows *rows = context;

	if (!search_holds_pending(rows->search, row))
		return;

	Head *head = make_head(rows, NULL);

	head->tid = row->tid;
	for (int i = 0; i < rows->ordering->count; i++)
		head->values[i] =
			value_copy(type_of_key(rows, i), row->values[rows->ordering->keys[i].column]);
	pairingheap_add(&rows->heap, &head->node);
}

static void
advance(OrderedRows *rows, Head *head)
{
	if (segment_order_next(head->segment, &head->tid, rows->head_count > 1 ? head->values : NULL))
		pairingheap_add(&rows->heap, &head->node);
}

OrderedRows *
order_begin(const Search *search, const Ordering *ordering)
{
	const IndexSnapshot *index_snapshot = search->index_snapshot;
	OrderedRows *rows = palloc(sizeof(OrderedRows));
	List *heads = NIL;
	ListCell *cell;

	*rows = (OrderedRows){.search = search,
						  .ordering = ordering,
						  .context = CurrentMemoryContext,
						  .heap = {.ph_compare = compare_heads, .ph_arg = rows}};
	parking_init(&rows->parking, index_snapshot->segment_count, sorted_row_size(ordering));
	snapshot_visit_pending(index_snapshot, add_pending, rows);
	for (int i = 0; i < index_snapshot->segment_count; i++)
	{
		SegmentOrder *segment =
			segment_order_begin(search, &index_snapshot->segments[i], ordering, &rows->parking);

		if (segment != NULL)
			heads = lappend(heads, make_head(rows, segment));
	}
	foreach (cell, heads)
		advance(rows, lfirst(cell));
	return rows;
}

bool
order_next(OrderedRows *rows, ItemPointerData *tid)
{
	MemoryContext outer = MemoryContextSwitchTo(rows->context);

	if (rows->taken != NULL)
		advance(rows, rows->taken);

	Head *head =
		pairingheap_is_empty(&rows->heap) ? NULL : (Head *) pairingheap_remove_first(&rows->heap);

	MemoryContextSwitchTo(outer);
	rows->taken = head != NULL && head->segment != NULL ? head : NULL;
	if (head != NULL)
		*tid = head->tid;
	return head != NULL;
}

void
order_end(OrderedRows *rows)
{
	parking_end(&rows->parking);
}

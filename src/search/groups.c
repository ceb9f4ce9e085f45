/* Counts the rows of one segment at a time by ordinal, and then the pending rows. */
#include "postgres.h"

#include "utils/memutils.h"

#include "search/columns.h"
#include "search/groups.h"
#include "store/bytes.h"

#define BATCH_ROWS 8192

/* With fewer than one row in this many, looking their ordinals up beats passing over them all. */
#define SPARSE_SHARE 200

/* With this many values for each row, sorting the ordinals beats clearing a counter for each. */
#define VALUES_PER_SORTED_ROW 64

/* Values are read through windows if at least this many are wanted. */
#define MANY_GROUPS 16

typedef struct Group
{
	Value value; /* only for a pending row */
	uint32 ordinal;
	uint32 count;
} Group;

struct GroupStream
{
	const Search *search;
	RowCounter counter;
	int number;
	const ValueType *type;

	MemoryContext context; /* for the current part */
	int part;			   /* a segment, or segment_count for the pending rows */
	Column column;
	StringInfoData groups;
	uint32 next_group;
};

GroupStream *
groups_open(const Search *search, RowCounter counter, int column)
{
	GroupStream *stream = palloc(sizeof(GroupStream));

	*stream = (GroupStream){.search = search,
							.counter = counter,
							.number = column,
							.type = &search->index_snapshot->schema.value_types[column],
							.context = AllocSetContextCreate(
								CurrentMemoryContext, "acl_search groups", ALLOCSET_DEFAULT_SIZES),
							.part = -1};
	return stream;
}

static void
add_group(GroupStream *stream, Group group)
{
	append_bytes(&stream->groups, &group, sizeof(group));
}

static void
count_by_sorting(GroupStream *stream, const RowSet *rows)
{
	RowSet *sparse = rowset_to_sparse(rows);
	uint32 *ordinals = palloc(rows->count * sizeof(uint32));

	column_read_ordinals(&stream->column, sparse->rows, rows->count, ordinals);
	sort_numbers(ordinals, rows->count);
	for (uint32 from = 0, end = 0; from < rows->count; from = end)
	{
		while (end < rows->count && ordinals[end] == ordinals[from])
			end++;
		add_group(stream, (Group){.ordinal = ordinals[from], .count = end - from});
	}
}

static void
tally(uint32 *counters, const uint32 *ordinals, uint32 count)
{
	for (uint32 i = 0; i < count; i++)
		counters[ordinals[i]]++;
}

static void
tally_sparse(const Column *column, const RowSet *rows, uint32 *counters)
{
	const RowSet *sparse = rows->rows != NULL ? rows : rowset_to_sparse(rows);
	uint32 ordinals[BATCH_ROWS];

	for (uint32 from = 0; from < rows->count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, rows->count - from);

		column_read_ordinals(column, sparse->rows + from, count, ordinals);
		tally(counters, ordinals, count);
	}
}

static void
tally_dense(const Column *column, const RowSet *rows, uint32 *counters)
{
	size_t nwords = ROWSET_WORDS(rows->universe);
	uint8 buffer[BATCH_ROWS * sizeof(uint32)] pg_attribute_aligned(64);
	uint32 ordinals[BATCH_ROWS + ROW_SLACK];

	for (size_t word = 0; word < nwords; word += BATCH_ROWS / 64)
	{
		size_t part = Min(BATCH_ROWS / 64, nwords - word);
		const uint8 *stored = column_stored_ordinals(column, word, part, buffer);
		uint32 count =
			kernels->pick_values(ordinals, stored, column->width, rows->words + word, part);

		column_check_ordinals(column, ordinals, count);
		tally(counters, ordinals, count);
	}
}

static void
count_segment(GroupStream *stream, const Segment *segment)
{
	const Search *search = stream->search;
	const RowSet *rows =
		visible_rows(search, stream->counter, segment, search_segment(search, segment));
	Column *column = &stream->column;

	if (rows->count == 0)
		return;
	open_cached_column(segment, &search->index_snapshot->schema, stream->number, column);
	if (column->layout.value_count / VALUES_PER_SORTED_ROW > rows->count)
	{
		count_by_sorting(stream, rows);
		return;
	}

	uint32 *counters = palloc0((column->layout.value_count + 1) * sizeof(uint32));

	if (rows->words != NULL && rows->count > rows->universe / SPARSE_SHARE)
		tally_dense(column, rows, counters);
	else
		tally_sparse(column, rows, counters);
	for (uint32 ordinal = 0; ordinal <= column->layout.value_count; ordinal++)
		if (counters[ordinal] > 0)
			add_group(stream, (Group){.ordinal = ordinal, .count = counters[ordinal]});
	if (stream->groups.len / sizeof(Group) >= MANY_GROUPS)
		column_expect_walk(column);
}

static void
count_pending(const IndexRow *row, void *argument)
{
	GroupStream *stream = argument;

	/* Pending rows are new, so their heap pages are seldom all-visible. */
	if (search_holds_pending(stream->search, row) &&
		stream->counter.is_visible(row->tid, stream->counter.argument))
		add_group(stream, (Group){.value = value_copy(stream->type, row->values[stream->number]),
								  .count = 1});
}

/* Returns false after the last part. */
static bool
count_next_part(GroupStream *stream)
{
	const IndexSnapshot *index_snapshot = stream->search->index_snapshot;

	if (stream->part == index_snapshot->segment_count)
		return false;
	MemoryContextReset(stream->context);

	MemoryContext outer = MemoryContextSwitchTo(stream->context);

	initStringInfo(&stream->groups);
	stream->next_group = 0;
	if (++stream->part < index_snapshot->segment_count)
		count_segment(stream, &index_snapshot->segments[stream->part]);
	else
		snapshot_visit_pending(index_snapshot, count_pending, stream);
	MemoryContextSwitchTo(outer);
	return true;
}

bool
groups_next(GroupStream *stream, NullableDatum *value, int64 *count)
{
	while (stream->next_group == stream->groups.len / sizeof(Group))
		if (!count_next_part(stream))
			return false;

	const Group *group = (Group *) stream->groups.data + stream->next_group++;
	Value found = stream->part < stream->search->index_snapshot->segment_count
					  ? column_value(&stream->column, group->ordinal)
					  : group->value;

	*value =
		(NullableDatum){found.is_null ? 0 : value_to_datum(stream->type, found), found.is_null};
	*count = group->count;
	return true;
}

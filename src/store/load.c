/*
 * Rows are inverted into runs, which are segments in temporary files. When the runs amount to a
 * full segment they are merged into the index, so that each of its pages is written once.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/inverter.h"
#include "store/load.h"
#include "store/maintenance.h"
#include "store/merge.h"

struct Load
{
	Maintenance *maintenance;
	MemoryContext context; /* reset after each segment */
	uint32 row_limit;
	int run_limit;

	Inverter *inverter; /* the open run, if any */
	Segment *runs;
	int run_count;
	uint32 rows;
	uint64 bytes;
};

Load *
load_begin(Relation index, bool has_positions)
{
	meta_create(index, MAIN_FORKNUM, has_positions);

	Maintenance *maintenance = maintenance_begin(index, LockWaitBlock);
	Load *load = palloc0(sizeof(Load));

	load->maintenance = maintenance;
	load->context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search load", ALLOCSET_DEFAULT_SIZES);
	load->row_limit = merge_row_limit(maintenance->memory, &maintenance->shape);
	load->run_limit = merge_input_limit(maintenance->memory);
	load->runs = palloc(load->run_limit * sizeof(Segment));
	return load;
}

static void
finish_run(Load *load)
{
	Segment *run = &load->runs[load->run_count++];

	inverter_finish(load->inverter, run);
	load->inverter = NULL;
	load->bytes += run->blob.size;
}

static void
write_segment(Load *load)
{
	Maintenance *maintenance = load->maintenance;
	Segment segment;

	merge_segments(&maintenance->shape, load->runs, load->run_count,
				   blob_begin(&maintenance->space, 0),
				   (MergeOptions){.memory = maintenance->memory}, &segment);
	maintenance_add(maintenance, &segment);
	for (int i = 0; i < load->run_count; i++)
		FileClose(load->runs[i].blob.file);
	MemoryContextReset(load->context);
	load->run_count = 0;
	load->rows = 0;
	load->bytes = 0;
}

void
load_add(Load *load, const IndexRow *row)
{
	MemoryContext outer = MemoryContextSwitchTo(load->context);
	bool is_full = load->rows == load->row_limit;

	if (load->inverter != NULL && (is_full || !inverter_accepts(load->inverter, row)))
	{
		finish_run(load);
		if (is_full || load->run_count == load->run_limit || load->bytes >= MAX_SEGMENT_BYTES)
			write_segment(load);
	}
	if (load->inverter == NULL)
		load->inverter = inverter_begin(blob_begin_temporary(), &load->maintenance->shape,
										load->maintenance->memory);
	inverter_add(load->inverter, row);
	load->rows++;
	MemoryContextSwitchTo(outer);
}

void
load_finish(Load *load)
{
	if (load->inverter != NULL)
	{
		finish_run(load);
		write_segment(load);
		maintenance_publish(load->maintenance, NULL, PUBLISH_SAME_ROWS);
	}
	maintenance_end(load->maintenance);
}

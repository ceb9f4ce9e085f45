/*
 * Finds how a readable set differs after some folders have changed. The dictionary gives the rows
 * that name those folders, and their ACLs are evaluated afresh. The other rows keep their verdicts.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/compat.h"
#include "search/readable.h"
#include "search/subjects.h"

/* Past this many folders and rows together, building the set again costs less. */
#define MAX_WORK(rows) (256 + (uint64) (rows) / 16)

/* The rows that name any of the folders, or NULL if they are too many. */
static RowSet *
rows_in_folders(const Segment *segment, const List *folders)
{
	uint32 universe = segment->layout.row_count;
	uint64 work = list_length(folders);
	RowSet *rows = rowset_sparse(universe, 0);
	PostingArray postings = {0};
	SubjectCursor cursor;
	KeyBuffer buffer;
	ListCell *cell;

	if (work > MAX_WORK(universe))
		return NULL;
	subjects_open(&cursor, segment);
	foreach (cell, folders)
		for (FolderUse use = FOLDER_PLAIN; use <= FOLDER_GUARD; use++)
		{
			const text *name = lfirst(cell);

			CHECK_FOR_INTERRUPTS();
			if (!dictionary_find(&cursor.dictionary, folder_key(&buffer, VARDATA_ANY(name),
																VARSIZE_ANY_EXHDR(name), use)))
				continue;
			work += cursor.dictionary.value.rows;
			if (work > MAX_WORK(universe))
				return NULL;
			layers_unpack(subjects_read_layers(&cursor), cursor.dictionary.value.rows, universe,
						  &postings);
			rows = rowset_absorb(
				rows,
				&(RowSet){.universe = universe, .count = postings.count, .rows = postings.rows});
		}
	return rows;
}

bool
readable_by_changes(const Segment *segment, Caller *caller, const RowSet *before,
					const List *folders, RowChanges *changes)
{
	const RowSet *affected = rows_in_folders(segment, folders);
	uint64 checks = 0;

	if (affected == NULL)
		return false;

	const RowSet *allowed = readable_by_lists(segment, list_make1(caller), affected, &checks);
	const RowSet *gained = rowset_and_not(allowed, before);
	const RowSet *dead = gained->count > 0 ? segment_dead_rows(segment) : NULL;

	changes->gained = dead != NULL ? rowset_and_not(gained, dead) : gained;
	changes->lost = rowset_and(rowset_and_not(affected, allowed), before);
	return true;
}

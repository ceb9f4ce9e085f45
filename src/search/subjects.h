/* Reads the bitmaps that a segment keeps for principals, guards and folders. */
#ifndef ACL_SEARCH_SUBJECTS_H
#define ACL_SEARCH_SUBJECTS_H

#include "store/layers.h"
#include "store/segment.h"

typedef struct SubjectCursor
{
	const Segment *segment;
	DictionaryCursor dictionary;
	StringInfoData buffer;
} SubjectCursor;

extern void subjects_open(SubjectCursor *cursor, const Segment *segment);

/* Reads some of the segment's bytes, which last until the next read. */
extern const uint8 *subjects_read(SubjectCursor *cursor, uint64 offset, uint64 size);

/* The same for the layers of the dictionary's current entry. */
extern ByteCursor subjects_read_layers(SubjectCursor *cursor);

/* Sets or clears a bitmap's rows in a dense set, whose count it leaves alone. */
extern void subjects_apply(const SubjectCursor *cursor, RowSet *set, const uint8 *bitmap,
						   uint32 size, bool value);

/* Calls visit with the dictionary on each key with that tag which names one of the principals. */
extern void subjects_visit(SubjectCursor *cursor, uint8 tag, const Principals *principals,
						   void (*visit)(void *argument), void *argument);

/*
 * Calls deny for each layer that has guards on principals, with the rows there whose guard names
 * none of these principals. deny takes the set over. This is in by_guards.c.
 */
extern void guards_visit_failed(SubjectCursor *cursor, const Principals *principals,
								void (*deny)(uint32 layer, RowSet *rows, void *argument),
								void *argument);

#endif

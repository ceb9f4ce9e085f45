/* Checks for the functions that change folders. */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"

#include "directory/folders.h"
#include "rules/arguments.h"

PG_FUNCTION_INFO_V1(acl_check_folder_name);
PG_FUNCTION_INFO_V1(acl_max_folder_depth);
PG_FUNCTION_INFO_V1(acl_longest_chain);

#define TOO_LONG (MAX_FOLDER_DEPTH + 1)

/* A step from a folder to one of its parents, or to one of its children. */
typedef struct Link
{
	Principal folder;
	Principal neighbour; /* empty if the folder has none */
	int longest;		 /* in a folder's first link: its longest chain, or zero until known */
} Link;

typedef struct Links
{
	Link *sorted; /* by folder */
	int count;
} Links;

Datum
acl_check_folder_name(PG_FUNCTION_ARGS)
{
	Principal folder = principal_named(KIND_FOLDER, PG_ARGISNULL(0) ? NULL : PG_GETARG_TEXT_PP(0));

	if (folder.length == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("folder name must not be NULL or empty"));
	check_name_length(folder.length);
	PG_RETURN_VOID();
}

Datum
acl_max_folder_depth(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(MAX_FOLDER_DEPTH);
}

static int
compare_names(Principal a, Principal b)
{
	return a.length != b.length ? a.length - b.length : memcmp(a.name, b.name, a.length);
}

static int
compare_links(const void *a, const void *b, void *unused)
{
	return compare_names(((const Link *) a)->folder, ((const Link *) b)->folder);
}

/* Returns NULL if the folder has no link, which means that it is not defined. */
static Link *
first_link(Links links, Principal folder)
{
	int low = 0;

	for (int high = links.count; low < high;)
	{
		int middle = low + (high - low) / 2;

		if (compare_names(links.sorted[middle].folder, folder) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low < links.count && compare_names(links.sorted[low].folder, folder) == 0
			   ? &links.sorted[low]
			   : NULL;
}

/*
 * Counts the folders in the longest chain from this one, which is itself at the given depth. Each
 * folder's answer is remembered, so each link is followed once. The search ends with TOO_LONG as
 * soon as it finds a chain that exceeds the limit, as any cycle does.
 */
static int
longest_chain(Links links, Principal folder, int depth)
{
	Link *first = first_link(links, folder);
	int rest = 0;

	if (first == NULL)
		return 0;
	if (first->longest != 0)
		return first->longest;
	if (depth == TOO_LONG)
		return TOO_LONG;

	check_stack_depth();
	for (const Link *link = first;
		 link < links.sorted + links.count && compare_names(link->folder, folder) == 0; link++)
	{
		int length = longest_chain(links, link->neighbour, depth + 1);

		CHECK_FOR_INTERRUPTS();
		if (depth + length >= TOO_LONG)
			return TOO_LONG;
		rest = Max(rest, length);
	}
	return first->longest = 1 + rest;
}

/* The two arrays hold the links. A defined folder without neighbours has one link, to NULL. */
Datum
acl_longest_chain(PG_FUNCTION_ARGS)
{
	Principal start = principal_named(KIND_FOLDER, PG_GETARG_TEXT_PP(0));
	TextArray folders = text_array_open(fcinfo->args[1]);
	TextArray neighbours = text_array_open(fcinfo->args[2]);
	Links links = {palloc(folders.count * sizeof(Link)), 0};
	const text *folder;
	const text *neighbour;

	while (text_array_next(&folders, &folder) && text_array_next(&neighbours, &neighbour))
		links.sorted[links.count++] = (Link){.folder = principal_named(KIND_FOLDER, folder),
											 .neighbour = principal_named(KIND_FOLDER, neighbour)};
	qsort_interruptible(links.sorted, links.count, sizeof(Link), compare_links, NULL);
	PG_RETURN_INT32(longest_chain(links, start, 1));
}

/*
 * A dictionary can only be asked about whole words, and keeps its stop words private. To look for a
 * prefix, we read the file that its StopWords option names.
 */
#include "postgres.h"

#include "catalog/pg_ts_dict.h"
#include "commands/defrem.h"
#include "tsearch/ts_public.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

#include "request/stop_words.h"

/* The name of a dictionary's file of stop words, or NULL. */
static char *
stop_file_of(Oid dictionary)
{
	HeapTuple row = SearchSysCache1(TSDICTOID, ObjectIdGetDatum(dictionary));
	char *name = NULL;
	ListCell *cell;
	bool is_null;

	if (!HeapTupleIsValid(row))
		return NULL;

	Datum options = SysCacheGetAttr(TSDICTOID, row, Anum_pg_ts_dict_dictinitoption, &is_null);

	foreach (cell, is_null ? NIL : deserialize_deflist(options))
		if (strcmp(lfirst_node(DefElem, cell)->defname, "stopwords") == 0)
			name = defGetString(lfirst(cell));
	ReleaseSysCache(row);
	return name;
}

typedef struct StopFile
{
	char *name;
	StopList words;
} StopFile;

/* As the dictionaries do, a backend reads each file once. */
static const StopList *
stop_words_in(const char *name)
{
	static List *files;
	ListCell *cell;

	foreach (cell, files)
		if (strcmp(((StopFile *) lfirst(cell))->name, name) == 0)
			return &((StopFile *) lfirst(cell))->words;

	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search stop words", ALLOCSET_SMALL_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	StopFile *file = palloc0(sizeof(StopFile));

	file->name = pstrdup(name);
	readstoplist(name, &file->words, NULL);
	files = lappend(files, file);
	MemoryContextSetParent(memory, TopMemoryContext);
	MemoryContextSwitchTo(outer);
	return &file->words;
}

bool
begins_stop_word(Oid dictionary, const char *letters)
{
	const char *name = OidIsValid(dictionary) ? stop_file_of(dictionary) : NULL;
	const StopList *words = name != NULL ? stop_words_in(name) : NULL;

	for (int i = 0; words != NULL && i < words->len; i++)
		if (strncmp(words->stop[i], letters, strlen(letters)) == 0)
			return true;
	return false;
}

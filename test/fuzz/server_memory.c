/* The server's memory, on malloc so that ASan sees each chunk. There is one context. */
#include "postgres.h"

#include "lib/ilist.h"
#include "nodes/pg_list.h"
#include "utils/memutils.h"

#include "fuzz.h"

typedef struct Chunk
{
	dlist_node node;
	Size size;
	MemoryContext context; /* PostgreSQL 15 looks for it just before the bytes */
} Chunk;

static dlist_head chunks = DLIST_STATIC_INIT(chunks);

MemoryContext CurrentMemoryContext;

/* The server would raise an internal error for this size, where corruption should have been named.
 */
void *
palloc(Size size)
{
	expect(AllocSizeIsValid(size));

	Chunk *chunk = malloc(sizeof(Chunk) + size);

	expect(chunk != NULL);
	*chunk = (Chunk){.size = size};
	dlist_push_head(&chunks, &chunk->node);
	return chunk + 1;
}

void
pfree(void *pointer)
{
	Chunk *chunk = (Chunk *) pointer - 1;

	dlist_delete(&chunk->node);
	free(chunk);
}

void
free_all_memory(void)
{
	for (dlist_node *node = chunks.head.next, *next; node != &chunks.head; node = next)
	{
		next = node->next;
		free(node);
	}
	dlist_init(&chunks);
}

void *
palloc0(Size size)
{
	return memset(palloc(size), 0, size);
}

void *
repalloc(void *pointer, Size size)
{
	void *moved = memcpy(palloc(size), pointer, Min(size, ((Chunk *) pointer - 1)->size));

	pfree(pointer);
	return moved;
}

char *
pnstrdup(const char *in, Size len)
{
	return strncpy(palloc0(len + 1), in, len);
}

void *
MemoryContextAlloc(MemoryContext context, Size size)
{
	return palloc(size);
}

void *
MemoryContextAllocZero(MemoryContext context, Size size)
{
	return palloc0(size);
}

void *
MemoryContextAllocExtended(MemoryContext context, Size size, int flags)
{
	return palloc0(size);
}

MemoryContext
AllocSetContextCreateInternal(MemoryContext parent, const char *name, Size minContextSize,
							  Size initBlockSize, Size maxBlockSize)
{
	return NULL;
}

void
MemoryContextDelete(MemoryContext context)
{
}

#if PG_VERSION_NUM >= 160000
MemoryContext
GetMemoryChunkContext(void *pointer)
{
	return NULL;
}
#endif

void
MemoryContextReset(MemoryContext context)
{
}

static List *
append_cell(List *list, ListCell cell)
{
	if (list == NIL)
	{
		list = palloc(sizeof(List));
		*list = (List){.type = T_List, .elements = palloc(0)};
	}
	list->elements = repalloc(list->elements, (list->length + 1) * sizeof(ListCell));
	list->elements[list->length++] = cell;
	return list;
}

List *
lappend(List *list, void *datum)
{
	return append_cell(list, (ListCell){.ptr_value = datum});
}

List *
lappend_int(List *list, int datum)
{
	return append_cell(list, (ListCell){.int_value = datum});
}

void
list_free(List *list)
{
	if (list == NIL)
		return;
	pfree(list->elements);
	pfree(list);
}

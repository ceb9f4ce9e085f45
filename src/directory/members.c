/*
 * Finds the groups and roles that a caller belongs to, by a breadth-first walk of the memberships.
 * Each backend caches the part of the graph that it has visited. When memberships change, it
 * forgets the containers of the members concerned, or the whole graph if it cannot tell which.
 *
 * The graph holds timed memberships whether or not they have ended, so time never invalidates it.
 * Each walk passes over those that have ended for its statement.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "base/compat.h"
#include "directory/changes.h"
#include "directory/members.h"
#include "rules/arguments.h"
#include "rules/syntax.h"

/*
 * Past this size, the next walk starts with an empty graph. A membership takes 8 to 16 bytes, so a
 * connection in a pool can keep those of a few thousand users with a thousand groups each.
 */
#define GRAPH_BYTES ((Size) 32 * 1024 * 1024)

/* The allocator's default would add 8 MB at a time, most of it unused when the limit is reached. */
#define GRAPH_BLOCK_BYTES ((Size) 256 * 1024)

#define PREFETCH_DISTANCE 16

typedef struct Vertex
{
	Principal principal;
	uint32 hash;
	bool is_loaded;
	List *containers;	/* of Vertex */
	List *timed;		/* of TimedContainer */
	uint64 walk;		/* the number of the last walk that came here */
	struct Vertex *via; /* in that walk; NULL where it started */
} Vertex;

typedef struct TimedContainer
{
	Vertex *vertex;
	TimestampTz until;
} TimedContainer;

typedef struct VertexSlot
{
	Principal key;
	Vertex *vertex;
	uint32 hash;
	char status;
} VertexSlot;

#define SH_PREFIX vertices
#define SH_ELEMENT_TYPE VertexSlot
#define SH_KEY_TYPE Principal
#define SH_KEY key
#define SH_HASH_KEY(table, key) principal_hash(key)
#define SH_EQUAL(table, a, b) principals_are_equal(a, b)
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) ((slot)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Graph
{
	MemoryContext memory;
	bool is_valid;
	Bookmark bookmark;
	vertices_hash *vertices;
	bool has_members[KIND_ROLE + 1]; /* by kind; if false, no lookup is needed */
	uint64 walks;
} Graph;

static Graph graph;

static text *
principal_text(Principal principal)
{
	Assert(principal.kind <= KIND_ROLE);

	text *result = palloc(VARHDRSZ + 2 + principal.length);

	SET_VARSIZE(result, VARHDRSZ + 2 + principal.length);
	VARDATA(result)[0] = KIND_LETTERS[principal.kind];
	VARDATA(result)[1] = ':';
	memcpy(VARDATA(result) + 2, principal.name, principal.length);
	return result;
}

static bool
has_member_of_kind(PrincipalKind kind)
{
	ScanKeyData key;
	Datum row[2];

	ScanKeyInit(&key, MEMBER_COLUMN, BTGreaterStrategyNumber, F_TEXT_GT,
				PointerGetDatum(principal_text((Principal){kind, 0, ""})));

	TopicScan scan = topic_scan_begin(TOPIC_MEMBERS, 1, &key);
	bool found = topic_scan_next(&scan, row, lengthof(row)) &&
				 principal_argument(DatumGetTextPP(row[0])).kind == kind;

	topic_scan_end(&scan);
	return found;
}

/* The inverse of principal_text. Returns false for a key that it cannot have made. */
static bool
member_of_key(const text *key, Principal *member)
{
	const char *bytes = VARDATA_ANY(key);
	int length = (int) VARSIZE_ANY_EXHDR(key);

	for (PrincipalKind kind = KIND_USER; kind <= KIND_ROLE; kind++)
		if (length >= 2 && bytes[0] == KIND_LETTERS[kind] && bytes[1] == ':')
		{
			*member = (Principal){kind, length - 2, bytes + 2};
			return true;
		}
	return false;
}

static void
forget_containers(const List *keys)
{
	Principal member;
	ListCell *cell;

	foreach (cell, keys)
	{
		if (!member_of_key(lfirst(cell), &member))
			continue;

		VertexSlot *slot = vertices_lookup(graph.vertices, member);

		graph.has_members[member.kind] = true;
		if (slot == NULL)
			continue;
		list_free(slot->vertex->containers);
		list_free_deep(slot->vertex->timed);
		slot->vertex->containers = NIL;
		slot->vertex->timed = NIL;
		slot->vertex->is_loaded = false;
	}
}

static void
refresh_graph(void)
{
	if (graph.memory == NULL)
		graph.memory = AllocSetContextCreate(TopMemoryContext, "acl_search directory", 0,
											 ALLOCSET_DEFAULT_INITSIZE, GRAPH_BLOCK_BYTES);

	bool may_keep = graph.is_valid && MemoryContextMemAllocated(graph.memory, false) < GRAPH_BYTES;
	List *keys;

	if (may_keep && graph.bookmark.generation == topic_generation(TOPIC_MEMBERS))
		return;

	/* An error below leaves the graph invalid. */
	graph.is_valid = false;
	if (topic_catch_up(TOPIC_MEMBERS, &graph.bookmark, &keys) && may_keep)
		forget_containers(keys);
	else
	{
		MemoryContextReset(graph.memory);
		graph.vertices = vertices_create(graph.memory, 64, NULL);
		for (PrincipalKind kind = KIND_USER; kind <= KIND_ROLE; kind++)
			graph.has_members[kind] = has_member_of_kind(kind);
	}
	list_free_deep(keys);
	graph.is_valid = true;
}

static Vertex *
find_vertex(Principal principal, uint32 hash)
{
	VertexSlot *slot = vertices_lookup_hash(graph.vertices, principal, hash);
	bool found;

	if (slot != NULL)
		return slot->vertex;

	Vertex *vertex = MemoryContextAllocZero(graph.memory, sizeof(Vertex) + principal.length);

	principal.name = memcpy(vertex + 1, principal.name, principal.length);
	vertex->principal = principal;
	vertex->hash = hash;
	vertices_insert_hash(graph.vertices, principal, hash, &found)->vertex = vertex;
	return vertex;
}

static void
load_containers(Vertex *vertex)
{
	text *member = principal_text(vertex->principal);
	List *containers = NIL;
	List *timed = NIL;
	ScanKeyData key;
	Datum row[SOURCES_COLUMN];
	Datum until;

	ScanKeyInit(&key, MEMBER_COLUMN, BTEqualStrategyNumber, F_TEXTEQ, PointerGetDatum(member));

	TopicScan scan = topic_scan_begin(TOPIC_MEMBERS, 1, &key);

	while (topic_scan_next(&scan, row, lengthof(row)))
	{
		Principal container = principal_argument(DatumGetTextPP(row[1]));
		MemoryContext outer = MemoryContextSwitchTo(graph.memory);
		Vertex *found = find_vertex(container, principal_hash(container));

		/* The end time does not apply while a policy file or a sync also lists the membership. */
		if (topic_scan_optional(&scan, UNTIL_COLUMN, &until) &&
			DatumGetInt16(row[SOURCES_COLUMN - 1]) == SOURCE_FUNCTIONS)
		{
			TimedContainer *entry = palloc(sizeof(TimedContainer));

			*entry = (TimedContainer){found, DatumGetTimestampTz(until)};
			timed = lappend(timed, entry);
		}
		else
			containers = lappend(containers, found);
		MemoryContextSwitchTo(outer);
	}
	topic_scan_end(&scan);
	pfree(member);
	vertex->containers = containers;
	vertex->timed = timed;
	vertex->is_loaded = true;
}

static List *
reach(List *reached, Vertex *vertex, Vertex *via)
{
	if (vertex->walk == graph.walks)
		return reached;
	vertex->walk = graph.walks;
	vertex->via = via;
	return lappend(reached, vertex);
}

/*
 * Adds a vertex's containers to the walk. Behind a connection pool, callers alternate and their
 * vertices are seldom in the processor's cache, so we prefetch them.
 */
static List *
reach_containers(List *reached, Vertex *vertex)
{
	int count = list_length(vertex->containers);

	for (int i = 0; i < count; i++)
	{
		if (i + PREFETCH_DISTANCE < count)
		{
			const Vertex *coming = list_nth(vertex->containers, i + PREFETCH_DISTANCE);

			__builtin_prefetch(coming);
			__builtin_prefetch(coming + 1); /* its name */
		}
		reached = reach(reached, list_nth(vertex->containers, i), vertex);
	}
	return reached;
}

/*
 * Follows the timed memberships that hold at this time, and narrows the period to the times at
 * which the same ones hold.
 */
static List *
reach_timed(List *reached, Vertex *vertex, TimestampTz time, Period *period)
{
	ListCell *cell;

	foreach (cell, vertex->timed)
	{
		const TimedContainer *container = lfirst(cell);

		period->is_limited = true;
		if (time < container->until)
		{
			period->end = Min(period->end, container->until);
			reached = reach(reached, container->vertex, vertex);
		}
		else
			period->start = Max(period->start, container->until);
	}
	return reached;
}

/*
 * Returns the vertices that the caller's passed names lead to, nearest first. They are valid until
 * the next walk.
 */
static List *
walk_from(const Principals *caller, Period *period)
{
	TimestampTz time = statement_time();
	List *reached = NIL;
	uint32 hash;

	*period = (Period){.start = DT_NOBEGIN, .end = DT_NOEND};
	refresh_graph();
	graph.walks++;
	for (int number = 0; number < principals_count(caller); number++)
	{
		Principal start = principals_get(caller, number, &hash);

		if (start.kind <= KIND_ROLE && graph.has_members[start.kind] &&
			!principals_from_directory(caller, number))
			reached = reach(reached, find_vertex(start, hash), NULL);
	}
	for (int next = 0; next < list_length(reached); next++)
	{
		Vertex *vertex = list_nth(reached, next);

		CHECK_FOR_INTERRUPTS();
		if (!vertex->is_loaded && graph.has_members[vertex->principal.kind])
			load_containers(vertex);
		reached = reach_containers(reached, vertex);
		reached = reach_timed(reached, vertex, time, period);
	}
	return reached;
}

Principals *
members_expand(Principals *passed, Period *period)
{
	List *reached = walk_from(passed, period);
	PrincipalsBuilder builder;
	ListCell *cell;

	if (reached == NIL || ((Vertex *) llast(reached))->via == NULL)
	{
		list_free(reached);
		return passed;
	}

	principals_begin(&builder, principals_count(passed) + list_length(reached));
	for (int number = 0; number < principals_count(passed); number++)
		principals_add(&builder, principals_get(passed, number, NULL), ORIGIN_GIVEN);
	foreach (cell, reached)
	{
		const Vertex *vertex = lfirst(cell);

		if (vertex->via != NULL)
			principals_add_hashed(&builder, vertex->principal, vertex->hash, ORIGIN_DIRECTORY);
	}

	Principals *all = principals_finish(&builder);

	list_free(reached);
	pfree(passed);
	return all;
}

/*
 * A walk reads only the memberships of the principals that it reaches, which are all in the
 * expanded set. So the result is the same unless one of those is among the changed members.
 */
bool
members_catch_up(Bookmark *bookmark, const Principals *expanded)
{
	List *keys;
	bool is_same = topic_catch_up(TOPIC_MEMBERS, bookmark, &keys) && expanded != NULL;
	Principal member;

	for (int i = 0; is_same && i < list_length(keys); i++)
		is_same =
			!member_of_key(list_nth(keys, i), &member) || !principals_contain(expanded, member);
	list_free_deep(keys);
	return is_same;
}

static bool
is_covered(Principal principal, Principal by)
{
	return principals_are_equal(principal, by) ||
		   (principal.kind <= KIND_ROLE && kind_wildcard(principal.kind) == by.kind);
}

List *
members_chain(const Principals *caller, Principal end)
{
	List *chain = NIL;
	Period period;
	ListCell *cell;

	for (int number = 0; number < principals_count(caller); number++)
	{
		Principal name = principals_get(caller, number, NULL);

		if (name.kind <= KIND_ROLE && !principals_from_directory(caller, number) &&
			is_covered(name, end))
			return NIL;
	}
	foreach (cell, walk_from(caller, &period))
		if (is_covered(((Vertex *) lfirst(cell))->principal, end))
		{
			for (const Vertex *step = lfirst(cell); step != NULL; step = step->via)
				chain = lcons(principal_text(step->principal), chain);
			break;
		}
	return chain;
}

/*
 * Evaluates folders. Each backend caches the folders that it has read, in a "tree". Each cached
 * folder keeps its verdicts for the last caller, so a folder that many others refer to is evaluated
 * once.
 *
 * The tree holds every folder that has been asked about, even an undefined one. A folder's parents
 * are the folders that its rules refer to. Whenever evaluate follows a reference, it links the
 * parent to the child, and links are never removed. So any verdict that the tree has given, to any
 * caller, depended only on the folder itself and on its linked ancestors.
 *
 * When folders change, the tree reads them again, and forgets their verdicts and those of their
 * linked descendants. It lists all these folders in a history, from which cached readable sets
 * learn which rows to check again. If it cannot tell which folders have changed, it starts empty,
 * and its history does not reach back past that point.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "directory/changes.h"
#include "directory/folders.h"
#include "rules/arguments.h"
#include "rules/syntax.h"

/* Past this size, the next evaluation starts with no folders. */
#define KEPT_BYTES ((Size) 64 * 1024 * 1024)

/* After this many single lookups it is quicker to read the whole table. */
#define LOOKUPS_BEFORE_SCAN 2000

/* The history holds at most this many folders, and drops its older half when it is full. */
#define HISTORY_LENGTH 4096

#define BLOCK_BYTES 8192

#define PERMISSION_COUNT 4
#define UNKNOWN 0xFF

typedef struct Link
{
	struct Folder *child;
	struct Link *next;
} Link;

typedef struct Folder
{
	Principal name; /* first, so that a slot's key leads to the folder */
	RuleList rules;
	uint64 memo_key; /* of the caller that the verdicts are for, or zero */
	uint8 verdicts[PERMISSION_COUNT];
	bool is_loaded; /* whether rules and is_defined are known */
	bool is_defined;
	uint32 unlinked; /* the references in this many bytes at the end of the rules lack links */
	Link *children;
	uint64 changed_at; /* the last generation at which its verdicts were forgotten */
} Folder;

typedef struct Change
{
	const Folder *folder;
	uint64 generation;
} Change;

/* A slot is kept small, since a search may look up every folder and cache misses then dominate. */
typedef struct FolderSlot
{
	Principal *name;
	uint32 hash;
	char status;
} FolderSlot;

#define SH_PREFIX folders
#define SH_ELEMENT_TYPE FolderSlot
#define SH_KEY_TYPE Principal *
#define SH_KEY name
#define SH_HASH_KEY(table, key) principal_hash(*(key))
#define SH_EQUAL(table, a, b) principals_are_equal(*(a), *(b))
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) ((slot)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Tree
{
	MemoryContext memory;
	bool is_valid;
	folders_hash *folders;
	uint64 lookups;
	bool is_complete; /* a folder that has no slot is undefined */

	char *spare; /* the unused end of the last block */
	Size spare_size;

	uint64 horizon;	 /* the history has every change after this generation */
	Change *history; /* oldest first */
	int history_count;
} Tree;

static Tree tree;
static Bookmark bookmark;

/* Nothing is freed before the whole tree is, so palloc's headers and rounding would be wasted. */
static void *
allocate(Size size)
{
	size = MAXALIGN(size);
	if (size > BLOCK_BYTES / 8)
		return MemoryContextAlloc(tree.memory, size);
	if (size > tree.spare_size)
	{
		tree.spare = MemoryContextAlloc(tree.memory, BLOCK_BYTES);
		tree.spare_size = BLOCK_BYTES;
	}
	tree.spare += size;
	tree.spare_size -= size;
	return tree.spare - size;
}

/* Adds a folder that has no slot yet. */
static Folder *
add_folder(Principal name, uint32 hash)
{
	Folder *folder = allocate(sizeof(Folder) + name.length);
	bool found;

	name.name = memcpy(folder + 1, name.name, name.length);
	*folder = (Folder){.name = name, .is_loaded = tree.is_complete};
	folders_insert_hash(tree.folders, &folder->name, hash, &found);
	Assert(!found);
	return folder;
}

/* Returns the tree's folder of that name, which may not be loaded yet. */
static Folder *
folder_named(Principal name)
{
	uint32 hash = principal_hash(name);
	const FolderSlot *slot = folders_lookup_hash(tree.folders, &name, hash);

	return slot != NULL ? (Folder *) slot->name : add_folder(name, hash);
}

static void
add_to_history(const Folder *folder)
{
	const int half = HISTORY_LENGTH / 2;

	if (tree.history == NULL)
		tree.history = allocate(HISTORY_LENGTH * sizeof(Change));
	if (tree.history_count == HISTORY_LENGTH)
	{
		tree.horizon = Max(tree.horizon, tree.history[half - 1].generation);
		memcpy(tree.history, tree.history + half, half * sizeof(Change));
		tree.history_count = half;
	}
	tree.history[tree.history_count++] = (Change){folder, folder->changed_at};
}

/* Forgets the folder's verdicts and adds it to the queue, once in each generation. */
static List *
forget_verdicts(List *queue, Folder *folder)
{
	if (folder->changed_at == bookmark.generation)
		return queue;
	folder->changed_at = bookmark.generation;
	folder->memo_key = 0;
	add_to_history(folder);
	return lappend(queue, folder);
}

static void
forget_folders(const List *names)
{
	List *queue = NIL;
	ListCell *cell;

	foreach (cell, names)
	{
		Folder *folder = folder_named(principal_named(KIND_FOLDER, lfirst(cell)));

		folder->is_loaded = folder->is_defined = false;
		queue = forget_verdicts(queue, folder);
	}
	for (int next = 0; next < list_length(queue); next++)
	{
		const Folder *parent = list_nth(queue, next);

		CHECK_FOR_INTERRUPTS();
		for (const Link *link = parent->children; link != NULL; link = link->next)
			queue = forget_verdicts(queue, link->child);
	}
	list_free(queue);
}

static void
refresh_tree(void)
{
	bool may_keep = tree.is_valid && tree.memory->mem_allocated < KEPT_BYTES;
	uint64 last_used = bookmark.generation;
	List *names;

	if (likely(may_keep && last_used == topic_generation(TOPIC_FOLDERS)))
		return;
	if (tree.memory == NULL)
		tree.memory =
			AllocSetContextCreate(TopMemoryContext, "acl_search folders", ALLOCSET_DEFAULT_SIZES);

	/* An error below leaves the tree invalid. */
	tree.is_valid = false;
	if (topic_catch_up(TOPIC_FOLDERS, &bookmark, &names) && may_keep)
		forget_folders(names);
	else
	{
		/*
		 * The links are lost, so the history cannot cover the verdicts given so far, even if the
		 * generation stays the same.
		 */
		tree = (Tree){.memory = tree.memory, .horizon = last_used + 1};
		MemoryContextReset(tree.memory);
		tree.folders = folders_create(tree.memory, 64, NULL);
	}
	list_free_deep(names);
	tree.is_valid = true;
}

/* Stores a folder's rules. One that is loaded is left alone, since evaluate may be reading it. */
static void
remember(Principal name, RuleList rules)
{
	Folder *folder = folder_named(name);

	if (folder->is_loaded)
		return;
	folder->rules = (RuleList){
		rules.size > 0 ? memcpy(allocate(rules.size), rules.data, rules.size) : NULL, rules.size};
	folder->unlinked = (uint32) rules.size;
	folder->is_loaded = folder->is_defined = true;
}

static void
make_room_for(Relation table)
{
	double slots =
		Min(table->rd_rel->reltuples * 1.25, (double) KEPT_BYTES / 16 / sizeof(FolderSlot));

	if (slots > (double) tree.folders->size)
		folders_grow(tree.folders, (uint64) slots);
}

/*
 * Loads the folder that the key names, or all folders if there is no key. Returns false if it
 * stopped early because the tree had grown too large.
 */
static bool
read_folders(int key_count, ScanKey key)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search folder", ALLOCSET_DEFAULT_SIZES);
	TopicScan scan = topic_scan_begin(TOPIC_FOLDERS, key_count, key);
	Datum row[2];
	bool has_more;

	if (key_count == 0)
		make_room_for(scan.table);
	while ((has_more = topic_scan_next(&scan, row, lengthof(row))))
	{
		MemoryContext outer = MemoryContextSwitchTo(context);
		RuleList rules = rules_from_datum(row[1]);

		CHECK_FOR_INTERRUPTS();
		remember(principal_named(KIND_FOLDER, DatumGetTextPP(row[0])), rules);
		MemoryContextSwitchTo(outer);
		MemoryContextReset(context);
		if (tree.memory->mem_allocated > KEPT_BYTES / 2)
			break;
	}
	topic_scan_end(&scan);
	MemoryContextDelete(context);
	return !has_more;
}

/* Returns a loaded folder, which may be undefined. */
static Folder *
find_folder(Principal name)
{
	Folder *folder = folder_named(name);
	ScanKeyData key;

	if (likely(folder->is_loaded))
		return folder;
	if (++tree.lookups == LOOKUPS_BEFORE_SCAN)
		tree.is_complete = read_folders(0, NULL);

	text *wanted = cstring_to_text_with_len(name.name, name.length);

	ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_TEXTEQ, PointerGetDatum(wanted));
	read_folders(1, &key);
	pfree(wanted);
	folder->is_loaded = true;
	return folder;
}

/*
 * Finds the parent that a reference names, and links it to the child. "rest" is the part of the
 * child's rules that follows the reference.
 */
static Folder *
follow_reference(Folder *child, Principal name, RuleList rest)
{
	Folder *parent = find_folder(name);

	if (rest.size < child->unlinked)
	{
		Link *link = allocate(sizeof(Link));

		*link = (Link){child, parent->children};
		parent->children = link;
		child->unlinked = (uint32) rest.size;
	}
	return parent;
}

static Verdict
evaluate(Caller *caller, Folder *folder, Permission permission, int depth)
{
	int bit = pg_rightmost_one_pos32(permission);
	Verdict verdict = VERDICT_NONE;
	Rule rule;

	/* Verdicts are kept for one permission at a time, and a new folder's memo_key is zero. */
	Assert(bit < PERMISSION_COUNT && (int) permission == 1 << bit);
	Assert(caller->memo_key != 0);

	Assert(folder->is_loaded);
	if (!folder->is_defined)
		return VERDICT_DENY;
	if (folder->memo_key != caller->memo_key)
		memset(folder->verdicts, UNKNOWN, sizeof(folder->verdicts));
	folder->memo_key = caller->memo_key;
	if (folder->verdicts[bit] != UNKNOWN)
		return folder->verdicts[bit];

	CHECK_FOR_INTERRUPTS();
	check_stack_depth();
	if (depth > MAX_FOLDER_DEPTH)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("folders form a cycle, or are more than %d deep", MAX_FOLDER_DEPTH),
				errhint("Define them again with acl_set_folder."));
	for (RuleList rest = folder->rules; verdict == VERDICT_NONE && rules_next(&rest, &rule);)
	{
		if (rule.subject.kind != KIND_FOLDER)
		{
			verdict = rule_verdict(&rule, caller, permission);
			continue;
		}

		/*
		 * Folder.unlinked assumes that links are made in the order of the rules, so we follow even
		 * a reference that does not apply to this permission.
		 */
		Folder *parent = follow_reference(folder, rule.subject, rest);

		if (rule.permissions & permission)
			verdict = reference_verdict(&rule, evaluate(caller, parent, permission, depth + 1));
	}
	return folder->verdicts[bit] = verdict;
}

Verdict
folder_verdict(Caller *caller, const char *name, int length, Permission permission)
{
	refresh_tree();
	return evaluate(caller, find_folder((Principal){KIND_FOLDER, length, name}), permission, 1);
}

bool
changed_folders(const Caller *caller, uint64 since, List **names)
{
	refresh_tree();
	*names = NIL;
	if (since < tree.horizon || caller->folder_generation != bookmark.generation)
		return false;
	for (int i = tree.history_count - 1; i >= 0 && tree.history[i].generation > since; i--)
	{
		const Folder *folder = tree.history[i].folder;

		/* A folder that has changed several times is listed only for its last change. */
		if (folder->changed_at == tree.history[i].generation)
			*names =
				lappend(*names, cstring_to_text_with_len(folder->name.name, folder->name.length));
	}
	return true;
}

/* The rules are copied, because the next refresh_tree may free the original. */
bool
folder_rules(Principal name, RuleList *rules)
{
	refresh_tree();

	const Folder *folder = find_folder(name);
	size_t size = folder->is_defined ? folder->rules.size : 0;

	*rules = (RuleList){size > 0 ? memcpy(palloc(size), folder->rules.data, size) : NULL, size};
	return folder->is_defined;
}

List *
folders_chain(Caller *caller, Rule *rule)
{
	List *chain = NIL;
	StringInfoData written;
	int number;

	initStringInfo(&written);
	while (rule->subject.kind == KIND_FOLDER && list_length(chain) <= MAX_FOLDER_DEPTH)
	{
		RuleList rules;

		if (!folder_rules(rule->subject, &rules) ||
			rules_explain(rules, caller, PERMIT_READ, rule, &number) == VERDICT_NONE)
			break;
		resetStringInfo(&written);
		print_rule(&written, rule);
		chain = lappend(chain, cstring_to_text_with_len(written.data, written.len));
	}
	return chain;
}

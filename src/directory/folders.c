/*
 * Evaluates folders. Each backend caches the folders that it has read until topic_generation
 * changes. It keeps with each the verdicts for the last caller, so a folder that many others refer
 * to is evaluated once.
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

#define PERMISSION_COUNT 4
#define UNKNOWN 0xFF

typedef struct Folder
{
	Principal name; /* first, so that a slot's key leads to the folder */
	RuleList rules;
	uint64 memo_key; /* of the caller that the verdicts are for */
	uint8 verdicts[PERMISSION_COUNT];
	bool is_defined;
} Folder;

/* Small, since a search may look up every folder, and waits mostly for memory. */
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
	uint64 generation;
	folders_hash *folders;
	uint64 lookups;
	bool is_complete;
} Tree;

static Tree tree;

static void
refresh_tree(void)
{
	uint64 generation = topic_generation(TOPIC_FOLDERS);

	if (tree.memory == NULL)
		tree.memory =
			AllocSetContextCreate(TopMemoryContext, "acl_search folders", ALLOCSET_DEFAULT_SIZES);
	if (tree.generation == generation && tree.memory->mem_allocated < KEPT_BYTES)
		return;

	tree = (Tree){.memory = tree.memory};
	MemoryContextReset(tree.memory);
	tree.folders = folders_create(tree.memory, 64, NULL);
	tree.generation = generation;
}

/* NULL unless the slot holds a folder that is defined. */
static Folder *
folder_in(const FolderSlot *slot)
{
	Folder *folder = slot != NULL ? (Folder *) slot->name : NULL;

	return folder != NULL && folder->is_defined ? folder : NULL;
}

/* rules is NULL for a folder that is not defined. A folder that is known stays as it is. */
static Folder *
remember(Principal name, const RuleList *rules)
{
	size_t size = rules != NULL ? rules->size : 0;
	Folder *folder = MemoryContextAlloc(tree.memory, sizeof(Folder) + name.length + size);
	uint8 *bytes = (uint8 *) (folder + 1);
	bool found;

	name.name = memcpy(bytes, name.name, name.length);
	bytes += name.length;
	*folder = (Folder){.name = name,
					   .rules = {size > 0 ? memcpy(bytes, rules->data, size) : bytes, size},
					   .is_defined = rules != NULL};

	const FolderSlot *slot = folders_insert(tree.folders, &folder->name, &found);

	if (found)
		pfree(folder);
	return folder_in(slot);
}

static void
make_room_for(Relation table)
{
	double slots =
		Min(table->rd_rel->reltuples * 1.25, (double) KEPT_BYTES / 16 / sizeof(FolderSlot));

	if (slots > (double) tree.folders->size)
		folders_grow(tree.folders, (uint64) slots);
}

/* Returns whether it has read to the end. */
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
		remember(principal_named(KIND_FOLDER, DatumGetTextPP(row[0])), &rules);
		MemoryContextSwitchTo(outer);
		MemoryContextReset(context);
		if (tree.memory->mem_allocated > KEPT_BYTES / 2)
			break;
	}
	topic_scan_end(&scan);
	MemoryContextDelete(context);
	return !has_more;
}

static Folder *
find_folder(Principal name)
{
	FolderSlot *slot = folders_lookup(tree.folders, &name);
	ScanKeyData key;

	if (slot != NULL || tree.is_complete)
		return folder_in(slot);
	if (++tree.lookups == LOOKUPS_BEFORE_SCAN)
		tree.is_complete = read_folders(0, NULL);

	text *wanted = cstring_to_text_with_len(name.name, name.length);

	ScanKeyInit(&key, 1, BTEqualStrategyNumber, F_TEXTEQ, PointerGetDatum(wanted));
	read_folders(1, &key);
	pfree(wanted);
	return remember(name, NULL);
}

static Verdict
evaluate(Caller *caller, Principal name, Permission permission, int depth)
{
	Folder *folder = find_folder(name);
	int bit = pg_rightmost_one_pos32(permission);
	Verdict verdict = VERDICT_NONE;
	Rule rule;

	/* Verdicts are kept for one permission at a time, and a new folder's memo_key is zero. */
	Assert(bit < PERMISSION_COUNT && (int) permission == 1 << bit);
	Assert(caller->memo_key != 0);

	if (folder == NULL)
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
		verdict = rule.subject.kind == KIND_FOLDER
					  ? evaluate(caller, rule.subject, permission, depth + 1)
					  : rule_verdict(&rule, caller, permission);
	return folder->verdicts[bit] = verdict;
}

Verdict
folder_verdict(Caller *caller, const char *name, int length, Permission permission)
{
	refresh_tree();
	return evaluate(caller, (Principal){KIND_FOLDER, length, name}, permission, 1);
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
		refresh_tree();

		const Folder *folder = find_folder(rule->subject);

		if (folder == NULL)
			break;

		/* Copy the ACL, because evaluating it calls refresh_tree, which may free the original. */
		RuleList rules = {
			memcpy(palloc(folder->rules.size), folder->rules.data, folder->rules.size),
			folder->rules.size};

		if (rules_explain(rules, caller, PERMIT_READ, rule, &number) == VERDICT_NONE)
			break;
		resetStringInfo(&written);
		print_rule(&written, rule);
		chain = lappend(chain, cstring_to_text_with_len(written.data, written.len));
	}
	return chain;
}

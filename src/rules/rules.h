/*
 * The rules folder has the acl and acl_principals types, and reads no table. This header gives the
 * stored form of an ACL and its evaluation: the first rule that covers the permission and names the
 * caller decides. principals.h has sets of names, syntax.h the text form, wire.h the binary form,
 * and bloom.h the Bloom filter tokens.
 *
 * A new kind of rule needs a new format version, with the old ones still readable, and bytes that
 * older releases refuse. It touches:
 *
 * - this header (Rule, rules_take, rule_verdict) and rules.c (rule_is_valid);
 * - syntax.h, parse.c, print.c and wire.c, which read and write rules;
 * - edit.c, inspect.c and bloom.c, which look at each rule of an ACL;
 * - directory/folders.c, which evaluates the ACLs of folders, and authorization/explain.c;
 * - store/layers.h, which turns rules into bitmaps of rows, and search/by_layers.c. A search
 *   evaluates those and not the ACL, so it must reach the same verdict as rule_verdict.
 *   index/verify_digest.c checks them against the table.
 *
 * A new kind of principal also touches principals.c, directory/members.c, directory/members_edit.c
 * and its SQL, directory/resolve.c, caller/current.c and caller/claims.c. A new permission also
 * touches caller/check.c (its word) and directory/folders.c (PERMISSION_COUNT).
 */
#ifndef ACL_SEARCH_RULES_H
#define ACL_SEARCH_RULES_H

#include "fmgr.h"
#include "lib/stringinfo.h"
#include "nodes/pg_list.h"

#include "rules/principals.h"

/* An ACL has the second format exactly if it has a conditional rule, which release 1.0 lacks. */
#define RULES_PLAIN_FORMAT 1
#define RULES_CONDITIONAL_FORMAT 2

#define MAX_RULES 100000

typedef enum Permission
{
	PERMIT_READ = 1,
	PERMIT_WRITE = 2,
	PERMIT_DELETE = 4,
	PERMIT_SHARE = 8,
	PERMIT_ALL = PERMIT_READ | PERMIT_WRITE | PERMIT_DELETE | PERMIT_SHARE
} Permission;

/* A folder reference is stored as an allow of PERMIT_ALL. The name is not NUL-terminated. */
typedef struct Rule
{
	bool allow;
	uint8 permissions;
	Principal subject;

	/*
	 * A conditional deny is a guard (-unless:), which denies the callers that its subject does not
	 * name or allow. A conditional allow (+@) names a folder, and takes only that folder's allows.
	 */
	bool is_conditional;
} Rule;

static inline bool
rule_is_guard(const Rule *rule)
{
	return rule->is_conditional && !rule->allow;
}

/*
 * The rules of an acl value, without its varlena header and version byte. Each rule is a byte
 * (allow << 7 | kind << 4 | permissions), the name's length (one byte below 128, else two), and
 * the name. Nothing is aligned. Equal ACLs have equal bytes.
 *
 * A conditional rule always has two bytes of length, with RULE_CONDITIONAL set in them. Release 1.0
 * takes that for an impossible length, so it refuses the rule even where no version byte precedes
 * it, as in an index.
 */
typedef struct RuleList
{
	const uint8 *data;
	size_t size;
} RuleList;

/* Detoasts where needed, and refuses an unknown version. */
extern RuleList rules_from_datum(Datum acl);

/* Whether untrusted bytes are a well-formed ACL. Raises nothing. */
extern bool rules_are_valid(RuleList list);

#define RULE_ALLOW_SHIFT 7
#define RULE_KIND_SHIFT 4
#define RULE_KIND_MASK 7
#define RULE_CONDITIONAL 0x4000

/* The first byte of a stored rule. */
static inline uint8
rule_head(const Rule *rule)
{
	return (uint8) (rule->allow << RULE_ALLOW_SHIFT | rule->subject.kind << RULE_KIND_SHIFT |
					rule->permissions);
}

static inline void
rule_set_head(Rule *rule, uint8 head)
{
	rule->allow = head >> RULE_ALLOW_SHIFT;
	rule->subject.kind = (PrincipalKind) (head >> RULE_KIND_SHIFT & RULE_KIND_MASK);
	rule->permissions = head & PERMIT_ALL;
}

/* Whether the parser could have produced this rule. */
extern bool rule_is_valid(const Rule *rule);

/* Takes the first rule off *rest; false if no whole rule is there. */
static inline bool
rules_take(RuleList *rest, Rule *rule)
{
	if (rest->size < 2)
		return false;

	size_t start = 2;
	size_t length = rest->data[1];

	rule->is_conditional = false;
	if (unlikely(length >= 128))
	{
		if (rest->size < 3)
			return false;
		length = (length & 127) << 8 | rest->data[start++];
		rule->is_conditional = (length & RULE_CONDITIONAL) != 0;
		length &= ~RULE_CONDITIONAL;
		if ((length < 128 && !rule->is_conditional) || length > MAX_NAME_BYTES)
			return false;
	}
	if (length > rest->size - start)
		return false;

	rule_set_head(rule, rest->data[0]);
	rule->subject.length = (int) length;
	rule->subject.name = (const char *) rest->data + start;
	rest->data += start + length;
	rest->size -= start + length;
	return true;
}

extern void rules_report_corruption(void);

/* Takes the first rule off *rest; false at the end. Malformed bytes raise XX001. */
static inline bool
rules_next(RuleList *rest, Rule *rule)
{
	if (likely(rules_take(rest, rule)))
		return true;
	if (rest->size > 0)
		rules_report_corruption();
	return false;
}

/* Appends one rule in the stored form. */
extern void rules_append(StringInfo out, const Rule *rule);

/*
 * Returns the set of the ACL's subjects, folders included, for looking them up by number. It must
 * not be used as a caller's principals.
 */
extern Principals *rules_subjects(RuleList list);

/* Builds an acl value. */
typedef struct AclBuilder
{
	StringInfoData bytes;
	int count;
} AclBuilder;

extern void acl_begin(AclBuilder *builder);

/* Raises 54000 when the name or the ACL is too long. */
extern void acl_add(AclBuilder *builder, const Rule *rule);
extern Datum acl_finish(AclBuilder *builder);

typedef enum Verdict
{
	VERDICT_NONE, /* no rule names the caller */
	VERDICT_ALLOW,
	VERDICT_DENY
} Verdict;

typedef struct Caller Caller;

/* Someone whom rules can be evaluated for. */
struct Caller
{
	const Principals *principals;

	/* Zero, or a number that this process never gives to other principals. */
	uint64 stamp;

	/* A key for caches, which is never zero. Callers with the same key have the same principals. */
	uint64 memo_key;

	/* Changes whenever folder_verdict may answer differently for the same principals. */
	uint64 folder_generation;

	/* What the folder's rules say of this caller. An undefined folder denies. */
	Verdict (*folder_verdict)(Caller *caller, const char *name, int length, Permission permission);

	/*
	 * Lists, as text, the folders whose verdicts at the generation "since" may not hold at
	 * folder_generation. Returns false if that is not known, or folder_generation is out of date.
	 */
	bool (*changed_folders)(const Caller *caller, uint64 since, List **names);
};

/*
 * Returns the verdict of a rule that names a folder, given the folder's own verdict. The rule must
 * cover the permission.
 */
static inline Verdict
reference_verdict(const Rule *rule, Verdict of_folder)
{
	if (!rule->is_conditional)
		return of_folder;
	if (rule->allow)
		return of_folder == VERDICT_ALLOW ? VERDICT_ALLOW : VERDICT_NONE;
	return of_folder == VERDICT_ALLOW ? VERDICT_NONE : VERDICT_DENY;
}

static inline Verdict
rule_verdict(const Rule *rule, Caller *caller, Permission permission)
{
	if (!(rule->permissions & permission))
		return VERDICT_NONE;
	if (rule->subject.kind == KIND_FOLDER)
		return reference_verdict(rule, caller->folder_verdict(caller, rule->subject.name,
															  rule->subject.length, permission));
	if (principals_contain(caller->principals, rule->subject) == rule_is_guard(rule))
		return VERDICT_NONE;
	return rule->allow ? VERDICT_ALLOW : VERDICT_DENY;
}

/* The verdict of the first rule that covers the permission and names the caller. */
extern Verdict rules_evaluate(RuleList list, Caller *caller, Permission permission);

/* The same, with the deciding rule and its number, from 1. Neither is set for VERDICT_NONE. */
extern Verdict rules_explain(RuleList list, Caller *caller, Permission permission, Rule *rule,
							 int *number);

#endif

/* Folders: named ACLs that other ACLs refer to. */
#ifndef ACL_SEARCH_FOLDERS_H
#define ACL_SEARCH_FOLDERS_H

#include "nodes/pg_list.h"

#include "rules/rules.h"

#define MAX_FOLDER_DEPTH 256

/* The implementation of Caller.folder_verdict. An undefined folder denies. */
extern Verdict folder_verdict(Caller *caller, const char *name, int length, Permission permission);

/* The implementation of Caller.changed_folders. */
extern bool changed_folders(const Caller *caller, uint64 since, List **names);

/* Copies a folder's rules. For an undefined folder, returns false and sets *rules to empty. */
extern bool folder_rules(Principal name, RuleList *rules);

/*
 * *rule is a folder reference that decided whether the caller may read. This follows it from folder
 * to folder, to the rule that made the decision. Returns the further references and that rule as a
 * list of text, and leaves the last of them in *rule.
 */
extern List *folders_chain(Caller *caller, Rule *rule);

#endif

/* Folders: named ACLs that other ACLs refer to. */
#ifndef ACL_SEARCH_FOLDERS_H
#define ACL_SEARCH_FOLDERS_H

#include "nodes/pg_list.h"

#include "rules/rules.h"

#define MAX_FOLDER_DEPTH 256

/* For Caller.folder_verdict. */
extern Verdict folder_verdict(Caller *caller, const char *name, int length, Permission permission);

/* For Caller.changed_folders. */
extern bool changed_folders(const Caller *caller, uint64 since, List **names);

/* Copies a folder's rules. If it is undefined, returns false and gives none. */
extern bool folder_rules(Principal name, RuleList *rules);

/*
 * Follows a reference that has decided on reading, from folder to folder. Returns, as a list of
 * text, the further references and the rule that they end at, and leaves the last in *rule.
 */
extern List *folders_chain(Caller *caller, Rule *rule);

#endif

/* The text forms of rules and principals: parse.c reads them and print.c writes them. */
#ifndef ACL_SEARCH_SYNTAX_H
#define ACL_SEARCH_SYNTAX_H

#include "rules/rules.h"

/* Indexed by PrincipalKind, and by the bit number of a Permission. */
#define KIND_LETTERS "ugr"
#define PERMISSION_LETTERS "rwds"

#define GUARD_WORD "unless"

/* The most bytes of bad input that an error quotes. */
#define LONGEST_EXCERPT 80

/* The permissions of a rule that is written without letters. */
static inline uint8
default_permissions(bool allow)
{
	return allow ? PERMIT_READ : PERMIT_ALL;
}

/* Both take text in the server's encoding, and raise 22P02 or 54000. */
extern Datum parse_acl(const char *text, size_t length);
extern Principals *parse_principals(const char *text, size_t length);

/* Returns the permissions for letters such as "rw", or zero if there are none or one is unknown. */
extern uint8 parse_permissions(const char *letters, size_t length);

/* Returns a sentence that says why the name needs quotes, or NULL if it does not. */
extern const char *bare_name_fault(const char *name, size_t length);

extern void print_rules(StringInfo out, RuleList list);
extern void print_rule(StringInfo out, const Rule *rule);
extern void print_permissions(StringInfo out, uint8 permissions);

/* As in a rule, without the sign: u:alice, g:"a b", r:*, * or @folder. */
extern void print_principal(StringInfo out, Principal principal);

#endif

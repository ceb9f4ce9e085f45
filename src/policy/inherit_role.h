/*
 * Tells which role has caused a change to an heir or its parent, where that is not the current one.
 *
 * The answer is InvalidOid if a function ran the statement, and it had begun to fire its triggers
 * before this library was loaded. The checks of inherit_rights.h then grant no exemption.
 */
#ifndef ACL_SEARCH_INHERIT_ROLE_H
#define ACL_SEARCH_INHERIT_ROLE_H

/* Within a foreign key's action, the role that ran the statement which has caused it. */
extern Oid statement_role(void);

/* The role to check in an AFTER trigger. */
extern Oid after_trigger_role(void);

/*
 * For code that fires AFTER triggers outside any statement. It returns the previous role, which the
 * caller must put back, also after an error.
 */
extern Oid set_statement_role(Oid role);

extern void inherit_role_init(void);

#endif

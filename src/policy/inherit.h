/*
 * acl_inherit keeps a copy of each parent row's ACL in the rows that reference it by a foreign key.
 * An "heir" is the referencing table. (In the rest of this folder, a "child" is a table that
 * PostgreSQL's own inheritance or partitioning has put under another.)
 *
 * - inherit_plan.c checks the two tables.
 * - inherit.c creates and drops the triggers, and follows DDL.
 * - inherit_link.c reads the settings back from those triggers.
 * - inherit_triggers.c has the trigger functions, and explains why no race leaves an old ACL.
 * - inherit_lookup.c finds rows on the other side of the foreign key, through inherit_query.c.
 * - inherit_write.c writes an ACL into an heir's row.
 * - inherit_rights.c decides who may put a row under a parent row, or take it away.
 * - inherit_action.c tracks the foreign key's actions that have been checked and have yet to run.
 * - inherit_role.c tells which role has caused a foreign key's action.
 */
#ifndef ACL_SEARCH_INHERIT_H
#define ACL_SEARCH_INHERIT_H

/* Whether the table is an heir or a partition of one. It takes no lock. */
extern bool is_heir(Oid table);

/* Stops the table from following its parent, if acl_inherit was called on this very table. */
extern void drop_inheritance(Oid table);

/* Fills in the ACLs that a newly attached partition affects, as an heir or as a parent. */
extern void inherit_after_attach(Oid partition);

/* Lets a partition that has left an heir go on following the parent, by itself. */
extern void inherit_after_detach(Oid partition, Oid former_whole);

/* Raises 0A000 if the table INHERITS from an heir, whose foreign key would not cover its rows. */
extern void refuse_child_of_heir(Oid table);

#endif

/*
 * The table "change_log" says which keys of a topic each transaction has changed. It is written by
 * change_trigger.c and read by changes.c; caches ask topic_catch_up. A key is the first column of
 * the topic's table: a folder's name, or a member.
 */
#ifndef ACL_SEARCH_CHANGE_LOG_H
#define ACL_SEARCH_CHANGE_LOG_H

#include "nodes/pg_list.h"

/* One version of a row of the table "changes". */
typedef struct Version
{
	int64 row;			  /* the column changes.id */
	TransactionId writer; /* the version's raw xmin */
} Version;

/* What a transaction knows of its own entries for one topic. */
typedef struct LogWriter
{
	Version version;		  /* the version that the transaction wrote */
	TransactionId replaced;	  /* the writer of the version before it */
	bool has_entry;			  /* whether change_log_add has been called for this version */
	int count;				  /* the entries written, including any that were rolled back */
	TransactionId gave_up_by; /* the subtransaction that wrote an entry with no key */
} LogWriter;

/*
 * Starts the entries of a version that the transaction has just written. replaced is the writer of
 * the row's previous version, or InvalidTransactionId if the row is new.
 */
extern void change_log_begin(LogWriter *writer, Version version, TransactionId replaced);

/* Records that the rows with this key are about to change. NULL means that any row may. */
extern void change_log_add(LogWriter *writer, const text *key);

/*
 * Appends to *keys, as text, the keys that changed after the row's version written by "known", up
 * to and including the version "current". Returns false if the entries that the active snapshot
 * sees do not account for every step between the two.
 */
extern bool change_log_read(Version current, TransactionId known, List **keys);

#endif

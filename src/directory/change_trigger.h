/* What the trigger in change_trigger.c needs from changes.c, which keeps each topic's state. */
#ifndef ACL_SEARCH_CHANGE_TRIGGER_H
#define ACL_SEARCH_CHANGE_TRIGGER_H

#include "directory/change_log.h"
#include "directory/changes.h"

/* The row trigger and the TRUNCATE trigger. */
#define OUR_TRIGGER_COUNT 2

/* What the current transaction has written for one topic. */
typedef struct TopicWriter
{
	TransactionId noted_by; /* the transaction or subtransaction that wrote a version */
	LogWriter log;			/* for that version */
} TopicWriter;

/* Returns the topic's writer. noted_by is reset when a transaction ends with the topic in doubt. */
extern TopicWriter *topic_writer(Topic topic);

/* Puts the topic in doubt until the transaction ends. Call topic_writer first. */
extern void topic_doubt(Topic topic);

#endif

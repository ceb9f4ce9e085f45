/* The time at which the current statement reads the directory. Timed memberships depend on it. */
#ifndef ACL_SEARCH_STATEMENT_TIME_H
#define ACL_SEARCH_STATEMENT_TIME_H

#include "datatype/timestamp.h"

/* When the statement that owns the active snapshot began to execute. */
extern TimestampTz statement_time(void);

/*
 * The statement times for which a cached result is right. A Period of zeroes covers all times. A
 * period has a start as well as an end, because a fetch from an open cursor uses that cursor's
 * earlier time.
 */
typedef struct Period
{
	bool is_limited;
	TimestampTz start; /* inclusive */
	TimestampTz end;   /* exclusive */
} Period;

static inline bool
period_is_current(const Period *period)
{
	if (likely(!period->is_limited))
		return true;

	TimestampTz time = statement_time();

	return period->start <= time && time < period->end;
}

/* Defines a setting, and installs the executor's hooks. */
extern void statement_time_init(void);

#endif

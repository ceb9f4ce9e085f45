/* Refuses an input that is too large. limits.sql does the same for functions in SQL. */
#ifndef ACL_SEARCH_INPUT_LIMIT_H
#define ACL_SEARCH_INPUT_LIMIT_H

static inline void
check_limit(const char *things, int64 given, int64 most)
{
	if (given > most)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED), errmsg("too many %s", things),
				errdetail("There are %lld, and the limit is %lld.", (long long) given,
						  (long long) most));
}

#endif

/* A Bloom token is a Bloom filter of a caller's principals. doc/bloom.md gives the format. */
#ifndef ACL_SEARCH_BLOOM_H
#define ACL_SEARCH_BLOOM_H

#include "rules/rules.h"

/* Points into a token's bytes. */
typedef struct Bloom
{
	const uint8 *bits;
	uint64 bit_count;
	int probes;
	uint8 kinds; /* a bit for each PrincipalKind of which the caller has a name */
} Bloom;

/* Raises 22023 unless the rate is above 0 and below 1. */
extern bytea *bloom_write(const Principals *principals, double rate);

/* Checks the header of an untrusted token, in constant time. Raises 22P03 if it is malformed. */
extern Bloom bloom_open(const uint8 *bytes, size_t size);

/* False only if the token's caller certainly may not read. */
extern bool bloom_admits(const Bloom *bloom, RuleList list);

#endif

/*
 * Writes and reads Bloom tokens. Other programs implement the same format, so any change to the
 * layout or the hashing needs a new format version.
 */
#include "postgres.h"

#include <math.h>

#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"

#include "base/compat.h"
#include "rules/bloom.h"
#include "rules/characters.h"
#include "rules/syntax.h"

#define BLOOM_FORMAT_VERSION 1
#define ALL_KINDS 7
#define MAX_PROBES 64

/* The hash has 64 bits, so a lower rate cannot be had. */
#define LOWEST_RATE 0x1p-64

/* The minimum size in bytes. The sizing formula underestimates the rate of a very small filter. */
#define SMALLEST_FILTER 8

#define FNV_BASIS UINT64CONST(0xCBF29CE484222325)
#define FNV_PRIME UINT64CONST(0x100000001B3)

typedef struct Header
{
	uint8 version;
	uint8 probes;
	uint8 kinds;
	uint8 reserved;
	uint32 filter_size; /* in bytes, big-endian; used to detect a truncated token */
} Header;

StaticAssertDecl(sizeof(Header) == 8, "the header has no padding");

static inline uint64
hash_more(uint64 hash, const char *bytes, int length)
{
	for (int i = 0; i < length; i++)
		hash = (hash ^ (uint8) bytes[i]) * FNV_PRIME;
	return hash;
}

static bool
needs_conversion(Principal principal)
{
	int encoding = GetDatabaseEncoding();

	if (encoding == PG_UTF8 || encoding == PG_SQL_ASCII)
		return false;
	for (int i = 0; i < principal.length; i++)
		if (IS_HIGHBIT_SET(principal.name[i]))
			return true;
	return false;
}

static uint64
hash_as_utf8(uint64 hash, Principal principal)
{
	char utf8[MAX_NAME_BYTES * MAX_CONVERSION_GROWTH + 1];

	if (convert_to_utf8(principal.name, principal.length, utf8, sizeof(utf8)))
		return hash_more(hash, utf8, (int) strlen(utf8));
	return hash_more(hash, principal.name, principal.length);
}

static uint64
portable_hash(Principal principal)
{
	const char prefix[] = {KIND_LETTERS[principal.kind], ':'};
	uint64 hash = hash_more(FNV_BASIS, prefix, sizeof(prefix));

	if (needs_conversion(principal))
		return hash_as_utf8(hash, principal);
	return hash_more(hash, principal.name, principal.length);
}

/*
 * Returns the next bit to probe, using the SplitMix64 generator. Double hashing would be cheaper,
 * but it cannot reach a low false positive rate in a small filter.
 */
static inline uint64
next_probe(uint64 *state, uint64 bit_count)
{
	uint64 mixed = *state += UINT64CONST(0x9E3779B97F4A7C15);

	mixed = (mixed ^ mixed >> 30) * UINT64CONST(0xBF58476D1CE4E5B9);
	mixed = (mixed ^ mixed >> 27) * UINT64CONST(0x94D049BB133111EB);
	return (mixed ^ mixed >> 31) % bit_count;
}

bytea *
bloom_write(const Principals *principals, double rate)
{
	if (isnan(rate) || rate <= 0 || rate >= 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("false positive rate must be above 0 and below 1"));
	rate = Max(rate, LOWEST_RATE);

	int names = 0;

	for (int number = 0; number < principals_count(principals); number++)
		names += !kind_is_wildcard(principals_get(principals, number, NULL).kind);

	int probes = (int) fmax(1, floor(0.5 - log2(rate)));
	double bits_per_name = -probes / log(1 - pow(rate, 1.0 / probes));
	size_t size = (size_t) fmax(SMALLEST_FILTER, ceil(names * bits_per_name / 8));
	bytea *token = palloc0(VARHDRSZ + sizeof(Header) + size);
	Header *header = (Header *) VARDATA(token);
	uint8 *bits = (uint8 *) (header + 1);

	SET_VARSIZE(token, VARHDRSZ + sizeof(Header) + size);
	*header = (Header){BLOOM_FORMAT_VERSION, probes, 0, 0, pg_hton32(size)};
	for (int number = 0; number < principals_count(principals); number++)
	{
		Principal member = principals_get(principals, number, NULL);

		CHECK_FOR_INTERRUPTS();
		if (kind_is_wildcard(member.kind))
			continue;

		uint64 state = portable_hash(member);

		header->kinds |= 1 << member.kind;
		for (int probe = 0; probe < probes; probe++)
		{
			uint64 bit = next_probe(&state, (uint64) size * 8);

			bits[bit / 8] |= 1 << bit % 8;
		}
	}
	return token;
}

static void
require(bool condition, const char *fault)
{
	if (unlikely(!condition))
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid Bloom token: %s", fault),
				errhint("Pass the result of acl_bloom unchanged."));
}

Bloom
bloom_open(const uint8 *bytes, size_t size)
{
	Header header;

	require(size > sizeof(Header), "too short");
	memcpy(&header, bytes, sizeof(Header));
	size -= sizeof(Header);
	require(header.version == BLOOM_FORMAT_VERSION, "unknown version");
	require(header.probes >= 1 && header.probes <= MAX_PROBES, "number of probes out of range");
	require(header.kinds <= ALL_KINDS && header.reserved == 0, "reserved bits are set");
	require(pg_ntoh32(header.filter_size) == size, "length differs from its header");
	return (Bloom){bytes + sizeof(Header), (uint64) size * 8, header.probes, header.kinds};
}

/*
 * Tests whether the token holds a principal. The answer is exact for a wildcard. For a name, true
 * may be a false positive.
 */
static bool
may_contain(const Bloom *bloom, Principal principal)
{
	if (principal.kind == KIND_EVERYONE)
		return true;
	if (kind_is_wildcard(principal.kind))
		return bloom->kinds >> (principal.kind - KIND_ANY_USER) & 1;
	if (!(bloom->kinds >> principal.kind & 1))
		return false;

	uint64 state = portable_hash(principal);

	for (int probe = 0; probe < bloom->probes; probe++)
	{
		uint64 bit = next_probe(&state, bloom->bit_count);

		if (!(bloom->bits[bit / 8] >> bit % 8 & 1))
			return false;
	}
	return true;
}

bool
bloom_admits(const Bloom *bloom, RuleList list)
{
	bool denied = false;
	Rule rule;

	while (rules_next(&list, &rule))
	{
		CHECK_FOR_INTERRUPTS();

		/* A guard only ever denies, so passing over it loses no readable row. */
		if (rule_is_guard(&rule))
			continue;
		if (rule.subject.kind == KIND_FOLDER)
			return true;
		if (denied || !(rule.permissions & PERMIT_READ))
			continue;
		if (rule.allow && may_contain(bloom, rule.subject))
			return true;

		/*
		 * Only denies of wildcards are applied. A match on a denied name may be a false positive,
		 * and trusting it would drop a row that the caller may read.
		 */
		if (!rule.allow && kind_is_wildcard(rule.subject.kind))
			denied = may_contain(bloom, rule.subject);
	}
	return false;
}

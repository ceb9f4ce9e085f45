/*
 * The stored form of a set of principals. It consists of a header, the members sorted by hash, kind
 * and name, a bucket array, and the names. The bucket array maps the top bits of a hash to the
 * first member that has those bits. A lookup does a binary search within one bucket, so it takes
 * logarithmic time even if the names were chosen to collide.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "base/compat.h"
#include "rules/principals.h"

#define PRINCIPALS_FORMAT_VERSION 1
#define WILDCARD_KINDS 4
#define LONGEST_INSERTION_SORT 12

typedef struct Member
{
	uint32 hash;
	uint32 name_offset; /* from the start of the value */
	uint16 length;
	uint8 kind;
	bool from_directory;
} Member;

struct Principals
{
	int32 varlena_header;
	uint8 version;
	uint8 bucket_bits;
	uint16 wildcards; /* a bit for each wildcard kind among the members */
	uint32 count;
	uint32 digest;
	Member members[FLEXIBLE_ARRAY_MEMBER];
};

StaticAssertDecl(sizeof(Member) == 12 && sizeof(Principals) == 16,
				 "the stored form has no padding");

/* A member of a set under construction. Its name has not been copied yet. */
typedef struct Candidate
{
	const char *name;
	uint32 hash;
	uint16 length;
	uint8 kind;
	bool from_directory;
} Candidate;

void
check_name_length(size_t length)
{
	if (unlikely(length > MAX_NAME_BYTES))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("name is longer than %d bytes", MAX_NAME_BYTES));
}

void
check_caller_size(int64 names)
{
	if (names > MAX_CALLER_NAMES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("caller has more than %d names", MAX_CALLER_NAMES));
}

const Principals *
principals_from_datum(Datum value)
{
	const Principals *principals = (const Principals *) PG_DETOAST_DATUM(value);

	if (VARSIZE(principals) < sizeof(Principals) ||
		principals->version != PRINCIPALS_FORMAT_VERSION)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("stored acl_principals value has an unknown format"),
				errhint("Install the version of acl_search that wrote it."));
	return principals;
}

uint32
principal_hash(Principal principal)
{
	return hash_bytes((const unsigned char *) principal.name, principal.length) +
		   (uint32) principal.kind * 0x9E3779B9U;
}

static inline uint32
bucket_of(uint32 hash, int bits)
{
	return hash >> (32 - bits);
}

static inline Principal
member_principal(const Principals *principals, const Member *member)
{
	return (Principal){member->kind, member->length,
					   (const char *) principals + member->name_offset};
}

/* The order of two principals whose hashes are equal. */
static inline int
compare_principals(Principal a, Principal b)
{
	if (a.kind != b.kind)
		return (int) a.kind - (int) b.kind;
	if (a.length != b.length)
		return a.length - b.length;
	return a.length == 0 ? 0 : memcmp(a.name, b.name, a.length);
}

int
principals_find(const Principals *principals, Principal principal)
{
	uint32 hash = principal_hash(principal);
	const uint32 *starts = (const uint32 *) (principals->members + principals->count);
	uint32 bucket = bucket_of(hash, principals->bucket_bits);
	uint32 low = starts[bucket];
	uint32 high = starts[bucket + 1];

	while (low < high)
	{
		uint32 middle = (low + high) / 2;
		const Member *member = &principals->members[middle];
		int order = hash < member->hash ? -1 : 1;

		if (hash == member->hash)
			order = compare_principals(principal, member_principal(principals, member));
		if (order == 0)
			return (int) middle;
		if (order < 0)
			high = middle;
		else
			low = middle + 1;
	}
	return -1;
}

bool
principals_contain(const Principals *principals, Principal principal)
{
	if (kind_is_wildcard(principal.kind))
		return principals->wildcards >> principal.kind & 1;
	return principals_find(principals, principal) >= 0;
}

int
principals_count(const Principals *principals)
{
	return (int) principals->count;
}

Principal
principals_get(const Principals *principals, int number, uint32 *hash)
{
	if (hash)
		*hash = principals->members[number].hash;
	return member_principal(principals, &principals->members[number]);
}

bool
principals_from_directory(const Principals *principals, int number)
{
	return principals->members[number].from_directory;
}

uint32
principals_digest(const Principals *principals)
{
	return principals->digest;
}

void
principals_begin(PrincipalsBuilder *builder, int expected)
{
	builder->count = 0;
	builder->kinds = 0;
	builder->capacity = expected + WILDCARD_KINDS;
	builder->candidates = palloc(builder->capacity * sizeof(Candidate));
}

void
principals_add_hashed(PrincipalsBuilder *builder, Principal principal, uint32 hash,
					  PrincipalOrigin origin)
{
	Assert(hash == principal_hash(principal));
	CHECK_FOR_INTERRUPTS();
	check_name_length(principal.length);
	if (builder->count == builder->capacity)
	{
		builder->capacity *= 2;
		builder->candidates = repalloc(builder->candidates, builder->capacity * sizeof(Candidate));
	}
	builder->kinds |= 1 << principal.kind;
	builder->candidates[builder->count++] = (Candidate){principal.name, hash, principal.length,
														principal.kind, origin == ORIGIN_DIRECTORY};
}

void
principals_add(PrincipalsBuilder *builder, Principal principal, PrincipalOrigin origin)
{
	principals_add_hashed(builder, principal, principal_hash(principal), origin);
}

static inline int
compare_candidates(const void *left, const void *right)
{
	const Candidate *a = left;
	const Candidate *b = right;

	if (likely(a->hash != b->hash))
		return a->hash < b->hash ? -1 : 1;
	return compare_principals((Principal){a->kind, a->length, a->name},
							  (Principal){b->kind, b->length, b->name});
}

/* Chooses at least two buckets for each member, so that most buckets hold at most one. */
static int
bucket_bits_for(int count)
{
	return (int) pg_ceil_log2_32(count) + 1;
}

/*
 * Returns a sorted copy. A counting sort groups the candidates by bucket. qsort() then orders any
 * large bucket, and one pass of insertion sort orders the small ones.
 */
static Candidate *
sort_candidates(const Candidate *candidates, int count)
{
	int bits = bucket_bits_for(count);
	uint32 buckets = 1U << bits;
	uint32 *next = palloc0(buckets * sizeof(uint32));
	Candidate *sorted = palloc(count * sizeof(Candidate));
	uint32 fullest = 0;

	for (int i = 0; i < count; i++)
		next[bucket_of(candidates[i].hash, bits)]++;
	for (uint32 bucket = 0, start = 0; bucket < buckets; bucket++)
	{
		uint32 size = next[bucket];

		next[bucket] = start;
		start += size;
		fullest = Max(fullest, size);
	}
	for (int i = 0; i < count; i++)
		sorted[next[bucket_of(candidates[i].hash, bits)]++] = candidates[i];

	if (fullest > LONGEST_INSERTION_SORT)
		for (uint32 bucket = 0, start = 0; bucket < buckets; start = next[bucket++])
		{
			CHECK_FOR_INTERRUPTS();
			if (next[bucket] - start > LONGEST_INSERTION_SORT)
				qsort(sorted + start, next[bucket] - start, sizeof(Candidate), compare_candidates);
		}
	pfree(next);

	for (int i = 1; i < count; i++)
	{
		if (sorted[i - 1].hash < sorted[i].hash)
			continue;

		Candidate moving = sorted[i];
		int hole = i;

		for (; hole > 0 && compare_candidates(&sorted[hole - 1], &moving) > 0; hole--)
			sorted[hole] = sorted[hole - 1];
		sorted[hole] = moving;
	}
	return sorted;
}

static int
remove_repeats(Candidate *sorted, int count)
{
	int kept = 1;

	for (int i = 1; i < count; i++)
	{
		if (compare_candidates(&sorted[kept - 1], &sorted[i]) != 0)
			sorted[kept++] = sorted[i];
		else if (!sorted[i].from_directory)
			sorted[kept - 1].from_directory = false;
	}
	return kept;
}

static Principals *
flatten(const Candidate *sorted, int count)
{
	int bits = bucket_bits_for(count);
	uint32 buckets = 1U << bits;
	size_t directory_size = (buckets + 1) * sizeof(uint32);
	size_t offset = sizeof(Principals) + count * sizeof(Member) + directory_size;
	size_t size = offset;

	for (int i = 0; i < count; i++)
		size += sorted[i].length;

	Principals *principals = palloc(size);
	uint32 *starts = (uint32 *) (principals->members + count);
	uint32 digest = 0;
	uint16 wildcards = 0;

	memset(starts, 0, directory_size);
	for (int i = 0; i < count; i++)
	{
		const Candidate *next = &sorted[i];

		principals->members[i] =
			(Member){next->hash, offset, next->length, next->kind, next->from_directory};
		if (kind_is_wildcard(next->kind))
			wildcards |= 1 << next->kind;
		else
			memcpy((char *) principals + offset, next->name, next->length);
		offset += next->length;
		starts[bucket_of(next->hash, bits) + 1]++;
		digest = hash_combine(digest, next->hash);
	}
	for (uint32 bucket = 1, start = 0; bucket <= buckets; bucket++)
	{
		start += starts[bucket];
		starts[bucket] = start;
	}

	SET_VARSIZE(principals, size);
	principals->version = PRINCIPALS_FORMAT_VERSION;
	principals->bucket_bits = bits;
	principals->wildcards = wildcards;
	principals->count = count;
	principals->digest = digest;
	return principals;
}

Principals *
principals_finish(PrincipalsBuilder *builder)
{
	for (PrincipalKind kind = KIND_USER; kind <= KIND_ROLE; kind++)
		if (builder->kinds >> kind & 1)
			principals_add(builder, (Principal){kind_wildcard(kind), 0, ""}, ORIGIN_GIVEN);
	principals_add(builder, (Principal){KIND_EVERYONE, 0, ""}, ORIGIN_GIVEN);

	Candidate *sorted = sort_candidates(builder->candidates, builder->count);

	pfree(builder->candidates);

	Principals *principals = flatten(sorted, remove_repeats(sorted, builder->count));

	pfree(sorted);
	return principals;
}

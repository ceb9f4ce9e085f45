/* The acl_principals type: every name that a caller answers to. */
#ifndef ACL_SEARCH_PRINCIPALS_H
#define ACL_SEARCH_PRINCIPALS_H

#define MAX_NAME_BYTES 1024
#define MAX_CALLER_NAMES 250000

/* These numbers are stored, in acl values and in indexes. */
typedef enum PrincipalKind
{
	KIND_USER = 0,
	KIND_GROUP = 1,
	KIND_ROLE = 2,
	KIND_ANY_USER = 3, /* the four wildcards have an empty name */
	KIND_ANY_GROUP = 4,
	KIND_ANY_ROLE = 5,
	KIND_EVERYONE = 6,
	KIND_FOLDER = 7
} PrincipalKind;

typedef struct Principal
{
	PrincipalKind kind;
	int length;
	const char *name;
} Principal;

/*
 * A flat varlena that is its own hash table. It also holds the wildcards that cover the caller,
 * so KIND_EVERYONE is always there. The same names give the same bytes, in whatever order they
 * were passed.
 */
typedef struct Principals Principals;

static inline bool
kind_is_wildcard(PrincipalKind kind)
{
	return kind >= KIND_ANY_USER && kind <= KIND_EVERYONE;
}

/* The wildcard that covers a user, a group or a role. */
static inline PrincipalKind
kind_wildcard(PrincipalKind kind)
{
	return (PrincipalKind) (kind + KIND_ANY_USER);
}

static inline bool
principals_are_equal(Principal a, Principal b)
{
	return a.kind == b.kind && a.length == b.length && memcmp(a.name, b.name, a.length) == 0;
}

extern const Principals *principals_from_datum(Datum value);

/* Indexes store this hash, so it must never change. */
extern uint32 principal_hash(Principal principal);

/* Whether the set holds the principal. This takes constant time on average. */
extern bool principals_contain(const Principals *principals, Principal principal);

/* Members are numbered from zero, in ascending order of their hash. */
extern int principals_count(const Principals *principals);
extern Principal principals_get(const Principals *principals, int number, uint32 *hash);

/* A stored hash of the whole set. */
extern uint32 principals_digest(const Principals *principals);

/* A member's number, or -1. */
extern int principals_find(const Principals *principals, Principal principal);

/* Whether only the directory, and no argument, put this member in the set. */
extern bool principals_from_directory(const Principals *principals, int number);

/* Collects names in any order, repeats included. They are not copied until the set is finished. */
typedef struct PrincipalsBuilder
{
	struct Candidate *candidates;
	int count;
	int capacity;
	uint8 kinds; /* a bit for each kind added */
} PrincipalsBuilder;

/* How a principal came to be in a set. If it is added both ways, ORIGIN_GIVEN wins. */
typedef enum PrincipalOrigin
{
	ORIGIN_GIVEN,
	ORIGIN_DIRECTORY /* found by following memberships */
} PrincipalOrigin;

extern void principals_begin(PrincipalsBuilder *builder, int expected);
extern void principals_add(PrincipalsBuilder *builder, Principal principal, PrincipalOrigin origin);

/* The same, for code that has already computed principal_hash(). */
extern void principals_add_hashed(PrincipalsBuilder *builder, Principal principal, uint32 hash,
								  PrincipalOrigin origin);

/* Adds the wildcards that cover the names, and frees the builder's memory. */
extern Principals *principals_finish(PrincipalsBuilder *builder);

/* Each raises 54000 above its limit. */
extern void check_name_length(size_t length);
extern void check_caller_size(int64 names);

#endif

/*
 * Writes and reads the binary forms of acl and acl_principals, for their send and receive
 * functions.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "rules/wire.h"

/*
 * Only an ACL with a conditional rule is sent in the second version. There, a byte before each rule
 * says whether it is conditional.
 */
#define PLAIN_VERSION 1
#define CONDITIONAL_VERSION 2

typedef struct Decoder
{
	const char *at;
	size_t left;
	const char *type; /* for messages */
} Decoder;

static void
encode_header(StringInfo out, int version, int count)
{
	pq_sendbyte(out, version);
	pq_sendint32(out, count);
}

static void
encode_item(StringInfo out, uint8 head, Principal principal)
{
	const char *name = pg_server_to_client(principal.name, principal.length);
	int length = name == principal.name ? principal.length : (int) strlen(name);

	CHECK_FOR_INTERRUPTS();
	pq_sendbyte(out, head);
	pq_sendint16(out, length);
	pq_sendbytes(out, name, length);
}

void
encode_acl(StringInfo out, RuleList list)
{
	Rule rule;
	int count = 0;
	bool has_flags = false;

	for (RuleList rest = list; rules_next(&rest, &rule); count++)
		has_flags |= rule.is_conditional;
	encode_header(out, has_flags ? CONDITIONAL_VERSION : PLAIN_VERSION, count);
	while (rules_next(&list, &rule))
	{
		if (has_flags)
			pq_sendbyte(out, rule.is_conditional);
		encode_item(out, rule_head(&rule), rule.subject);
	}
}

void
encode_principals(StringInfo out, const Principal *names, int count)
{
	encode_header(out, PLAIN_VERSION, count);
	for (int i = 0; i < count; i++)
		encode_item(out, names[i].kind, names[i]);
}

static void
require(const Decoder *decoder, bool condition, const char *fault)
{
	if (!condition)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid binary %s value", decoder->type), errdetail("%s", fault));
}

static const char *
decode_bytes(Decoder *decoder, size_t size)
{
	const char *bytes = decoder->at;

	require(decoder, size <= decoder->left, "The value is cut short.");
	decoder->at += size;
	decoder->left -= size;
	return bytes;
}

static uint32
decode_number(Decoder *decoder, size_t size)
{
	const uint8 *bytes = (const uint8 *) decode_bytes(decoder, size);
	uint32 number = 0;

	for (size_t i = 0; i < size; i++)
		number = number << 8 | bytes[i];
	return number;
}

static uint32
decode_version(Decoder *decoder, uint32 latest)
{
	uint32 version = decode_number(decoder, 1);

	require(decoder, version >= PLAIN_VERSION && version <= latest,
			"The format version is unknown.");
	return version;
}

static void
decode_name(Decoder *decoder, Principal *principal)
{
	int length = (int) decode_number(decoder, 2);
	const char *sent = decode_bytes(decoder, length);

	require(decoder, !memchr(sent, 0, length), "A name holds a zero byte.");
	principal->name = pg_client_to_server(sent, length);
	principal->length = principal->name == sent ? length : (int) strlen(principal->name);
}

static void
decode_end(const Decoder *decoder)
{
	require(decoder, decoder->left == 0, "Bytes follow the last item.");
}

Datum
decode_acl(const char *bytes, size_t size)
{
	Decoder decoder = {bytes, size, "acl"};
	bool has_flags = decode_version(&decoder, CONDITIONAL_VERSION) == CONDITIONAL_VERSION;
	bool has_conditional = false;
	AclBuilder builder;

	acl_begin(&builder);
	for (uint32 count = decode_number(&decoder, 4); count > 0; count--)
	{
		uint32 flag = has_flags ? decode_number(&decoder, 1) : 0;
		Rule rule = {.is_conditional = flag != 0};

		rule_set_head(&rule, decode_number(&decoder, 1));
		decode_name(&decoder, &rule.subject);
		require(&decoder, flag <= 1 && rule_is_valid(&rule), "A rule is malformed.");
		acl_add(&builder, &rule);
		has_conditional |= rule.is_conditional;
	}
	decode_end(&decoder);
	require(&decoder, has_flags == has_conditional, "The format version does not fit the rules.");
	return acl_finish(&builder);
}

Principals *
decode_principals(const char *bytes, size_t size)
{
	Decoder decoder = {bytes, size, "acl_principals"};
	PrincipalsBuilder builder;

	(void) decode_version(&decoder, PLAIN_VERSION);

	uint32 count = decode_number(&decoder, 4);

	check_caller_size(count);
	principals_begin(&builder, (int) count);
	for (; count > 0; count--)
	{
		uint32 kind = decode_number(&decoder, 1);

		require(&decoder, kind <= KIND_ROLE, "A principal's kind is unknown.");
		require(&decoder, kind != KIND_USER || !(builder.kinds >> KIND_USER & 1),
				"A caller has at most one user name.");

		Principal principal = {.kind = (PrincipalKind) kind};

		decode_name(&decoder, &principal);
		require(&decoder, principal.length > 0, "A name is empty.");
		principals_add(&builder, principal, ORIGIN_GIVEN);
	}
	decode_end(&decoder);
	return principals_finish(&builder);
}

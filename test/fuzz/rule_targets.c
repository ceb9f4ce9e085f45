/* Rules and principals, as text and in binary. What is accepted must survive a round trip. */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "base/varlena.h"
#include "fuzz.h"
#include "rules/bloom.h"
#include "rules/syntax.h"
#include "rules/wire.h"

#define SAMPLE_ACL "-u:bob +g:\"a b\" +r:* @folder +u:zo\xc3\xab -unless/w:g:x -unless:@f +@g -*"
#define SAMPLE_PRINCIPALS "u:alice g:\"a b\" r:admin"

/* The server passes on only text that is valid in its encoding. */
static size_t
text_size(const uint8 *bytes, size_t size)
{
	return pg_encoding_verifymbstr(PG_UTF8, (const char *) bytes, (int) size);
}

static void
check_acl(Datum acl)
{
	RuleList rules = rules_from_datum(acl);
	StringInfoData out;

	on_refusal = NULL;
	expect(rules_are_valid(rules));
	initStringInfo(&out);
	print_rules(&out, rules);
	expect(varlenas_are_equal(DatumGetPointer(acl), DatumGetPointer(parse_acl(out.data, out.len))));
	resetStringInfo(&out);
	encode_acl(&out, rules);
	expect(
		varlenas_are_equal(DatumGetPointer(acl), DatumGetPointer(decode_acl(out.data, out.len))));
}

static void
check_principals(const Principals *principals)
{
	uint32 hash;

	on_refusal = NULL;
	for (int i = 0; i < principals_count(principals); i++)
		expect(principals_find(principals, principals_get(principals, i, &hash)) == i);
}

static void
seed_acl_text(StringInfo out)
{
	appendStringInfoString(out, SAMPLE_ACL);
}

static void
run_acl_text(const uint8 *bytes, size_t size)
{
	check_acl(parse_acl((const char *) bytes, text_size(bytes, size)));
}

static void
seed_principals_text(StringInfo out)
{
	appendStringInfoString(out, SAMPLE_PRINCIPALS);
}

static void
run_principals_text(const uint8 *bytes, size_t size)
{
	check_principals(parse_principals((const char *) bytes, text_size(bytes, size)));
}

static void
seed_acl_binary(StringInfo out)
{
	encode_acl(out, rules_from_datum(parse_acl(SAMPLE_ACL, strlen(SAMPLE_ACL))));
}

static void
run_acl_binary(const uint8 *bytes, size_t size)
{
	check_acl(decode_acl((const char *) bytes, size));
}

static void
seed_principals_binary(StringInfo out)
{
	const Principal names[] = {{KIND_USER, 5, "alice"}, {KIND_ROLE, 5, "admin"}};

	encode_principals(out, names, lengthof(names));
}

static void
run_principals_binary(const uint8 *bytes, size_t size)
{
	check_principals(decode_principals((const char *) bytes, size));
}

static void
seed_bloom_token(StringInfo out)
{
	bytea *token = bloom_write(parse_principals(SAMPLE_PRINCIPALS, strlen(SAMPLE_PRINCIPALS)), 0.2);

	appendBinaryStringInfo(out, VARDATA(token), (int) VARSIZE(token) - VARHDRSZ);
}

/* Whatever the filter holds, a deny by name must not hide the allow behind it. */
static void
run_bloom_token(const uint8 *bytes, size_t size)
{
	const char *list = "-u:alice -r:admin +u:bob +g:hr +r:audit +g:* +*";
	Bloom bloom = bloom_open(bytes, size);

	on_refusal = NULL;
	expect(bloom_admits(&bloom, rules_from_datum(parse_acl(list, strlen(list)))));
}

const Target rule_targets[] = {{"acl_text", seed_acl_text, run_acl_text},
							   {"principals_text", seed_principals_text, run_principals_text},
							   {"acl_binary", seed_acl_binary, run_acl_binary},
							   {"principals_binary", seed_principals_binary, run_principals_binary},
							   {"bloom_token", seed_bloom_token, run_bloom_token},
							   {0}};

/*
 * Computes the digest that a row should have in a segment. This avoids the inverter and the segment
 * writer, but shares with them the code for keys, layers, frequencies and lengths, so it cannot
 * find a fault in that.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "index/verify.h"
#include "store/layers.h"

typedef enum DigestSeed
{
	SEED_KEY = 1,
	SEED_LIST,
	SEED_LENGTH /* and the numbers after it, by column */
} DigestSeed;

typedef struct Mention
{
	uint64 subject;
	uint32 layer;
} Mention;

uint64
digest_key(Key key)
{
	return hash_bytes_extended(key.bytes, (int) key.length, SEED_KEY);
}

uint64
digest_entry(uint64 key_digest, uint32 value)
{
	return hash_bytes_uint32_extended(value, key_digest);
}

uint64
digest_length(int column, uint32 length)
{
	return hash_bytes_uint32_extended(length, SEED_LENGTH + column);
}

uint64
digest_list(RuleList rules)
{
	return hash_bytes_extended(rules.data, (int) rules.size, SEED_LIST);
}

static uint64
digest_text(int column, TSVector text)
{
	KeyBuffer buffer;

	if (text == NULL)
		return digest_length(column, 0) +
			   digest_entry(digest_key(null_text_key(&buffer, column)), 1);

	uint64 digest = digest_length(column, text_length(text));
	uint64 previous = 0;

	for (int i = 0; i < text->size; i++)
	{
		const WordEntry *entry = &ARRPTR(text)[i];
		uint64 key = digest_key(tagged_key(&buffer, column, STRPTR(text) + entry->pos, entry->len));

		if (key != previous)
			digest += digest_entry(key, lexeme_frequency(text, entry));
		previous = key;
	}
	return digest;
}

static int
compare_mentions(const void *a, const void *b)
{
	const Mention *left = a;
	const Mention *right = b;

	if (left->subject != right->subject)
		return left->subject < right->subject ? -1 : 1;
	return (left->layer > right->layer) - (left->layer < right->layer);
}

static uint64
digest_rules(RuleList rules)
{
	/* A stored rule takes two bytes at least. */
	Mention *mentions = palloc(Min(rules.size / 2, MAX_RULES) * sizeof(Mention));
	StringInfoData kept;
	KeyBuffer buffer;
	uint32 layer = 0;
	int count = 0;
	Rule rule;

	initStringInfo(&kept);
	while (count < MAX_RULES && rules_next(&rules, &rule))
	{
		Principal subject = rule.subject;

		if (!(rule.permissions & PERMIT_READ))
			continue;

		Key key = subject.kind == KIND_FOLDER
					  ? tagged_key(&buffer, TAG_FOLDER, subject.name, subject.length)
					  : principal_key(&buffer, subject, principal_hash(subject));

		rules_append(&kept, &rule);
		mentions[count++] = (Mention){digest_key(key), next_layer(&layer, &rule)};
	}

	uint64 digest = digest_list((RuleList){(uint8 *) kept.data, kept.len});

	/* A subject is stored at its first layer alone. */
	qsort(mentions, count, sizeof(Mention), compare_mentions);
	for (int i = 0; i < count; i++)
		if (i == 0 || mentions[i].subject != mentions[i - 1].subject)
			digest += digest_entry(mentions[i].subject, mentions[i].layer);
	return digest;
}

uint64
digest_row(const IndexRow *row, int column_count)
{
	uint64 digest = digest_rules(row->rules);

	for (int column = 0; column < column_count; column++)
		digest += digest_text(column, row->columns[column]);
	return digest;
}

/*
 * Computes the digest that a row should have in a segment. This avoids the inverter and the segment
 * writer, but shares with them the code for keys, layers, frequencies and lengths, so it cannot
 * find a fault in that.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "index/verify.h"
#include "store/elements.h"
#include "store/layers.h"

typedef enum DigestSeed
{
	SEED_KEY = 1,
	SEED_LIST,

	/* Each of these has the column's number added. */
	SEED_LENGTH,
	SEED_LAST_POSITION = SEED_LENGTH + INDEX_MAX_KEYS,
	SEED_VALUE = SEED_LAST_POSITION + INDEX_MAX_KEYS
} DigestSeed;

typedef struct Mention
{
	uint64 subject;
	int number; /* of the rule */
	uint32 layer;
	bool is_guard;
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
digest_last_position(int column, uint32 position)
{
	return hash_bytes_uint32_extended(position, SEED_LAST_POSITION + column);
}

uint64
digest_positions(uint64 key_digest, const WordEntryPos *positions, uint32 count)
{
	return hash_bytes_extended((const uint8 *) positions, (int) (count * sizeof(WordEntryPos)),
							   ~key_digest);
}

uint64
digest_value(int column, const ValueType *type, Value value)
{
	uint32 length;
	const uint8 *image = value_image(type, &value, &length);

	return value.is_null ? 0 : hash_bytes_extended(image, (int) length, SEED_VALUE + column);
}

uint64
digest_list(RuleList rules)
{
	return hash_bytes_extended(rules.data, (int) rules.size, SEED_LIST);
}

static uint64
digest_lexeme(const SegmentShape *shape, uint64 key, TSVector text, const WordEntry *entry)
{
	static const WordEntryPos stripped = 0;
	uint64 digest = digest_entry(key, lexeme_frequency(text, entry));

	if (!shape->has_positions)
		return digest;
	return digest + (POSDATALEN(text, entry) > 0
						 ? digest_positions(key, POSDATAPTR(text, entry), POSDATALEN(text, entry))
						 : digest_positions(key, &stripped, 1));
}

static uint64
digest_text(const SegmentShape *shape, int column, TSVector text)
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
			digest += digest_lexeme(shape, key, text, entry);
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
	return left->number - right->number;
}

static uint64
digest_rules(RuleList rules)
{
	/* A stored rule takes two bytes at least. */
	Mention *mentions = palloc(Min(rules.size / 2, MAX_RULES) * sizeof(Mention));
	StringInfoData kept;
	KeyBuffer buffer;
	LayerCounter counter = {0};
	int count = 0;
	Rule rule;

	initStringInfo(&kept);
	while (count < MAX_RULES && rules_next(&rules, &rule))
	{
		if (!(rule.permissions & PERMIT_READ))
			continue;

		Key key = rule_key(&buffer, &rule);

		rules_append(&kept, &rule);
		mentions[count] = (Mention){digest_key(key), count, next_layer(&counter, &rule),
									key.bytes[0] == TAG_GUARD};
		count++;
	}

	uint64 digest = digest_list((RuleList){(uint8 *) kept.data, kept.len});

	/* If several rules name one subject, only the first one's layer is stored. */
	qsort(mentions, count, sizeof(Mention), compare_mentions);
	for (int i = 0; i < count; i++)
	{
		uint32 layer = mentions[i].layer;

		if (i > 0 && mentions[i].subject == mentions[i - 1].subject)
			continue;
		digest += digest_entry(mentions[i].subject, layer);
		if (mentions[i].is_guard)
			digest += digest_entry(digest_key(guarded_key(&buffer, layer)), layer);
	}
	return digest;
}

/* An element counts once, however often the array repeats it. */
static uint64
digest_array(int column, Value array)
{
	StringInfoData all;
	KeyBuffer buffer;
	Key element = NULL_ARRAY_ELEMENT;
	uint64 digest = 0;

	initStringInfo(&all);
	if (array.is_null)
		append_bytes(&all, &element, sizeof(element));
	else
		for (ByteCursor cursor = elements_open(array); elements_next(&cursor, &element);)
			append_bytes(&all, &element, sizeof(element));

	Key *elements = (Key *) all.data;

	qsort(elements, all.len / sizeof(Key), sizeof(Key), key_compare_indirect);
	for (size_t i = 0; i < all.len / sizeof(Key); i++)
		if (i == 0 || key_compare(elements[i - 1], elements[i]) != 0)
			digest += digest_entry(digest_key(element_key(&buffer, column, elements[i])), 1);
	return digest;
}

uint64
digest_row(const IndexRow *row, const SegmentShape *shape)
{
	const IndexSchema *schema = &shape->schema;
	uint64 digest = digest_rules(row->rules);

	for (int column = 0; column < schema->text_count; column++)
	{
		TSVector text = row->columns[column];

		digest += digest_text(shape, column, text);
		if (shape->has_positions && schema->text_count > 1)
			digest += digest_last_position(column, text != NULL ? text_last_position(text) : 0);
	}
	for (int column = 0; column < schema->value_count; column++)
		digest += schema->value_types[column].kind == VALUE_ARRAY
					  ? digest_array(column, row->values[column])
					  : digest_value(column, &schema->value_types[column], row->values[column]);
	return digest;
}

/* Encoding and decoding a subject's bitmaps. */
#include "postgres.h"

#include "miscadmin.h"

#include "bitmap/portable.h"
#include "store/layers.h"

#define ST_SORT sort_pairs
#define ST_ELEMENT_TYPE uint64
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

uint32
next_layer(LayerCounter *counter, const Rule *rule)
{
	bool is_folder = rule->subject.kind == KIND_FOLDER;
	bool takes_two = is_folder ? !rule->is_conditional : rule_is_guard(rule);

	if (rule_is_guard(rule) && !is_folder && !counter->may_have_allowed)
		return 2 * counter->leading_guards++;

	uint32 layer =
		counter->current + (layer_allows(counter->current) != (rule->allow && !takes_two));

	counter->current = layer + takes_two;
	counter->may_have_allowed |= rule->allow;
	return layer;
}

Key
rule_key(KeyBuffer *buffer, const Rule *rule)
{
	Principal subject = rule->subject;

	if (subject.kind != KIND_FOLDER)
		return tagged_principal_key(buffer, rule_is_guard(rule) ? TAG_GUARD : TAG_PRINCIPAL,
									subject, principal_hash(subject));
	return folder_key(buffer, subject.name, subject.length,
					  !rule->is_conditional ? FOLDER_PLAIN
					  : rule->allow			? FOLDER_ALLOWS
											: FOLDER_GUARD);
}

/* Sorts two parallel arrays by the first, then the second. */
static void
sort_together(uint32 *major, uint32 *minor, uint32 count)
{
	uint64 *pairs = palloc(count * sizeof(uint64));

	for (uint32 i = 0; i < count; i++)
		pairs[i] = (uint64) major[i] << 32 | minor[i];
	sort_pairs(pairs, count);
	for (uint32 i = 0; i < count; i++)
	{
		major[i] = pairs[i] >> 32;
		minor[i] = (uint32) pairs[i];
	}
	pfree(pairs);
}

static void
write_layer(StringInfo out, uint32 layer, const uint32 *rows, uint32 count)
{
	uint8 size[MAX_VARINT_BYTES];

	append_varint(out, layer);

	/* The bitmap's size precedes it, but is known only once it is written, so we then move it. */
	int start = out->len;

	portable_write(out, rows, count);

	int bitmap_size = out->len - start;
	int size_bytes = varint_encode(size, bitmap_size);

	append_bytes(out, size, size_bytes);
	memmove(out->data + start + size_bytes, out->data + start, bitmap_size);
	memcpy(out->data + start, size, size_bytes);
}

void
layers_write(StringInfo out, const PostingArray *postings)
{
	PostingArray sorted = {0};
	uint32 first_count = 0;

	/* Most rows are in the first layer, and those are in order already. */
	posting_array_reserve(&sorted, postings->count);
	for (uint32 i = 0, last = postings->count; i < postings->count; i++)
	{
		uint32 slot = postings->values[i] == 0 ? first_count++ : --last;

		sorted.rows[slot] = postings->rows[i];
		sorted.values[slot] = postings->values[i];
	}
	sort_together(sorted.values + first_count, sorted.rows + first_count,
				  postings->count - first_count);

	for (uint32 from = 0, to = 0; from < postings->count; from = to)
	{
		CHECK_FOR_INTERRUPTS();
		while (to < postings->count && sorted.values[to] == sorted.values[from])
			to++;
		write_layer(out, sorted.values[from], sorted.rows + from, to - from);
	}
	posting_array_free(&sorted);
}

bool
layers_next(ByteCursor *bytes, Layer *layer)
{
	if (bytes->left == 0)
		return false;

	uint64 number = take_varint(bytes);
	uint64 size = take_varint(bytes);

	if (number > (uint64) MAX_LAYER)
		report_corruption(bytes->index, "A reader has an impossible layer.");
	*layer = (Layer){number, size, take_bytes(bytes, size)};
	return true;
}

void
layers_unpack(ByteCursor bytes, uint64 row_count, uint32 universe, PostingArray *postings)
{
	Layer layer;
	int layer_count = 0;

	if (row_count > universe)
		report_corruption(bytes.index, "A reader has more rows than its segment.");
	postings->count = 0;
	posting_array_reserve(postings, row_count);
	for (; layers_next(&bytes, &layer); layer_count++)
	{
		int64 count = portable_list(layer.bitmap, layer.size, universe,
									postings->rows + postings->count, row_count - postings->count);

		if (count < 0)
			report_corruption(bytes.index, "A reader's bitmap is malformed.");
		while (count-- > 0)
			postings->values[postings->count++] = layer.number;
	}
	if (postings->count != row_count)
		report_corruption(bytes.index, "A reader lacks some of its rows.");
	if (layer_count == 1)
		return;
	sort_together(postings->rows, postings->values, postings->count);
	for (uint32 i = 1; i < postings->count; i++)
		if (postings->rows[i] == postings->rows[i - 1])
			report_corruption(bytes.index, "A reader has a row in two layers.");
}

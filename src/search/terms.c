/* Finding terms in a segment's dictionary. */
#include "postgres.h"

#include "miscadmin.h"

#include "search/prefix.h"
#include "search/terms.h"

typedef struct Union
{
	const RowSet *within;
	RowSet *rows;
	RowSet *repeats; /* the rows found more than once; NULL if they are not wanted */
} Union;

void
terms_open(SegmentTerms *terms, const Segment *segment, const TextQuery *query)
{
	size_t count = query->term_count;

	*terms = (SegmentTerms){.segment = segment,
							.query = query,
							.values = palloc(count * query->source.count * sizeof(DictionaryValue)),
							.looked_up = palloc0(count * sizeof(bool))};
	dictionary_open(&terms->cursor, &segment->blob, segment->layout.dictionary);
}

/* False if the term is not for this field, or is longer than any lexeme can be. */
static bool
make_key(const SegmentTerms *terms, int term, int field, KeyBuffer *buffer, Key *key)
{
	const Term *wanted = &terms->query->terms[term];

	if (wanted->length >= MAX_KEY_BYTES ||
		!term_is_in_column(wanted, terms->query->source.columns[field]))
		return false;
	*key = tagged_key(buffer, terms->query->source.columns[field], wanted->lexeme, wanted->length);
	return true;
}

const DictionaryValue *
terms_look_up(SegmentTerms *terms, int term)
{
	int field_count = terms->query->source.count;
	DictionaryValue *values = &terms->values[(size_t) term * field_count];
	KeyBuffer buffer;
	Key key;

	for (int field = 0; field < field_count && !terms->looked_up[term]; field++)
		values[field] =
			make_key(terms, term, field, &buffer, &key) && dictionary_find(&terms->cursor, key)
				? terms->cursor.value
				: (DictionaryValue){0};
	terms->looked_up[term] = true;
	return values;
}

static void
visit_prefix(SegmentTerms *terms, Key prefix, void (*visit)(PostingList *list, void *argument),
			 void *argument)
{
	const Segment *segment = terms->segment;
	DictionaryCursor *cursor = &terms->cursor;
	PostingList list;
	Window window;

	window_init(&window, &segment->blob);
	for (bool found = dictionary_seek(cursor, prefix); found && key_has_prefix(cursor->key, prefix);
		 found = dictionary_next(cursor))
	{
		postings_open(&list, &segment->blob, cursor->value, segment->layout.row_count);
		if (cursor->value.size < PAGE_PAYLOAD)
			span_preload(&list.span,
						 window_read(&window, cursor->value.offset, cursor->value.size));
		visit(&list, argument);
		postings_close(&list);
	}
	window_free(&window);
}

void
terms_visit_lists(SegmentTerms *terms, int term, void (*visit)(PostingList *list, void *argument),
				  void *argument)
{
	const Segment *segment = terms->segment;
	const DictionaryValue *values =
		terms->query->terms[term].prefix ? NULL : terms_look_up(terms, term);
	KeyBuffer buffer;
	PostingList list;
	Key key;

	CHECK_FOR_INTERRUPTS();
	for (int field = 0; field < terms->query->source.count; field++)
	{
		if (values == NULL && make_key(terms, term, field, &buffer, &key))
			visit_prefix(terms, key, visit, argument);
		else if (values != NULL && values[field].rows > 0)
		{
			postings_open(&list, &segment->blob, values[field], segment->layout.row_count);
			visit(&list, argument);
			postings_close(&list);
		}
	}
}

static void
add_to_union(PostingList *list, void *argument)
{
	Union *all = argument;
	RowSet *rows = postings_rows(list, all->within);

	if (all->rows == NULL)
	{
		all->rows = rows;
		return;
	}
	if (all->repeats != NULL)
	{
		RowSet *both = rowset_and(all->rows, rows);

		all->repeats = rowset_absorb(all->repeats, both);
		rowset_free(both);
	}

	/* A dense set absorbs in place, so it is the one to keep. */
	RowSet *kept = rows->words != NULL ? rows : all->rows;
	RowSet *other = kept == rows ? all->rows : rows;

	all->rows = rowset_absorb(kept, other);
	rowset_free(other);
}

RowSet *
terms_rows(SegmentTerms *terms, int term, const RowSet *within)
{
	const RowSet *known = terms->known_rows != NULL ? terms->known_rows[term] : NULL;
	Union all = {.within = within};

	if (known != NULL)
		return within != NULL ? rowset_and(known, within) : rowset_copy(known);
	if (terms->query->terms[term].prefix)
		return prefix_rows(terms, term, within);
	terms_visit_lists(terms, term, add_to_union, &all);
	return all.rows != NULL ? all.rows : rowset_sparse(terms->segment->layout.row_count, 0);
}

RowSet *
terms_rows_and_repeats(SegmentTerms *terms, int term, const RowSet *within, TermRepeats *repeats)
{
	uint32 universe = terms->segment->layout.row_count;
	Union all = {.within = within, .repeats = rowset_sparse(universe, 0)};

	Assert(!terms->query->terms[term].prefix);
	terms_visit_lists(terms, term, add_to_union, &all);
	*repeats = (TermRepeats){.rows = all.repeats};
	return all.rows != NULL ? all.rows : rowset_sparse(universe, 0);
}

bool
terms_have_null_texts(SegmentTerms *terms)
{
	const TextSource *source = &terms->query->source;
	KeyBuffer buffer;

	for (int field = 0; field < source->count; field++)
		if (source_needs_field(source, field) &&
			dictionary_find(&terms->cursor, null_text_key(&buffer, source->columns[field])))
			return true;
	return false;
}

RowSet *
terms_null_rows(SegmentTerms *terms, int column, const RowSet *within)
{
	KeyBuffer buffer;
	PostingList list;

	if (!dictionary_find(&terms->cursor, null_text_key(&buffer, column)))
		return NULL;
	postings_open(&list, &terms->segment->blob, terms->cursor.value,
				  terms->segment->layout.row_count);

	RowSet *rows = postings_rows(&list, within);

	postings_close(&list);
	return rows;
}

/*
 * A walk merges the dictionaries of all segments and columns in the order of their lexemes, so each
 * word's count is complete before the next word is read. It keeps only a batch of the best words,
 * which bounds its memory however many fit the pattern. If the stream is read past the end of that
 * batch, another walk collects a larger one.
 */
#include "postgres.h"

#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "search/vocabulary.h"
#include "store/postings.h"

#define FIRST_BATCH_WORDS 16
#define BATCH_GROWTH 8
#define MAX_BATCH_WORDS 8192

typedef struct SearchedColumns
{
	const Search *search;
	TextSource source;
} SearchedColumns;

typedef struct SegmentRows
{
	const Segment *segment;
	const TextSource *source;
	const RowSet *rows;
	const RowSet *dense; /* the same rows */
} SegmentRows;

/* A cursor on one column of a segment's dictionary, or else on a sorted list of CountedWord. */
typedef struct WordCursor
{
	Key word;

	const SegmentRows *part;
	uint8 column;
	DictionaryCursor dictionary;
	Window window; /* set up on first use */

	List *listed;
	int next_listed;
} WordCursor;

struct WordStream
{
	const Vocabulary *vocabulary;
	WordPattern *pattern;
	MemoryContext memory; /* of the latest walk */
	CountedWord last;	  /* the end of the batch before this one; no lexeme in the first */
	int capacity;		  /* zero before the first walk */
	CountedWord **batch;
	int count;
	int next;
};

void
vocabulary_add(Vocabulary *vocabulary, const Search *search, const TextSource *source)
{
	SearchedColumns *columns = palloc(sizeof(SearchedColumns));

	*columns = (SearchedColumns){search, *source};
	vocabulary->searches = lappend(vocabulary->searches, columns);
	for (int i = 0; i < search->index_snapshot->segment_count; i++)
	{
		const Segment *segment = &search->index_snapshot->segments[i];
		SegmentRows *part = palloc(sizeof(SegmentRows));

		CHECK_FOR_INTERRUPTS();
		*part =
			(SegmentRows){.segment = segment,
						  .source = &columns->source,
						  .rows = search_within(search, segment,
												audience_rows(&search->audience, segment, true))};
		if (part->rows->count == 0)
			continue;
		part->dense = part->rows->words != NULL ? part->rows : rowset_to_dense(part->rows);
		vocabulary->segments = lappend(vocabulary->segments, part);
	}
}

static Key
word_key(const char *lexeme)
{
	return (Key){(const uint8 *) lexeme, strlen(lexeme)};
}

/* Moves on from the dictionary's current entry to the first that fits. False if there is none. */
static bool
find_fitting(WordCursor *cursor, WordPattern *pattern, bool has_entry)
{
	DictionaryCursor *dictionary = &cursor->dictionary;
	KeyBuffer buffer;
	Key next;

	while (has_entry && dictionary->key.bytes[0] == cursor->column)
	{
		CHECK_FOR_INTERRUPTS();
		cursor->word = (Key){dictionary->key.bytes + 1, dictionary->key.length - 1};
		switch (pattern_test(pattern, cursor->word, &next))
		{
			case WORD_FITS:
				return true;
			case WORD_TRY_NEXT:
				has_entry = dictionary_next(dictionary);
				break;
			case WORD_SEEK:
				has_entry = dictionary_seek(
					dictionary, tagged_key(&buffer, cursor->column, next.bytes, next.length));
				break;
			case WORD_PAST_END:
				return false;
		}
	}
	return false;
}

static bool
advance(WordCursor *cursor, WordPattern *pattern)
{
	if (cursor->part != NULL)
		return find_fitting(cursor, pattern, dictionary_next(&cursor->dictionary));
	if (cursor->next_listed == list_length(cursor->listed))
		return false;
	cursor->word =
		word_key(((CountedWord *) list_nth(cursor->listed, cursor->next_listed++))->lexeme);
	return true;
}

/* An upper bound on the number of the current word's rows, found without decoding its postings. */
static int64
stored_rows(const WordCursor *cursor)
{
	if (cursor->part == NULL)
		return ((CountedWord *) list_nth(cursor->listed, cursor->next_listed - 1))->rows;
	return (int64) Min(cursor->dictionary.value.rows, cursor->part->rows->count);
}

static int64
searched_rows(WordCursor *cursor)
{
	if (cursor->part == NULL)
		return stored_rows(cursor);

	const Segment *segment = cursor->part->segment;
	DictionaryValue value = cursor->dictionary.value;
	PostingList list;

	if (cursor->window.blob == NULL)
		window_init(&cursor->window, &segment->blob);
	postings_open(&list, &segment->blob, value, segment->layout.row_count);
	if (value.size < PAGE_PAYLOAD)
		span_preload(&list.span, window_read(&cursor->window, value.offset, value.size));

	bool may_skip = cursor->part->rows->count < list.count / SKIPPING_RATIO;
	RowSet *rows = postings_rows(&list, may_skip ? cursor->part->rows : cursor->part->dense);
	int64 count = rows->count;

	rowset_free(rows);
	postings_close(&list);
	return count;
}

typedef struct Listing
{
	WordPattern *pattern;
	const SearchedColumns *columns;
	List *words;
} Listing;

static void
list_word(Listing *listing, Key word, int64 rows)
{
	Key next;

	if (pattern_test(listing->pattern, word, &next) != WORD_FITS)
		return;

	CountedWord *listed = palloc(sizeof(CountedWord));

	*listed = (CountedWord){pnstrdup((const char *) word.bytes, word.length), rows};
	listing->words = lappend(listing->words, listed);
}

static void
list_pending_row(const IndexRow *row, void *argument)
{
	Listing *listing = argument;
	const TextSource *source = &listing->columns->source;

	CHECK_FOR_INTERRUPTS();
	if (!search_holds_pending(listing->columns->search, row))
		return;

	for (int field = 0; field < source->count; field++)
	{
		TSVector text = row->columns[source->columns[field]];

		for (int i = 0; text != NULL && i < text->size; i++)
			list_word(listing,
					  (Key){(uint8 *) STRPTR(text) + ARRPTR(text)[i].pos, ARRPTR(text)[i].len}, 1);
	}
}

static int
compare_lexemes(const ListCell *a, const ListCell *b)
{
	return strcmp(((CountedWord *) lfirst(a))->lexeme, ((CountedWord *) lfirst(b))->lexeme);
}

/* The fitting words that are in no segment, each once and in order. */
static List *
words_outside_segments(const Vocabulary *vocabulary, WordPattern *pattern)
{
	Listing listing = {.pattern = pattern};
	List *distinct = NIL;
	ListCell *cell;

	foreach (cell, vocabulary->listed)
	{
		const CountedWord *word = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		list_word(&listing, word_key(word->lexeme), word->rows);
	}
	foreach (cell, vocabulary->searches)
	{
		listing.columns = lfirst(cell);
		snapshot_visit_pending(listing.columns->search->index_snapshot, list_pending_row, &listing);
	}
	list_sort(listing.words, compare_lexemes);
	foreach (cell, listing.words)
	{
		if (distinct != NIL && compare_lexemes(list_tail(distinct), cell) == 0)
			((CountedWord *) llast(distinct))->rows += ((CountedWord *) lfirst(cell))->rows;
		else
			distinct = lappend(distinct, lfirst(cell));
	}
	return distinct;
}

/* A binaryheap has its greatest element first. For cursors, that must be the earliest word. */
static int
compare_cursors(Datum a, Datum b, void *argument)
{
	return key_compare(((WordCursor *) DatumGetPointer(b))->word,
					   ((WordCursor *) DatumGetPointer(a))->word);
}

/* The first element of a batch's heap is its worst word, which a better one replaces. */
static int
compare_batched(Datum a, Datum b, void *argument)
{
	return counted_word_compare((CountedWord *) DatumGetPointer(a),
								(CountedWord *) DatumGetPointer(b));
}

static binaryheap *
open_cursors(const Vocabulary *vocabulary, WordPattern *pattern)
{
	binaryheap *cursors = binaryheap_allocate(
		list_length(vocabulary->segments) * INDEX_MAX_KEYS + 1, compare_cursors, NULL);
	WordCursor *cursor = palloc0(sizeof(WordCursor));
	ListCell *cell;

	cursor->listed = words_outside_segments(vocabulary, pattern);
	if (advance(cursor, pattern))
		binaryheap_add(cursors, PointerGetDatum(cursor));
	foreach (cell, vocabulary->segments)
	{
		const SegmentRows *part = lfirst(cell);

		for (int field = 0; field < part->source->count; field++)
		{
			cursor = palloc(sizeof(WordCursor));
			*cursor = (WordCursor){.part = part, .column = part->source->columns[field]};
			dictionary_open(&cursor->dictionary, &part->segment->blob,
							part->segment->layout.dictionary);
			if (find_fitting(cursor, pattern,
							 dictionary_seek(&cursor->dictionary, (Key){&cursor->column, 1})))
				binaryheap_add(cursors, PointerGetDatum(cursor));
		}
	}
	return cursors;
}

/*
 * Adds the word on which all these cursors stand to the batch, if it belongs there. Words come in
 * the order of their bytes, so one that only ties with the worst of a full batch does not.
 */
static void
offer_word(const WordStream *stream, binaryheap *batch, WordCursor **cursors, int cursor_count)
{
	CountedWord *worst = batch->bh_size == stream->capacity
							 ? (CountedWord *) DatumGetPointer(binaryheap_first(batch))
							 : NULL;
	int64 to_beat = worst != NULL ? worst->rows : 0;
	Key key = cursors[0]->word;
	char lexeme[MAX_WORD_BYTES + 1];
	CountedWord word = {lexeme, 0};

	for (int i = 0; i < cursor_count; i++)
		word.rows += stored_rows(cursors[i]);
	for (int i = 0; i < cursor_count && word.rows > to_beat; i++)
		word.rows -= stored_rows(cursors[i]) - searched_rows(cursors[i]);
	Assert(key.length <= MAX_WORD_BYTES);
	memcpy(lexeme, key.bytes, key.length);
	lexeme[key.length] = '\0';
	if (word.rows <= to_beat ||
		(stream->last.lexeme != NULL && counted_word_compare(&word, &stream->last) <= 0) ||
		(stream->pattern->keeps != NULL &&
		 !stream->pattern->keeps(lexeme, stream->pattern->context)))
		return;

	CountedWord *kept = palloc(sizeof(CountedWord) + key.length + 1);

	*kept = (CountedWord){memcpy(kept + 1, lexeme, key.length + 1), word.rows};
	if (worst == NULL)
	{
		binaryheap_add(batch, PointerGetDatum(kept));
		return;
	}
	binaryheap_replace_first(batch, PointerGetDatum(kept));
	pfree(worst);
}

static void
walk(WordStream *stream)
{
	binaryheap *cursors = open_cursors(stream->vocabulary, stream->pattern);
	binaryheap *batch = binaryheap_allocate(stream->capacity, compare_batched, NULL);
	WordCursor **current = palloc(cursors->bh_size * sizeof(WordCursor *));

	while (!binaryheap_empty(cursors))
	{
		int count = 0;

		CHECK_FOR_INTERRUPTS();
		do
			current[count++] = (WordCursor *) DatumGetPointer(binaryheap_remove_first(cursors));
		while (!binaryheap_empty(cursors) &&
			   compare_cursors(binaryheap_first(cursors), PointerGetDatum(current[0]), NULL) == 0);
		offer_word(stream, batch, current, count);
		for (int i = 0; i < count; i++)
			if (advance(current[i], stream->pattern))
				binaryheap_add(cursors, PointerGetDatum(current[i]));
	}
	stream->next = 0;
	stream->count = batch->bh_size;
	stream->batch = palloc(stream->count * sizeof(CountedWord *));
	for (int i = stream->count; i-- > 0;)
		stream->batch[i] = (CountedWord *) DatumGetPointer(binaryheap_remove_first(batch));
}

WordStream *
words_open(const Vocabulary *vocabulary, WordPattern *pattern)
{
	WordStream *stream = palloc(sizeof(WordStream));

	*stream = (WordStream){.vocabulary = vocabulary,
						   .pattern = pattern,
						   .memory = AllocSetContextCreate(CurrentMemoryContext, "acl_search words",
														   ALLOCSET_DEFAULT_SIZES)};
	return stream;
}

const CountedWord *
words_next(WordStream *stream)
{
	/* Only a batch that was full can have left words out. */
	if (stream->next == stream->capacity)
	{
		if (stream->count > 0)
		{
			const CountedWord *last = stream->batch[stream->count - 1];

			stream->last = (CountedWord){
				MemoryContextStrdup(GetMemoryChunkContext(stream), last->lexeme), last->rows};
		}
		stream->capacity =
			Min(Max(stream->capacity * BATCH_GROWTH, FIRST_BATCH_WORDS), MAX_BATCH_WORDS);
		MemoryContextReset(stream->memory);

		MemoryContext outer = MemoryContextSwitchTo(stream->memory);

		walk(stream);
		MemoryContextSwitchTo(outer);
	}
	return stream->next < stream->count ? stream->batch[stream->next++] : NULL;
}

/* Frequencies and lengths of tsvectors. */
#include "postgres.h"

#include "tsearch/ts_utils.h"

#include "store/row.h"

uint32
positions_frequency(const WordEntryPos *positions, uint32 count)
{
	static const uint32 weights[] = {1, 2, 4, 10};
	uint32 frequency = 0;

	for (uint32 i = 0; i < count; i++)
		frequency += weights[WEP_GETWEIGHT(positions[i])];
	return Max(frequency, 1);
}

uint32
lexeme_frequency(TSVector text, const WordEntry *entry)
{
	return entry->haspos ? positions_frequency(POSDATAPTR(text, entry), POSDATALEN(text, entry))
						 : 1;
}

uint16
text_last_position(TSVector text)
{
	uint16 last = 0;

	for (int i = 0; i < text->size; i++)
	{
		const WordEntry *entry = &ARRPTR(text)[i];

		for (int n = 0; n < POSDATALEN(text, entry); n++)
			last = Max(last, WEP_GETPOS(POSDATAPTR(text, entry)[n]));
	}
	return last;
}

uint32
text_length(TSVector text)
{
	uint32 length = 0;

	for (int i = 0; i < text->size; i++)
		length += Max(POSDATALEN(text, &ARRPTR(text)[i]), 1);
	return length;
}

static int
compare_lexeme(TSVector text, int number, const char *lexeme, int length, bool prefix)
{
	const WordEntry *entry = &ARRPTR(text)[number];

	return tsCompareString(unconstify(char *, lexeme), length, STRPTR(text) + entry->pos,
						   entry->len, prefix);
}

/* The number of the first entry that does not sort before the lexeme. */
static int
seek_lexeme(TSVector text, const char *lexeme, int length)
{
	int low = 0;
	int high = text->size;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (compare_lexeme(text, middle, lexeme, length, false) > 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

uint32
text_frequency(TSVector text, const char *lexeme, int length, bool prefix)
{
	uint32 frequency = 0;

	for (int i = seek_lexeme(text, lexeme, length);
		 i < text->size && compare_lexeme(text, i, lexeme, length, prefix) == 0; i++)
		frequency += lexeme_frequency(text, &ARRPTR(text)[i]);
	return frequency;
}

/* uniqueWORD() in to_tsvector() keeps MAXNUMPOS - 1 positions of a lexeme, and drops the rest. */
void
extent_add(WordExtent *extent, const WordEntryPos *positions, int count)
{
	int last = count > 0 ? WEP_GETPOS(positions[count - 1]) : 0;

	extent->is_present = true;
	extent->last_position = Max(extent->last_position, last);
	if (count >= MAXNUMPOS - 1 || last == MAXENTRYPOS - 1)
		extent->cut = extent->cut != 0 ? Min(extent->cut, last) : last;
}

WordExtent
text_extent(TSVector text, const char *lexeme, int length, bool prefix)
{
	WordExtent extent = {0};

	for (int i = seek_lexeme(text, lexeme, length);
		 i < text->size && compare_lexeme(text, i, lexeme, length, prefix) == 0; i++)
		extent_add(&extent, POSDATAPTR(text, &ARRPTR(text)[i]), POSDATALEN(text, &ARRPTR(text)[i]));
	return extent;
}

bool
text_is_sound(TSVector text, size_t size)
{
	/* PostgreSQL's functions trust the header, and would detoast a value that it marks as such. */
	if (size < DATAHDRSIZE || !VARATT_IS_4B_U(text) || VARSIZE(text) != size || text->size < 0 ||
		(size_t) text->size > (size - DATAHDRSIZE) / sizeof(WordEntry))
		return false;

	size_t room = size - DATAHDRSIZE - text->size * sizeof(WordEntry);
	size_t used = 0;

	for (int i = 0; i < text->size; i++)
	{
		const WordEntry *entry = &ARRPTR(text)[i];
		size_t end = entry->pos + entry->len;

		if (entry->haspos)
		{
			end = SHORTALIGN(end) + sizeof(uint16);
			if (end <= room && POSDATALEN(text, entry) > MAXNUMPOS)
				return false;
			if (end <= room)
				end += POSDATALEN(text, entry) * sizeof(WordEntryPos);
		}
		if (end > room)
			return false;
		used += entry->len + entry->haspos * (1 + POSDATALEN(text, entry)) * sizeof(uint16);
	}

	/* tsvector_concat() sizes its result by its inputs, and overruns it if entries share bytes. */
	return used <= room;
}

/* Classifies characters by their Unicode code point, whatever the server's encoding. */
#include "postgres.h"

#include "catalog/pg_conversion.h"
#include "catalog/pg_namespace.h"
#include "mb/pg_wchar.h"

#include "rules/characters.h"

#define REPLACEMENT_CHARACTER 0xFFFD

/*
 * The code points that are special in a name, in ascending order. The joiners U+200C and U+200D are
 * left out, because some scripts need them to spell ordinary words.
 */
static const struct
{
	pg_wchar first;
	pg_wchar last;
	CharacterClass class;
} special_ranges[] = {
	{0x0000, 0x001F, CHARACTER_CONTROL},
	{0x0020, 0x0020, CHARACTER_SPACE},
	{0x0022, 0x0022, CHARACTER_QUOTE},
	{0x002C, 0x002C, CHARACTER_SEPARATOR},
	{0x003B, 0x003B, CHARACTER_SEPARATOR},
	{0x007F, 0x009F, CHARACTER_CONTROL},
	{0x00A0, 0x00A0, CHARACTER_SPACE},
	{0x00AD, 0x00AD, CHARACTER_CONTROL}, /* soft hyphen */
	{0x060C, 0x060C, CHARACTER_SEPARATOR},
	{0x061B, 0x061B, CHARACTER_SEPARATOR},
	{0x061C, 0x061C, CHARACTER_CONTROL}, /* direction mark */
	{0x1680, 0x1680, CHARACTER_SPACE},
	{0x180E, 0x180E, CHARACTER_SPACE},
	{0x2000, 0x200B, CHARACTER_SPACE},
	{0x200E, 0x200F, CHARACTER_CONTROL}, /* direction marks */
	{0x2010, 0x2015, CHARACTER_DASH},
	{0x201C, 0x201F, CHARACTER_QUOTE},
	{0x2028, 0x2029, CHARACTER_SPACE},
	{0x202A, 0x202E, CHARACTER_CONTROL}, /* direction overrides */
	{0x202F, 0x202F, CHARACTER_SPACE},
	{0x205F, 0x2060, CHARACTER_SPACE},
	{0x2066, 0x2069, CHARACTER_CONTROL}, /* direction isolates */
	{0x2212, 0x2212, CHARACTER_DASH},
	{0x3000, 0x3000, CHARACTER_SPACE},
	{0x3001, 0x3001, CHARACTER_SEPARATOR},
	{0x301D, 0x301F, CHARACTER_QUOTE},
	{0xFE58, 0xFE58, CHARACTER_DASH},
	{0xFE63, 0xFE63, CHARACTER_DASH},
	{0xFEFF, 0xFEFF, CHARACTER_BYTE_ORDER_MARK},
	{0xFF02, 0xFF02, CHARACTER_QUOTE},
	{0xFF0C, 0xFF0C, CHARACTER_SEPARATOR},
	{0xFF0D, 0xFF0D, CHARACTER_DASH},
	{0xFF1B, 0xFF1B, CHARACTER_SEPARATOR},
};

/*
 * We call the conversion in pg_catalog directly. pg_server_to_any() would look one up through
 * search_path, and would raise an error for text that has no UTF-8 form.
 */
bool
convert_to_utf8(const char *bytes, int length, char *out, int out_size)
{
	static Oid conversion;
	int encoding = GetDatabaseEncoding();

	if (!OidIsValid(conversion))
		conversion = FindDefaultConversion(PG_CATALOG_NAMESPACE, encoding, PG_UTF8);
	return OidIsValid(conversion) &&
		   pg_do_encoding_conversion_buf(conversion, encoding, PG_UTF8, (unsigned char *) bytes,
										 length, (unsigned char *) out, out_size, true) == length;
}

static pg_wchar
convert_character(const char *bytes, int length)
{
	char utf8[MAX_MULTIBYTE_CHAR_LEN * MAX_CONVERSION_GROWTH + 1];

	if (!convert_to_utf8(bytes, length, utf8, sizeof(utf8)))
		return REPLACEMENT_CHARACTER;
	return utf8_to_unicode((const unsigned char *) utf8);
}

/* SQL_ASCII gives bytes no meaning: they are read as UTF-8 where they can be, else as Latin-1. */
pg_wchar
next_code_point(const char **at, const char *end)
{
	const unsigned char *bytes = (const unsigned char *) *at;
	int encoding = GetDatabaseEncoding();
	bool utf8 = encoding == PG_UTF8 || encoding == PG_SQL_ASCII;
	int length = pg_encoding_mblen(utf8 ? PG_UTF8 : encoding, *at);

	if (!IS_HIGHBIT_SET(*bytes) || length > end - *at || (utf8 && !pg_utf8_islegal(bytes, length)))
	{
		(*at)++;
		return *bytes;
	}
	*at += length;
	return utf8 ? utf8_to_unicode(bytes) : convert_character((const char *) bytes, length);
}

CharacterClass
next_character(const char **at, const char *end)
{
	unsigned char first = (unsigned char) **at;

	if (first > '"' && first < 0x7F && first != ',' && first != ';')
	{
		(*at)++;
		return CHARACTER_ORDINARY;
	}

	pg_wchar code = next_code_point(at, end);

	for (size_t i = 0; i < lengthof(special_ranges) && code >= special_ranges[i].first; i++)
		if (code <= special_ranges[i].last)
			return special_ranges[i].class;
	return CHARACTER_ORDINARY;
}

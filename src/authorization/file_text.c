/* Recognizes comments and invisible characters in policy files. */
#include "postgres.h"

#include "fmgr.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "authorization/file_text.h"

PG_FUNCTION_INFO_V1(acl_blank_edge);

#define NO_BREAK_SPACE 0xA0

/*
 * Controls, spaces, the soft hyphen, direction marks and the byte-order mark. The joiners U+200C
 * and U+200D are left out, because they are part of the spelling in some scripts.
 */
static bool
is_blank(pg_wchar code)
{
	return code <= ' ' || (code >= 0x7F && code <= NO_BREAK_SPACE) || code == 0xAD ||
		   code == 0x1680 || code == 0x180E || (code >= 0x2000 && code <= 0x200B) ||
		   code == 0x200E || code == 0x200F || (code >= 0x2028 && code <= 0x202F) ||
		   code == 0x205F || code == 0x2060 || (code >= 0x2066 && code <= 0x2069) ||
		   code == 0x3000 || code == 0xFEFF;
}

static bool
is_no_break_space(unsigned char byte, int encoding)
{
	return byte == NO_BREAK_SPACE && encoding != PG_KOI8R && encoding != PG_KOI8U &&
		   encoding != PG_WIN866;
}

FileCharacter
file_character(const char *at)
{
	const unsigned char *bytes = (const unsigned char *) at;
	int encoding = GetDatabaseEncoding();

	if (!IS_HIGHBIT_SET(*bytes))
		return (FileCharacter){1, is_blank(*bytes) ? *bytes : 0};
	if (encoding != PG_UTF8 && pg_encoding_max_length(encoding) > 1)
		return (FileCharacter){(int) strnlen(at, pg_encoding_mblen(encoding, at)), 0};

	/* A UTF-8 file can reach a database with a single-byte encoding unconverted. */
	int length = (int) strnlen(at, pg_utf_mblen(bytes));

	if (length == pg_utf_mblen(bytes) && pg_utf8_islegal(bytes, length))
	{
		pg_wchar code = utf8_to_unicode(bytes);

		return (FileCharacter){length, is_blank(code) ? code : 0};
	}
	return (FileCharacter){1, is_no_break_space(*bytes, encoding) ? NO_BREAK_SPACE : 0};
}

size_t
comment_length(const char *at)
{
	if (at[0] == '#' || (at[0] == '/' && at[1] == '/'))
		return strcspn(at, "\r\n");
	if (at[0] != '/' || at[1] != '*')
		return 0;

	for (const char *end = at + 2; *end != '\0'; end++)
		if (end[0] == '*' && end[1] == '/')
			return end + 2 - at;
	return 0;
}

Datum
acl_blank_edge(PG_FUNCTION_ARGS)
{
	const char *name = text_to_cstring(PG_GETARG_TEXT_PP(0));
	FileCharacter edge = file_character(name);

	if (edge.blank == 0)
		for (const char *at = name; *at != '\0'; at += edge.length)
		{
			CHECK_FOR_INTERRUPTS();
			edge = file_character(at);
		}
	if (edge.blank == 0)
		PG_RETURN_NULL();
	PG_RETURN_TEXT_P(cstring_to_text(psprintf("U+%04X", edge.blank)));
}

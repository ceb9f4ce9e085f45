/* The characters that a rule's author may have typed without meaning to, in any encoding. */
#ifndef ACL_SEARCH_CHARACTERS_H
#define ACL_SEARCH_CHARACTERS_H

#include "mb/pg_wchar.h"

typedef enum CharacterClass
{
	CHARACTER_ORDINARY,
	CHARACTER_CONTROL,
	CHARACTER_SPACE,
	CHARACTER_QUOTE,
	CHARACTER_SEPARATOR, /* a comma or semicolon, of any script */
	CHARACTER_DASH,		 /* any but the ASCII one */
	CHARACTER_BYTE_ORDER_MARK
} CharacterClass;

/*
 * Classifies the character at *at, and advances *at past it. The character must lie before end, and
 * be in the server's encoding.
 */
extern CharacterClass next_character(const char **at, const char *end);

/* Advances in the same way, and returns the character's Unicode code point. */
extern pg_wchar next_code_point(const char **at, const char *end);

/*
 * Converts text from a server encoding other than UTF-8, and writes it to out as a C string.
 * Returns false if the text has no UTF-8 form.
 */
extern bool convert_to_utf8(const char *bytes, int length, char *out, int out_size);

#endif

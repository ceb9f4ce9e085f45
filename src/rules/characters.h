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

/* Classifies and passes the character at *at, which is before end and in the server's encoding. */
extern CharacterClass next_character(const char **at, const char *end);

/* The same, giving its Unicode code point. */
extern pg_wchar next_code_point(const char **at, const char *end);

/* From a server encoding other than UTF-8, into a C string. False if there is no such form. */
extern bool convert_to_utf8(const char *bytes, int length, char *out, int out_size);

#endif

/*
 * Recognizes the parts of a policy file that carry no meaning: comments, and characters that an
 * editor shows as a space or not at all. All strings are NUL-terminated and in the server's
 * encoding. No server encoding uses an ASCII byte inside a longer character, so they can be
 * searched for punctuation byte by byte.
 */
#ifndef ACL_SEARCH_FILE_TEXT_H
#define ACL_SEARCH_FILE_TEXT_H

#include "mb/pg_wchar.h"

typedef struct FileCharacter
{
	int length;		/* in bytes */
	pg_wchar blank; /* its code point if it is a space or is invisible, and otherwise 0 */
} FileCharacter;

extern FileCharacter file_character(const char *at);

/*
 * The length of the comment that starts here, or 0. It is a C or C++ comment, or runs from "#" to
 * the end of the line. An unclosed C comment does not count, so the JSON parser will refuse it.
 */
extern size_t comment_length(const char *at);

#endif

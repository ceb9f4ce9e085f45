/* Looks into the stop words of a text search dictionary. */
#ifndef ACL_SEARCH_STOP_WORDS_H
#define ACL_SEARCH_STOP_WORDS_H

/* Whether a stop word begins with these lower-case letters. The dictionary may be InvalidOid. */
extern bool begins_stop_word(Oid dictionary, const char *letters);

#endif

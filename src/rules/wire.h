/*
 * The binary forms: a version byte, a 32-bit count, and that many items. An item is one byte (a
 * rule's head, or a principal's kind), a 16-bit length, and the name in the client's encoding.
 * The count keeps a message that was cut short from passing for a shorter ACL.
 */
#ifndef ACL_SEARCH_WIRE_H
#define ACL_SEARCH_WIRE_H

#include "rules/rules.h"

extern void encode_acl(StringInfo out, RuleList list);
extern void encode_principals(StringInfo out, const Principal *names, int count);

/* Both take untrusted bytes, and raise 22P03, 54000 or an encoding error. */
extern Datum decode_acl(const char *bytes, size_t size);
extern Principals *decode_principals(const char *bytes, size_t size);

#endif

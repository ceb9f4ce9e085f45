/*
 * Array columns. Each element is a dictionary key whose posting list holds the rows that have it,
 * so a filter on an array is answered as a search for words is.
 *
 * The Value of an array is its elements that are not NULL, each as a varint size and its bytes.
 * Those bytes are a letter that says how the element is stored, and then either the element or, for
 * a long text, its SHA-256 digest.
 */
#ifndef ACL_SEARCH_ELEMENTS_H
#define ACL_SEARCH_ELEMENTS_H

#include "store/bytes.h"
#include "store/key.h"
#include "store/value.h"

/* Sets *has_null if an element is NULL. Arrays of all the integer types give the same bytes. */
extern Value elements_from_array(Datum array, bool *has_null);

/* The Value of an array with just this element. */
extern Value elements_from_datum(Oid type, Datum element);

static inline ByteCursor
elements_open(Value array)
{
	return (ByteCursor){NULL, array.bytes, array.length};
}

/* Takes the next element off the cursor, and returns false at the end. */
extern bool elements_next(ByteCursor *cursor, Key *element);

/* The empty element stands for the whole array being NULL. */
#define NULL_ARRAY_ELEMENT ((Key){(const uint8 *) "", 0})

extern Key element_key(KeyBuffer *buffer, int column, Key element);

#endif

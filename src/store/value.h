/*
 * The values of value columns, in a form that does not depend on PostgreSQL's tuple layout.
 *
 * Two orders matter. The SQL order is that of the type's default B-tree operator class, under the
 * index column's collation. Values that it calls equal can still look different, as 1.0 and 1.00
 * do. A column stores each of those separately, so that no row is ever shown with another row's
 * value. The stored order is therefore the SQL order, with such ties broken by the values' bytes.
 */
#ifndef ACL_SEARCH_VALUE_H
#define ACL_SEARCH_VALUE_H

#include "base/compat.h"

/* The kinds up to VALUE_ENUM are held in a word, and the others as bytes. */
typedef enum ValueKind
{
	VALUE_INTEGER, /* also booleans, dates and timestamps */
	VALUE_FLOAT,   /* a double's bits, rearranged so that the words sort as the numbers do */
	VALUE_ENUM,	   /* the label's OID */
	VALUE_UUID,
	VALUE_TEXT,
	VALUE_NUMERIC,
	VALUE_ARRAY /* see elements.h */
} ValueKind;

typedef struct ValueType
{
	Oid oid; /* the operator class's input type */
	Oid collation;
	ValueKind kind;
} ValueType;

typedef struct Value
{
	union
	{
		int64 word;
		const uint8 *bytes;
	};
	uint32 length; /* of the bytes */
	bool is_null;
} Value;

static inline bool
kind_is_word(ValueKind kind)
{
	return kind <= VALUE_ENUM;
}

/*
 * Returns a value's image: the bytes that identify it. The value must not be NULL. The image of a
 * word points into *value.
 */
static inline const uint8 *
value_image(const ValueType *type, const Value *value, uint32 *length)
{
	*length = kind_is_word(type->kind) ? sizeof(value->word) : value->length;
	return kind_is_word(type->kind) ? (const uint8 *) &value->word : value->bytes;
}

/* Returns false if an index cannot hold this type as a value column. */
extern bool value_type_of(Oid oid, Oid collation, ValueType *type);

/* These two are for types other than arrays. A result may refer to the argument's memory. */
extern Value value_from_datum(const ValueType *type, Datum datum);
extern Datum value_to_datum(const ValueType *type, Value value);

extern Value value_copy(const ValueType *type, Value value);

/* Whether a value that was read from disk is safe to hand to the type's functions. */
extern bool value_is_sound(const ValueType *type, Value value);

/* Compare in the SQL order, and in the stored order. Neither value may be NULL. */
extern int value_compare(const ValueType *type, Value a, Value b);
extern int value_compare_stored(const ValueType *type, Value a, Value b);

/* Compares only the values' bytes, which is how the stored order breaks ties. */
extern int value_compare_images(const ValueType *type, Value a, Value b);

#endif

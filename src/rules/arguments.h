/* Reads the names that SQL functions are passed. */
#ifndef ACL_SEARCH_ARGUMENTS_H
#define ACL_SEARCH_ARGUMENTS_H

#include "utils/array.h"

#include "base/compat.h"
#include "rules/principals.h"

/* Iterates over a text[] without copying its elements. */
typedef struct TextArray
{
	const char *next;
	const bits8 *present; /* the null bitmap, or NULL if no element is null */
	int position;
	int count;
} TextArray;

/* A NULL array has no elements. */
extern TextArray text_array_open(NullableDatum array);

/* Returns false at the end of the array. For a null element, it sets *element to NULL. */
static inline bool
text_array_next(TextArray *array, const text **element)
{
	if (array->position == array->count)
		return false;

	int position = array->position++;

	*element = NULL;
	if (!array->present || array->present[position / 8] >> position % 8 & 1)
	{
		*element = (const text *) array->next;
		array->next += INTALIGN(VARSIZE_ANY(array->next));
	}
	return true;
}

/* NULL gives an empty name. */
static inline Principal
principal_named(PrincipalKind kind, const text *name)
{
	if (!name)
		return (Principal){kind, 0, ""};
	return (Principal){kind, (int) VARSIZE_ANY_EXHDR(name), VARDATA_ANY(name)};
}

/* Reads u:, g: or r: and a literal name. Raises 22023 for anything else, NULL included. */
extern Principal principal_argument(const text *argument);

#endif

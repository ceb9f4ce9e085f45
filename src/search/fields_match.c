/* Matching a query field by field. PostgreSQL's ts_match_vq decides each word and phrase. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "search/fields_match.h"

PG_FUNCTION_INFO_V1(acl_fields_match);

typedef struct Matcher
{
	TSQuery query;
	TSVector *fields;
} Matcher;

/* A mark's lexeme is this byte, a letter for its kind, and eight hexadecimal digits. */
#define MARK_START '\001'
#define MARK_LENGTH 10

char *
mark_lexeme(FieldMark mark)
{
	return psprintf("%c%c%08x", MARK_START, mark.is_compound ? 'c' : 'w', mark.fields);
}

bool
read_mark(TSQuery query, const QueryItem *item, FieldMark *mark)
{
	if (item->type != QI_OPR || item->qoperator.oper != OP_PHRASE || item->qoperator.distance != 0)
		return false;

	const QueryOperand *left = &item[item->qoperator.left].qoperand;

	if (left->type != QI_VAL || left->length != MARK_LENGTH ||
		GETOPERAND(query)[left->distance] != MARK_START)
		return false;

	/* A tsquery's lexemes end in a zero byte. */
	const char *lexeme = GETOPERAND(query) + left->distance;

	*mark = (FieldMark){(uint32) strtoul(lexeme + 2, NULL, 16), lexeme[1] == 'c'};
	return true;
}

/*
 * A tsquery stores an operator, then its right operand, then its left one. A subtree is therefore a
 * run of items that ends with its leftmost word.
 */
const QueryItem *
subtree_end(const QueryItem *first)
{
	while (first->type == QI_OPR)
		first += first->qoperator.oper == OP_NOT ? 1 : first->qoperator.left;
	return first;
}

/* Copies a subtree into a tsquery of its own. The operators' relative offsets stay valid. */
static TSQuery
copy_subtree(TSQuery query, const QueryItem *first)
{
	const QueryItem *last = subtree_end(first);
	int word_bytes = 0;

	for (const QueryItem *item = first; item <= last; item++)
		if (item->type == QI_VAL)
			word_bytes += item->qoperand.length + 1;

	int size = (int) (last - first) + 1;
	TSQuery part = palloc(COMPUTESIZE(size, word_bytes));
	int offset = 0;

	SET_VARSIZE(part, COMPUTESIZE(size, word_bytes));
	part->size = size;
	memcpy(GETQUERY(part), first, size * sizeof(QueryItem));
	for (int i = 0; i < size; i++)
	{
		QueryOperand *word = &GETQUERY(part)[i].qoperand;

		if (word->type != QI_VAL)
			continue;
		memcpy(GETOPERAND(part) + offset, GETOPERAND(query) + word->distance, word->length + 1);
		word->distance = offset;
		offset += word->length + 1;
	}
	return part;
}

static bool
holds_in_field(int field, const QueryItem *item, void *argument)
{
	const Matcher *matcher = argument;
	TSQuery part = copy_subtree(matcher->query, item);
	bool holds = DatumGetBool(DirectFunctionCall2(
		ts_match_vq, PointerGetDatum(matcher->fields[field]), PointerGetDatum(part)));

	pfree(part);
	return holds;
}

static WordExtent
extent_in_field(int field, const QueryItem *word, void *argument)
{
	const Matcher *matcher = argument;

	return text_extent(matcher->fields[field], GETOPERAND(matcher->query) + word->qoperand.distance,
					   word->qoperand.length, word->qoperand.prefix);
}

/*
 * Whether the subtree's words may occur in the field at that position or later. A word whose
 * positions were cut off may occur anywhere.
 */
static bool
may_stand_from(const FieldTests *tests, int field, const QueryItem *item, int position)
{
	check_stack_depth();
	if (item->type == QI_VAL)
	{
		WordExtent extent = tests->extent(field, item, tests->argument);

		return extent.is_present && (extent.cut != 0 || extent.last_position >= position);
	}
	if (item->qoperator.oper == OP_NOT)
		return true;

	bool is_or = item->qoperator.oper == OP_OR;

	if (may_stand_from(tests, field, item + item->qoperator.left, position) == is_or)
		return is_or;
	return may_stand_from(tests, field, item + 1, position);
}

/*
 * Whether a compound may occur in the part of the field for which the tsvector has dropped the
 * positions of one of its words.
 */
static bool
may_stand_beyond_cut(const FieldTests *tests, int field, const QueryItem *phrase)
{
	const QueryItem *last = subtree_end(phrase);
	int cut = MAXENTRYPOS;
	int span = 0;

	for (const QueryItem *item = phrase; item <= last; item++)
	{
		int own_cut = item->type == QI_VAL ? tests->extent(field, item, tests->argument).cut : 0;

		if (own_cut != 0)
			cut = Min(cut, own_cut);
		if (item->type == QI_OPR && item->qoperator.oper == OP_PHRASE)
			span = Min(span + item->qoperator.distance, MAXENTRYPOS);
	}
	return cut < MAXENTRYPOS && may_stand_from(tests, field, phrase, cut - span);
}

/* mark is the one that the item lies under, or NULL. */
static bool
item_holds(TSQuery query, const QueryItem *item, const FieldTests *tests, const FieldMark *mark)
{
	FieldMark own;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (mark == NULL && read_mark(query, item, &own))
		return item_holds(query, item + 1, tests, &own);
	if (item->type == QI_VAL || item->qoperator.oper == OP_PHRASE)
	{
		bool is_compound = mark != NULL && mark->is_compound && item->type == QI_OPR;

		for (int field = 0; field < tests->field_count; field++)
			if ((mark == NULL || (field < INDEX_MAX_KEYS && mark->fields >> field & 1)) &&
				(tests->holds(field, item, tests->argument) ||
				 (is_compound && may_stand_beyond_cut(tests, field, item))))
				return true;
		return false;
	}
	if (item->qoperator.oper == OP_NOT)
		return !item_holds(query, item + 1, tests, mark);

	/* A false left operand settles an AND, and a true one an OR. */
	bool is_or = item->qoperator.oper == OP_OR;

	if (item_holds(query, item + item->qoperator.left, tests, mark) == is_or)
		return is_or;
	return item_holds(query, item + 1, tests, mark);
}

bool
holds_by_field(TSQuery query, const FieldTests *tests)
{
	return item_holds(query, GETQUERY(query), tests, NULL);
}

bool
concatenation_match(TSQuery query, const Datum *fields, const bool *nulls, int count)
{
	TSVectorData empty = {0};
	Datum text = PointerGetDatum(&empty);

	SET_VARSIZE(&empty, DATAHDRSIZE);
	for (int field = 0; field < count; field++)
		if (!nulls[field])
			text =
				field == 0 ? fields[0] : DirectFunctionCall2(tsvector_concat, text, fields[field]);
	return DatumGetBool(DirectFunctionCall2(ts_match_vq, text, PointerGetDatum(query)));
}

bool
fields_match(TSQuery query, const Datum *fields, const bool *nulls, int count)
{
	/* As with @@, a query without words matches nothing. */
	if (query->size == 0)
		return false;

	Matcher matcher = {query, palloc(count * sizeof(TSVector))};
	TSVectorData empty = {0};

	SET_VARSIZE(&empty, DATAHDRSIZE);
	for (int i = 0; i < count; i++)
		matcher.fields[i] = nulls[i] ? &empty : DatumGetTSVector(fields[i]);
	return holds_by_field(query, &(FieldTests){count, &matcher, holds_in_field, extent_in_field});
}

Datum
acl_fields_match(PG_FUNCTION_ARGS)
{
	TSQuery query = (TSQuery) PG_DETOAST_DATUM(PG_GETARG_DATUM(0));
	Datum *fields;
	bool *nulls;
	int count;

	deconstruct_array(PG_GETARG_ARRAYTYPE_P(1), TSVECTOROID, -1, false, TYPALIGN_INT, &fields,
					  &nulls, &count);
	PG_RETURN_BOOL(fields_match(query, fields, nulls, count));
}

Oid
fields_match_function(void)
{
	static const Oid types[] = {TSQUERYOID, TSVECTORARRAYOID};

	return catalog_internal_function("acl_fields_match", lengthof(types), types);
}

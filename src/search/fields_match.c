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

/*
 * Copies the subtree at an item into a tsquery of its own. A tsquery stores an operator, then its
 * right operand, then its left one. A subtree is therefore a run of items that ends with its
 * leftmost word, and the operators' relative offsets stay valid in a copy.
 */
static TSQuery
copy_subtree(TSQuery query, const QueryItem *first)
{
	const QueryItem *last = first;
	int word_bytes = 0;

	while (last->type == QI_OPR)
		last += last->qoperator.oper == OP_NOT ? 1 : last->qoperator.left;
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

bool
holds_by_field(const QueryItem *item, int field_count, FieldTest test, void *argument)
{
	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (item->type == QI_VAL || item->qoperator.oper == OP_PHRASE)
	{
		for (int field = 0; field < field_count; field++)
			if (test(field, item, argument))
				return true;
		return false;
	}
	if (item->qoperator.oper == OP_NOT)
		return !holds_by_field(item + 1, field_count, test, argument);

	/* A false left operand settles an AND, and a true one an OR. */
	bool is_or = item->qoperator.oper == OP_OR;

	if (holds_by_field(item + item->qoperator.left, field_count, test, argument) == is_or)
		return is_or;
	return holds_by_field(item + 1, field_count, test, argument);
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
	return holds_by_field(GETQUERY(query), count, holds_in_field, &matcher);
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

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
	int count;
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

/* It is not inlined, to keep small the frames of item_holds, which recurses once for each word. */
static pg_noinline bool
holds_in_one_field(const Matcher *matcher, const QueryItem *item)
{
	TSQuery part = copy_subtree(matcher->query, item);
	bool holds = false;

	for (int i = 0; !holds && i < matcher->count; i++)
		holds = DatumGetBool(DirectFunctionCall2(ts_match_vq, PointerGetDatum(matcher->fields[i]),
												 PointerGetDatum(part)));
	pfree(part);
	return holds;
}

static bool
item_holds(const Matcher *matcher, const QueryItem *item)
{
	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (item->type == QI_VAL || item->qoperator.oper == OP_PHRASE)
		return holds_in_one_field(matcher, item);
	if (item->qoperator.oper == OP_NOT)
		return !item_holds(matcher, item + 1);
	if (item->qoperator.oper == OP_AND)
		return item_holds(matcher, item + item->qoperator.left) && item_holds(matcher, item + 1);
	Assert(item->qoperator.oper == OP_OR);
	return item_holds(matcher, item + item->qoperator.left) || item_holds(matcher, item + 1);
}

bool
fields_match(TSQuery query, const Datum *fields, const bool *nulls, int count)
{
	/* As with @@, a query without words matches nothing. */
	if (query->size == 0)
		return false;

	Matcher matcher = {query, palloc(count * sizeof(TSVector)), count};
	TSVectorData empty = {0};

	SET_VARSIZE(&empty, DATAHDRSIZE);
	for (int i = 0; i < count; i++)
		matcher.fields[i] = nulls[i] ? &empty : DatumGetTSVector(fields[i]);
	return item_holds(&matcher, GETQUERY(query));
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

/* Chooses the texts that a request searches, and builds its ACL check, match and score. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "policy/fields.h"
#include "request/expressions.h"
#include "request/indexes.h"
#include "search/fields_match.h"

/* Describes which of the requested texts one index holds. */
typedef struct Offer
{
	List *wanted;		 /* the index's texts that the argument "fields" selects */
	List *usable;		 /* those of them that the caller may search */
	Bitmapset *unserved; /* the named columns that no wanted text reads */
	Bitmapset *sources;	 /* of the wanted texts */
	Bitmapset *searched; /* the sources of the usable ones */
} Offer;

/*
 * A text is wanted if "fields" names its tsvector column, or all the columns that it is made from.
 */
static Offer
make_offer(const Request *request, const SuitableIndex *index, const Bitmapset *named)
{
	Offer offer = {.unserved = bms_copy(named)};
	ListCell *cell;

	foreach (cell, index->texts)
	{
		IndexedText *text = lfirst(cell);
		Bitmapset *read = bms_union(text->columns, text->sources);

		if (named != NULL && !bms_is_subset(text->columns, named) &&
			!bms_is_subset(text->sources, named))
			continue;
		offer.wanted = lappend(offer.wanted, text);
		offer.unserved = bms_del_members(offer.unserved, read);
		offer.sources = bms_add_members(offer.sources, text->sources);
		if (bms_overlap(read, request->unusable))
			continue;
		offer.usable = lappend(offer.usable, text);
		offer.searched = bms_add_members(offer.searched, text->sources);
	}
	return offer;
}

static bool
is_better(const Offer *offer, const Offer *other)
{
	int fewer_unserved = bms_num_members(other->unserved) - bms_num_members(offer->unserved);

	return fewer_unserved != 0
			   ? fewer_unserved > 0
			   : bms_num_members(offer->searched) > bms_num_members(other->searched);
}

/*
 * Returns the best index's offer. Its sources are those of all the offers, for report_left_out().
 */
static Offer
choose_offer(const Request *request, const List *indexes, NullableDatum fields)
{
	Bitmapset *named = NULL;
	Bitmapset *sources = NULL;
	Offer best = {0};
	ListCell *cell;

	foreach (cell, names_in(fields, "fields"))
		named = bms_add_member(named, find_column(request, lfirst(cell)));
	foreach (cell, indexes)
	{
		Offer offer = make_offer(request, lfirst(cell), named);

		sources = bms_add_members(sources, offer.sources);
		if (cell == list_head(indexes) || is_better(&offer, &best))
			best = offer;
	}
	if (!bms_is_empty(best.unserved))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg(
				"field \"%s\" cannot be searched as asked",
				NameStr(request_attribute(request, bms_next_member(best.unserved, -1))->attname)),
			errhint("Give each field a tsvector of its own, all in one index, or name all the "
					"fields that share one."));
	best.sources = sources;
	return best;
}

/* Sends a NOTICE for each column that was wanted but is not searched, except for hidden fields. */
static void
report_left_out(const Request *request, const Offer *offer)
{
	Bitmapset *left_out = bms_del_members(bms_difference(offer->sources, offer->searched),
										  bms_intersect(request->unusable, request->fields));

	for (int column = -1; (column = bms_next_member(left_out, column)) >= 0;)
		ereport(NOTICE,
				errmsg("not searching column \"%s\"",
					   NameStr(request_attribute(request, column)->attname)),
				errdetail("Its words may be mixed with a hidden field's, or are in another index."),
				errhint("Index an expression or a generated tsvector for each field, all in one "
						"index."));
}

static Oid
given_config(Datum argument)
{
	if (!SearchSysCacheExists1(TSCONFIGOID, argument))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("text search configuration with OID %u does not exist",
					   DatumGetObjectId(argument)));
	return DatumGetObjectId(argument);
}

static Expr *
empty_text(void)
{
	TSVector empty = palloc0(DATAHDRSIZE);

	SET_VARSIZE(empty, DATAHDRSIZE);
	return (Expr *) makeConst(TSVECTOROID, -1, InvalidOid, -1, PointerGetDatum(empty), false,
							  false);
}

static Expr *
concatenate(const List *texts)
{
	Expr *whole = NULL;
	ListCell *cell;

	foreach (cell, texts)
	{
		CoalesceExpr *part = makeNode(CoalesceExpr);

		part->coalescetype = TSVECTOROID;
		part->args =
			list_make2(relabel(((IndexedText *) lfirst(cell))->key, TSVECTOROID), empty_text());
		part->location = -1;
		whole = whole == NULL
					? &part->xpr
					: function_call(F_TSVECTOR_CONCAT, TSVECTOROID, list_make2(whole, part));
	}
	return whole != NULL ? whole : empty_text();
}

/*
 * Several texts are matched one by one, since their concatenation may exceed a tsvector's limits.
 * A query with marks needs the same function, which a database with the SQL objects of 1.0.0 lacks.
 *
 * The condition is a function call even for one text, and not the operator @@. The planner then
 * expects many matches, which is the safer mistake.
 */
static Expr *
match_texts(const List *texts, Expr *query, bool has_marks)
{
	Oid function = list_length(texts) > 1 || has_marks ? fields_match_function() : InvalidOid;
	ListCell *cell;

	if (!OidIsValid(function))
		return function_call(F_TS_MATCH_VQ, BOOLOID, list_make2(concatenate(texts), query));

	ArrayExpr *fields = makeNode(ArrayExpr);

	fields->array_typeid = TSVECTORARRAYOID;
	fields->element_typeid = TSVECTOROID;
	fields->location = -1;
	foreach (cell, texts)
		fields->elements =
			lappend(fields->elements, relabel(((IndexedText *) lfirst(cell))->key, TSVECTOROID));
	return function_call(function, BOOLOID, list_make2(query, fields));
}

/* Reads the query, and adds its match ahead of the other conditions. */
static void
add_query(Request *request, const text *given, int length, QueryMode mode)
{
	static const Oid score_types[] = {TSVECTOROID, TSQUERYOID};

	request->query_text = pnstrdup(VARDATA_ANY(given), length);
	request->pieces = split_query(given, length);
	request->query = read_query(request->pieces, request->analyzers, mode,
								request->texts != NIL && OidIsValid(fields_match_function()));

	Reading query = request->query;
	Expr *match = parameter_expression(request, TSQUERYOID, PointerGetDatum(query.match));
	Expr *words = query.words == query.match
					  ? match
					  : parameter_expression(request, TSQUERYOID, PointerGetDatum(query.words));

	request->conditions =
		lcons(match_texts(request->texts, match, query.has_marks), request->conditions);

	/* This concatenation is never computed: acl_score_support splits it into its texts. */
	if (request->texts != NIL)
		request->score = function_call(catalog_function("acl_score", 2, score_types), FLOAT8OID,
									   list_make2(concatenate(request->texts), words));
}

List *
filter_conditions(const Request *request)
{
	Assert(request->query.match != NULL);
	return list_copy_tail(request->conditions, 1);
}

void
replace_query(Request *request, const char *query, QueryMode mode)
{
	request->conditions = filter_conditions(request);
	add_query(request, cstring_to_text(query), (int) strlen(query), mode);
}

/*
 * eval_const_expressions() puts a parameter's value into a custom plan only if it is flagged
 * PARAM_FLAG_CONST. Any role can have its plans sent to it with debug_print_plan, so the query's
 * parameter must not be flagged.
 */
Request
request_for_query(const Request *request, const List *texts, const Reading *query,
				  bool keeps_filters)
{
	Request copy = request_copy(request);

	copy.conditions = keeps_filters ? filter_conditions(request) : NIL;
	copy.score = NULL;
	if (!keeps_filters)
	{
		copy.parameters = NIL;
		copy.answering = copy.indexes;
		copy.has_long_list = false;
	}
	if (query == NULL)
		return copy;

	Expr *match = parameter_expression(&copy, TSQUERYOID, PointerGetDatum(query->match));

	((ParamExternData *) llast(copy.parameters))->pflags = 0;
	copy.conditions = lcons(match_texts(texts, match, query->has_marks), copy.conditions);
	return copy;
}

static void
add_acl(Request *request, Expr *acl)
{
	Oid type = catalog_type("acl");
	Bitmapset *columns = columns_read(request->table, (Node *) acl);

	request->acl_check = function_call(catalog_function("acl_allowed", 1, &type), BOOLOID,
									   list_make1(relabel(acl, type)));
	if (bms_num_members(columns) == 1)
	{
		request->fields = bms_del_members(request->fields, columns);
		request->shown = bms_del_members(request->shown, columns);
	}
}

void
add_acl_and_text(Request *request, RequestArguments arguments)
{
	List *indexes = suitable_indexes(request);

	add_acl(request, ((SuitableIndex *) linitial(indexes))->keys.acl);

	Offer offer = choose_offer(request, indexes, arguments.fields);
	const text *query = arguments.query.isnull ? NULL : DatumGetTextPP(arguments.query.value);
	int length = query != NULL ? usable_query_length(query) : 0;

	/* The planner chooses among the indexes that hold the texts. */
	request->indexes = indexes_with_texts(indexes, length > 0 ? offer.usable : NIL);
	request->answering = request->indexes;
	if (length == 0)
		return;
	request->texts = offer.usable;
	request->analyzers = analyzers_of_texts(
		request->table, offer.usable != NIL ? offer.usable : offer.wanted,
		arguments.config.isnull ? InvalidOid : given_config(arguments.config.value));
	add_query(request, query, length, arguments.mode);
	if (request->query.match->size == 0)
		ereport(
			NOTICE,
			errmsg(
				"text-search query contains only stop words or doesn't contain lexemes, ignored"));
	report_left_out(request, &offer);

	/* A tsvector whose sources are unknown could be made from any field. */
	request->searched =
		bms_is_subset(offer.searched, request->fields) ? offer.searched : request->fields;
}

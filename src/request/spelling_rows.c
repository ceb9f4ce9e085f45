/* The statements that fetch the rows in which spelling.c looks. */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "port/pg_bitutils.h"
#include "utils/rel.h"

#include "request/indexes.h"
#include "request/order.h"
#include "request/spelling_rows.h"

/*
 * To "walk" is to read the readable rows in the order of the key, and test each for the word. A
 * walk covers WALK_MARGIN times as many rows as should hold FIRST_ROWS matches. Computing one row's
 * tsvector costs about as much as fetching COMPUTING_COST rows.
 */
#define WALK_MARGIN 4
#define COMPUTING_COST 50

/* The columns of the key, if the table has one and the caller may read it. */
static List *
shown_key(const Request *request)
{
	List *columns = key_columns(request, false);
	ListCell *cell;

	foreach (cell, columns)
		if (bms_is_member(lfirst_int(cell), request->hidden))
			return NIL;
	return columns;
}

/*
 * The texts themselves break ties, as between two children with the same key. OFFSET 0 keeps the
 * planner from walking along the key, which could compute the indexed texts of the whole table.
 *
 * If walked is not zero, the statement does walk along the key, but over only that many readable
 * rows. What it finds is then the start of what the other form finds.
 */
static const char *
texts_sql(Request *request, const Bitmapset *sources, int skip, int limit, int64 walked)
{
	StringInfoData inner;
	StringInfoData texts;
	StringInfoData order;
	ListCell *cell;

	initStringInfo(&inner);
	initStringInfo(&texts);
	initStringInfo(&order);
	foreach (cell, shown_key(request))
	{
		appendStringInfo(&inner, "%s AS k%d, ", column_sql(request, lfirst_int(cell)),
						 foreach_current_index(cell));
		appendStringInfo(&order, "k%d, ", foreach_current_index(cell));
	}
	for (int column = -1; (column = bms_next_member(sources, column)) >= 0;)
	{
		const char *comma = texts.len > 0 ? ", " : "";

		appendStringInfo(&inner, "%s(%s)::pg_catalog.text COLLATE pg_catalog.\"C\" AS t%d", comma,
						 column_sql(request, column), column);
		appendStringInfo(&texts, "%st%d", comma, column);
	}
	if (walked == 0)
		return psprintf("SELECT %s FROM (SELECT %s %s OFFSET 0) r ORDER BY %s%s LIMIT %d OFFSET %d",
						texts.data, inner.data, matches_sql(request), order.data, texts.data,
						limit - skip, skip);
	order.data[order.len - strlen(", ")] = '\0';
	return psprintf("SELECT %s FROM (SELECT %s, %s AS is_match ORDER BY %s LIMIT " INT64_FORMAT
					") r WHERE is_match ORDER BY %s LIMIT %d",
					texts.data, inner.data,
					expression_sql(request, make_ands_explicit(request->conditions)), order.data,
					walked, order.data, limit);
}

/*
 * Returns how many rows to walk for a common word, or zero if fetching all its rows costs less. The
 * table's size includes hidden rows, but it affects only the speed and never the result. The number
 * is part of the SQL text, so it is rounded to a power of two to keep the cached plans few. The key
 * must be unique, which it is not among the children of plain inheritance.
 */
static int64
rows_to_walk(const Lexicon *lexicon, const CountedWord *word)
{
	const FormData_pg_class *table = lexicon->request->table->rd_rel;
	int cost = 1;
	ListCell *cell;

	if (word->rows < FIRST_ROWS || table->reltuples < (float4) word->rows ||
		shown_key(lexicon->request) == NIL ||
		(table->relhassubclass && table->relkind != RELKIND_PARTITIONED_TABLE))
		return 0;
	foreach (cell, lexicon->texts)
		if (!IsA(((IndexedText *) lfirst(cell))->key, Var))
			cost = COMPUTING_COST;

	double rows = (double) WALK_MARGIN * FIRST_ROWS * table->reltuples / (double) word->rows;

	return rows * cost < (double) word->rows ? (int64) pg_nextpower2_64((uint64) rows) : 0;
}

SPITupleTable *
fetch_rows(const Lexicon *lexicon, const CountedWord *word, const Bitmapset *sources, int skip,
		   int limit)
{
	int64 walked = skip == 0 ? rows_to_walk(lexicon, word) : 0;
	Request request = lexicon_request(lexicon, word->lexeme);
	SPITupleTable *rows = run_for_rows(&request, texts_sql(&request, sources, skip, limit, walked));

	if (walked == 0 || rows->numvals == (uint64) limit)
		return rows;
	SPI_freetuptable(rows);
	request = lexicon_request(lexicon, word->lexeme);
	return run_for_rows(&request, texts_sql(&request, sources, skip, limit, 0));
}

/*
 * The queries that cross a link. Like those of ri_triggers.c, they compare keys with the foreign
 * key's own operators. They are all SELECTs, so they fire no trigger and no rewrite rule.
 *
 * Their SQL text contains no name. RevalidateCachedQuery() analyses the text again after DDL, when
 * a name could mean another table, a view or a column of another type. Locks would not prevent
 * that, since they do not stop this session's own DDL, or anyone from renaming a schema. So, as in
 * request/statement.c, a parser hook replaces each $n with an expression tree.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "executor/spi_priv.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_relation.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "policy/inherit_query.h"

#define KEPT_QUERIES 128

/* The meaning of each $n in the texts below. */
typedef enum Placeholder
{
	KEY_CONDITION = 1,
	ACL_COLUMN,
	TABLEOID_COLUMN,
	CTID_COLUMN
} Placeholder;

static const char *const query_texts[] = {
	[READ_PARENT] = "SELECT $2 WHERE $1",
	[LOCK_PARENT] = "SELECT $2 WHERE $1 FOR SHARE",
	[LOCK_PARENT_AS_CALLER] = "SELECT WHERE $1 FOR SHARE",
	[LOCK_HEIRS] = "SELECT $3, $4 WHERE $1 FOR NO KEY UPDATE",
};

typedef struct KeptQuery
{
	QueryKind kind;
	Oid table;
	Link link;
	SPIPlanPtr plan;
} KeptQuery;

static List *kept_queries; /* the last used first */
static int running;		   /* a policy or an operator may cause a query of its own */

static const LinkEnd *
queried_end(const KeptQuery *query)
{
	return query->kind == LOCK_HEIRS ? &query->link.heir : &query->link.parent;
}

static Oid *
parameter_types(KeptQuery *query)
{
	return query->kind == LOCK_HEIRS ? query->link.parent.key_types : query->link.heir.key_types;
}

static Node *
column_node(ParseState *parser, const KeptQuery *query, AttrNumber number)
{
	Oid type;
	int32 modifier;
	Oid collation;

	get_atttypetypmodcoll(query->table, number, &type, &modifier, &collation);

	Var *column = makeVar(1, number, type, modifier, collation, 0);

	markVarForSelectPriv(parser, column);
	return (Node *) column;
}

static Node *
parameter_node(int number, Oid type)
{
	Param *parameter = makeNode(Param);

	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = number;
	parameter->paramtype = type;
	parameter->paramtypmod = -1;
	parameter->paramcollid = get_typcollation(type);
	parameter->location = -1;
	return (Node *) parameter;
}

/* ATAddForeignKeyConstraint() has checked that the keys convert to the operator's types. */
static Expr *
as_operand(ParseState *parser, Node *value, Oid type)
{
	Node *operand = coerce_to_target_type(parser, value, exprType(value), type, -1,
										  COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1);

	if (operand == NULL)
		elog(ERROR, "could not convert a key of type %u to type %u", exprType(value), type);
	return (Expr *) operand;
}

/*
 * Keys are equal if the parent's collation says so. All deterministic collations agree on that, and
 * among those the heir keeps its own, so that its index can be used.
 */
static Expr *
with_collation(Expr *operand, Oid parent, Oid heir)
{
	if (!OidIsValid(parent) || !OidIsValid(heir) ||
		(get_collation_isdeterministic(parent) && get_collation_isdeterministic(heir)))
		return operand;

	CollateExpr *collated = makeNode(CollateExpr);

	collated->arg = operand;
	collated->collOid = parent;
	collated->location = -1;
	return &collated->xpr;
}

static Node *
key_condition(ParseState *parser, KeptQuery *query, const Layout *layout)
{
	const Link *link = &query->link;
	bool reads_heir = query->kind == LOCK_HEIRS;
	List *conditions = NIL;

	for (int i = 0; i < link->key_count; i++)
	{
		Node *column = column_node(parser, query, layout->keys[i]);
		Node *parameter = parameter_node(i + 1, parameter_types(query)[i]);
		Oid left_type;
		Oid right_type;

		op_input_types(link->operators[i], &left_type, &right_type);

		Expr *left = as_operand(parser, reads_heir ? parameter : column, left_type);
		Expr *right =
			with_collation(as_operand(parser, reads_heir ? column : parameter, right_type),
						   link->parent.collations[i], link->heir.collations[i]);
		Expr *equality =
			make_opclause(link->operators[i], BOOLOID, false, left, right, InvalidOid, InvalidOid);

		set_opfuncid((OpExpr *) equality);
		conditions = lappend(conditions, equality);
	}
	return (Node *) make_ands_explicit(conditions);
}

/*
 * The first call makes the table the query's only FROM item. Any change to the table invalidates
 * the plan, so layout_of() checks the columns' types again before the query can next run.
 */
static Node *
replace_placeholder(ParseState *parser, ParamRef *reference)
{
	KeptQuery *query = parser->p_ref_hook_state;
	LOCKMODE lock = query->kind == READ_PARENT ? AccessShareLock : RowShareLock;
	Relation table = table_open(query->table, lock);
	Layout layout = layout_of(&query->link, queried_end(query), table);
	bool has_partitions = table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE;

	if (parser->p_rtable == NIL)
		addNSItemToQuery(
			parser, addRangeTableEntryForRelation(parser, table, lock, NULL, has_partitions, true),
			true, false, false);
	table_close(table, NoLock);

	switch ((Placeholder) reference->number)
	{
		case KEY_CONDITION:
			return key_condition(parser, query, &layout);
		case ACL_COLUMN:
			return column_node(parser, query, layout.acl);
		case TABLEOID_COLUMN:
			return column_node(parser, query, TableOidAttributeNumber);
		case CTID_COLUMN:
			return column_node(parser, query, SelfItemPointerAttributeNumber);
	}
	return NULL;
}

static void
set_up_parser(ParseState *parser, void *query)
{
	parser->p_paramref_hook = replace_placeholder;
	parser->p_ref_hook_state = query;
}

/* The query's memory moves under CacheMemoryContext last, so an error on the way frees it. */
static KeptQuery *
prepare(const Link *link, QueryKind kind, Oid table)
{
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search link query", ALLOCSET_SMALL_SIZES);
	KeptQuery *query = MemoryContextAlloc(memory, sizeof(KeptQuery));

	query->kind = kind;
	query->table = table;
	query->link = *link;
	query->plan = SPI_prepare_params(query_texts[kind], set_up_parser, query, 0);
	if (query->plan == NULL || SPI_keepplan(query->plan) != 0)
		elog(ERROR, "could not prepare a query on relation %u", table);

	/*
	 * Only SPI_execute_snapshot() can lock rows under a given snapshot. It takes the types of its
	 * parameters from these fields, which no function sets for a plan that has a parser hook.
	 */
	query->plan->nargs = link->key_count;
	query->plan->argtypes = parameter_types(query);
	MemoryContextSetParent(memory, CacheMemoryContext);
	return query;
}

static KeptQuery *
find_kept(const Link *link, QueryKind kind, Oid table)
{
	ListCell *cell;

	foreach (cell, kept_queries)
	{
		KeptQuery *query = lfirst(cell);

		if (query->table == table && query->kind == kind && same_link(&query->link, link))
			return query;
	}
	return NULL;
}

/* Old plans are freed only while no query is running, since an outer one may use any of them. */
static SPIPlanPtr
find_plan(const Link *link, QueryKind kind, Oid table)
{
	KeptQuery *query = find_kept(link, kind, table);

	if (query == NULL)
		query = prepare(link, kind, table);

	MemoryContext outer = MemoryContextSwitchTo(CacheMemoryContext);

	kept_queries = lcons(query, list_delete_ptr(kept_queries, query));
	MemoryContextSwitchTo(outer);
	while (running == 0 && list_length(kept_queries) > KEPT_QUERIES)
	{
		KeptQuery *oldest = llast(kept_queries);

		kept_queries = list_delete_last(kept_queries);
		SPI_freeplan(oldest->plan);
		MemoryContextDelete(GetMemoryChunkContext(oldest));
	}
	return query->plan;
}

uint64
run_link_query(const Link *link, QueryKind kind, Oid table, Datum *key)
{
	SPIPlanPtr plan = find_plan(link, kind, table);

	/* Under READ COMMITTED, the snapshot that SPI takes by itself is the latest one. */
	bool wants_latest = (kind == READ_PARENT || kind == LOCK_HEIRS) && IsolationUsesXactSnapshot();

	running++;
	PG_TRY();
	{
		if (SPI_execute_snapshot(plan, key, NULL,
								 wants_latest ? GetLatestSnapshot() : InvalidSnapshot,
								 InvalidSnapshot, false, false, 0) != SPI_OK_SELECT)
			elog(ERROR, "could not follow the foreign key of relation %u", link->heir.table);
	}
	PG_FINALLY();
	{
		running--;
	}
	PG_END_TRY();
	return SPI_processed;
}

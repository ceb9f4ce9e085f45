/*
 * Turns a clause into the steps of a filter.
 *
 * The scan answers a filter ahead of the policies, so only operators that are built into PostgreSQL
 * are recognized, and only by their strategy in the column's B-tree operator family. An operator
 * that a user has added to such a family is left to run row by row, behind the policies.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "access/transam.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "planning/filters.h"

typedef struct Matcher
{
	const IndexKeys *keys;
	Index relid;
	FilterPlan *filter;
	bool is_negated; /* below an odd number of NOTs */
} Matcher;

int
find_value_column(const IndexKeys *keys, Expr *expression)
{
	ListCell *cell;

	foreach (cell, keys->values)
		if (equal(strip_relabel(expression), lfirst(cell)))
			return foreach_current_index(cell);
	return -1;
}

Oid
value_column_family(const ValueType *type)
{
	return lookup_type_cache(type->oid, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
}

static const ValueType *
type_of(const Matcher *matcher, int column)
{
	return &matcher->keys->schema.value_types[column];
}

static bool
reads_table(Node *node, void *relid)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return (Index) ((Var *) node)->varno == *(Index *) relid;

	/* A placeholder may have to be computed in this scan even if it holds none of its columns. */
	return IsA(node, PlaceHolderVar) || IsA(node, CurrentOfExpr) ||
		   expression_tree_walker(node, reads_table, relid);
}

static bool
is_argument(Matcher *matcher, Expr *expression)
{
	return !reads_table((Node *) expression, &matcher->relid) &&
		   !contain_volatile_functions((Node *) expression);
}

static bool
add_step(Matcher *matcher, FilterStep step, Expr *argument)
{
	FilterPlan *filter = matcher->filter;

	Assert((argument != NULL) == (step.kind >= STEP_COMPARE));
	filter->steps = lappend(filter->steps, memcpy(palloc(sizeof(step)), &step, sizeof(step)));
	if (argument != NULL)
		filter->arguments = lappend(filter->arguments, argument);
	return true;
}

static bool
add_junction(Matcher *matcher, StepKind kind, int operands)
{
	return add_step(matcher, (FilterStep){.kind = kind, .operands = operands}, NULL);
}

static bool
is_built_in(Oid object)
{
	return OidIsValid(object) && object < FirstGenbkiObjectId;
}

/* The outcomes that an operator accepts, or zero if it is not a comparison of that family. */
static int
outcomes_of(Oid operator_oid, Oid family)
{
	static const int by_strategy[BTMaxStrategyNumber + 1] = {
		[BTLessStrategyNumber] = ACCEPTS_LESS,
		[BTLessEqualStrategyNumber] = ACCEPTS_LESS | ACCEPTS_EQUAL,
		[BTEqualStrategyNumber] = ACCEPTS_EQUAL,
		[BTGreaterEqualStrategyNumber] = ACCEPTS_GREATER | ACCEPTS_EQUAL,
		[BTGreaterStrategyNumber] = ACCEPTS_GREATER};

	if (!is_built_in(operator_oid))
		return 0;

	int strategy = get_op_opfamily_strategy(operator_oid, family);

	if (strategy == InvalidStrategy &&
		get_op_opfamily_strategy(get_negator(operator_oid), family) == BTEqualStrategyNumber)
		return ACCEPTS_LESS | ACCEPTS_GREATER;
	return by_strategy[strategy];
}

static bool
compares_bytes(Oid collation)
{
	return OidIsValid(collation) && get_collation_isdeterministic(collation);
}

/* All deterministic collations agree on which texts are equal, though not on their order. */
static bool
collation_fits(const ValueType *type, Oid collation, int accepts)
{
	bool tests_equality = accepts == ACCEPTS_EQUAL || accepts == (ACCEPTS_ANY ^ ACCEPTS_EQUAL);

	return type->kind != VALUE_TEXT || collation == type->collation ||
		   (tests_equality && compares_bytes(collation) && compares_bytes(type->collation));
}

/*
 * Describes left op right as a step with the column on the left, and returns the other operand.
 * Returns NULL if it is not a comparison of a value column with an argument.
 */
static Expr *
describe_comparison(Matcher *matcher, Oid operator_oid, Oid collation, Expr *left, Expr *right,
					FilterStep *step)
{
	int column = find_value_column(matcher->keys, left);
	bool is_commuted = column < 0;
	Expr *argument = is_commuted ? left : right;
	Oid types[2];

	if (is_commuted)
		column = find_value_column(matcher->keys, right);
	if (column < 0 || type_of(matcher, column)->kind == VALUE_ARRAY ||
		!is_argument(matcher, argument))
		return NULL;

	const ValueType *type = type_of(matcher, column);
	Oid family = value_column_family(type);

	if (is_commuted)
		operator_oid = get_commutator(operator_oid);
	*step = (FilterStep){
		.kind = STEP_COMPARE, .column = column, .accepts = outcomes_of(operator_oid, family)};
	if (step->accepts == 0 || !collation_fits(type, collation, step->accepts))
		return NULL;
	op_input_types(operator_oid, &types[0], &types[1]);
	step->argument_type = types[1];
	step->compare = get_opfamily_proc(family, types[0], types[1], BTORDER_PROC);
	step->compare_arguments = get_opfamily_proc(family, types[1], types[1], BTORDER_PROC);
	return types[0] == type->oid && is_built_in(step->compare) &&
				   is_built_in(step->compare_arguments)
			   ? argument
			   : NULL;
}

/* Elements are stored as their bytes, so texts must be compared under a collation that agrees. */
static bool
add_array_test(Matcher *matcher, FilterStep step, Oid collation, Expr *array, Expr *argument)
{
	step.column = find_value_column(matcher->keys, array);
	if (step.column < 0 || !is_argument(matcher, argument))
		return false;

	const ValueType *type = type_of(matcher, step.column);

	return type->kind == VALUE_ARRAY &&
		   (!OidIsValid(type->collation) || compares_bytes(collation)) &&
		   add_step(matcher, step, argument);
}

static bool
match_operator(Matcher *matcher, const OpExpr *test)
{
	if (list_length(test->args) != 2)
		return false;

	Expr *left = linitial(test->args);
	Expr *right = lsecond(test->args);
	Oid collation = test->inputcollid;
	FilterStep overlaps = {.kind = STEP_OVERLAPS};
	FilterStep contains = {.kind = STEP_CONTAINS};
	FilterStep step;

	if (test->opno == OID_ARRAY_OVERLAP_OP)
		return add_array_test(matcher, overlaps, collation, left, right) ||
			   add_array_test(matcher, overlaps, collation, right, left);
	if (test->opno == OID_ARRAY_CONTAINS_OP)
		return add_array_test(matcher, contains, collation, left, right);
	if (test->opno == OID_ARRAY_CONTAINED_OP)
		return add_array_test(matcher, contains, collation, right, left);

	Expr *argument = describe_comparison(matcher, test->opno, collation, left, right, &step);

	return argument != NULL && add_step(matcher, step, argument);
}

/* The index does not know which arrays hold a NULL, and so cannot tell when this test is false. */
static bool
match_has_element(Matcher *matcher, const ScalarArrayOpExpr *test)
{
	FilterStep step = {.kind = STEP_HAS_ELEMENT};
	ValueType element;
	Oid element_type;

	op_input_types(test->opno, &step.argument_type, &element_type);
	return test->useOr && !matcher->is_negated &&
		   value_type_of(step.argument_type, InvalidOid, &element) && element.kind != VALUE_ARRAY &&
		   outcomes_of(test->opno, value_column_family(&element)) == ACCEPTS_EQUAL &&
		   (element.kind == VALUE_INTEGER || element_type == step.argument_type) &&
		   add_array_test(matcher, step, test->inputcollid, lsecond(test->args),
						  linitial(test->args));
}

/* x op ALL (array) is NOT (x negated-op ANY (array)), also where either side is NULL. */
static bool
match_any_or_all(Matcher *matcher, const ScalarArrayOpExpr *test)
{
	FilterStep step;

	if (find_value_column(matcher->keys, linitial(test->args)) < 0)
		return match_has_element(matcher, test);

	Expr *argument = describe_comparison(matcher, test->opno, test->inputcollid,
										 linitial(test->args), lsecond(test->args), &step);

	if (argument == NULL)
		return false;
	step.kind = STEP_COMPARE_ANY;
	if (!test->useOr)
	{
		add_junction(matcher, STEP_NOT, 1);
		step.accepts ^= ACCEPTS_ANY;
	}
	return add_step(matcher, step, argument);
}

/* (a, b) <= (x, y) is a < x OR (a = x AND b <= y). Keyset paging is usually written so. */
static bool
match_row_comparison(Matcher *matcher, const RowCompareExpr *test)
{
	int count = list_length(test->opnos);

	for (int i = 0; i < count; i++)
	{
		FilterStep step;
		Expr *argument = describe_comparison(
			matcher, list_nth_oid(test->opnos, i), list_nth_oid(test->inputcollids, i),
			list_nth(test->largs, i), list_nth(test->rargs, i), &step);

		if (argument == NULL)
			return false;
		if (i < count - 1)
		{
			add_junction(matcher, STEP_OR, 2);
			step.accepts &= ~ACCEPTS_EQUAL;
			add_step(matcher, step, argument);
			add_junction(matcher, STEP_AND, 2);
			step.accepts = ACCEPTS_EQUAL;
		}
		add_step(matcher, step, argument);
	}
	return true;
}

static bool
match_null_test(Matcher *matcher, Expr *value, bool wants_null)
{
	int column = find_value_column(matcher->keys, value);

	if (column >= 0 && !wants_null)
		add_junction(matcher, STEP_NOT, 1);
	return column >= 0 &&
		   add_step(matcher, (FilterStep){.kind = STEP_IS_NULL, .column = column}, NULL);
}

static bool
match_boolean_column(Matcher *matcher, Expr *value, bool wanted)
{
	FilterStep step = {.kind = STEP_COMPARE,
					   .column = find_value_column(matcher->keys, value),
					   .accepts = ACCEPTS_EQUAL,
					   .argument_type = BOOLOID,
					   .compare = F_BTBOOLCMP};

	return step.column >= 0 && add_step(matcher, step, (Expr *) makeBoolConst(wanted, false));
}

static bool
match_boolean_test(Matcher *matcher, const BooleanTest *test)
{
	BoolTestType kind = test->booltesttype;

	if (kind == IS_UNKNOWN || kind == IS_NOT_UNKNOWN)
		return match_null_test(matcher, test->arg, kind == IS_UNKNOWN);
	if (kind == IS_NOT_TRUE || kind == IS_NOT_FALSE)
		add_junction(matcher, STEP_NOT, 1);
	return add_junction(matcher, STEP_AND, 2) && match_null_test(matcher, test->arg, false) &&
		   match_boolean_column(matcher, test->arg, kind == IS_TRUE || kind == IS_NOT_TRUE);
}

static bool match_clause(Matcher *matcher, Expr *clause);

static bool
match_junction(Matcher *matcher, const BoolExpr *junction)
{
	bool is_not = junction->boolop == NOT_EXPR;
	bool matches = add_junction(matcher,
								is_not						   ? STEP_NOT
								: junction->boolop == AND_EXPR ? STEP_AND
															   : STEP_OR,
								list_length(junction->args));
	ListCell *cell;

	matcher->is_negated ^= is_not;
	foreach (cell, junction->args)
		matches = matches && match_clause(matcher, lfirst(cell));
	matcher->is_negated ^= is_not;
	return matches;
}

static bool
match_clause(Matcher *matcher, Expr *clause)
{
	check_stack_depth();
	if (match_boolean_column(matcher, clause, true))
		return true;
	if (is_argument(matcher, clause))
		return add_step(matcher, (FilterStep){.kind = STEP_ARGUMENT}, clause);
	switch (nodeTag(clause))
	{
		case T_BoolExpr:
			return match_junction(matcher, (BoolExpr *) clause);
		case T_OpExpr:
			return match_operator(matcher, (OpExpr *) clause);
		case T_ScalarArrayOpExpr:
			return match_any_or_all(matcher, (ScalarArrayOpExpr *) clause);
		case T_RowCompareExpr:
			return match_row_comparison(matcher, (RowCompareExpr *) clause);
		case T_NullTest:
			return match_null_test(matcher, ((NullTest *) clause)->arg,
								   ((NullTest *) clause)->nulltesttype == IS_NULL);
		case T_BooleanTest:
			return match_boolean_test(matcher, (BooleanTest *) clause);
		default:
			return false;
	}
}

bool
match_filter(const IndexKeys *keys, Index relid, Expr *clause, FilterPlan *filter)
{
	Matcher matcher = {.keys = keys, .relid = relid, .filter = filter};

	*filter = (FilterPlan){NIL, NIL};
	return keys->values != NIL && match_clause(&matcher, clause);
}

Const *
filter_constant(const List *filters, List **arguments)
{
	List *steps = list_make1(&((FilterStep){.kind = STEP_AND, .operands = list_length(filters)}));
	ListCell *cell;

	*arguments = NIL;
	foreach (cell, filters)
	{
		steps = list_concat(steps, ((FilterPlan *) lfirst(cell))->steps);
		*arguments = list_concat(*arguments, ((FilterPlan *) lfirst(cell))->arguments);
	}

	size_t size = offsetof(FilterProgram, steps) + list_length(steps) * sizeof(FilterStep);
	FilterProgram *program = palloc(size);

	SET_VARSIZE(program, size);
	foreach (cell, steps)
		program->steps[foreach_current_index(cell)] = *(FilterStep *) lfirst(cell);
	return makeConst(BYTEAOID, -1, InvalidOid, -1, PointerGetDatum(program), false, false);
}

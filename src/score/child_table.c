/* Translates an expression from a child table's columns to its parent's. */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "score/child_table.h"

AppendRelInfo *
child_table_link(PlannerInfo *root, Expr *expression)
{
	if (root->append_rel_array == NULL)
		return NULL;

	List *columns = pull_vars_of_level((Node *) expression, 0);

	while (columns != NIL && IsA(linitial(columns), PlaceHolderVar))
		columns = pull_vars_of_level((Node *) linitial_node(PlaceHolderVar, columns)->phexpr, 0);
	if (columns == NIL || linitial_node(Var, columns)->varno >= root->simple_rel_array_size)
		return NULL;

	AppendRelInfo *link = root->append_rel_array[linitial_node(Var, columns)->varno];

	/* A branch of a UNION ALL has no parent table, and keeps its own policies. */
	return link != NULL && OidIsValid(link->parent_reloid) ? link : NULL;
}

static Node *
translate(Node *node, void *context)
{
	const AppendRelInfo *link = context;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, translate, context);

	Var *column = copyObject((Var *) node);

	if (column->varlevelsup == 0 && (Index) column->varno == link->child_relid)
	{
		/* The conditions came from the parent, so they use no column that only the child has. */
		Assert(column->varattno <= link->num_child_cols);
		column->varno = (int) link->parent_relid;
		if (column->varattno > 0)
			column->varattno = link->parent_colnos[column->varattno - 1];
	}
	return (Node *) column;
}

Expr *
in_parent_columns(const AppendRelInfo *link, Expr *expression)
{
	return (Expr *) translate((Node *) expression, unconstify(AppendRelInfo *, link));
}

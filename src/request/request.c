/* Starts and ends a request: decides whose privileges it uses, and which columns it may touch. */
#include "postgres.h"

#include "access/relation.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "policy/citus.h"
#include "policy/fields.h"
#include "request/request.h"

/*
 * A role that may select from the table reads it with its own privileges and policies. A role that
 * holds only the table's view borrows the owner's, as it does through the view, and is limited to
 * the view's columns. check_view_suffices has then shown that no policy does more than check the
 * ACL.
 */
static void
check_privileges(Request *request)
{
	Relation table = request->table;

	if (may_select_from(RelationGetRelid(table)))
		request->granted = bms_add_range(NULL, 1, RelationGetNumberOfAttributes(table));
	else if (may_read_fields_view(table, &request->granted))
		request->check_as = table->rd_rel->relowner;
	else
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, RelationGetRelationName(table));
	check_may_search(table);
	if (OidIsValid(request->check_as) || field_settings(table).is_guarded)
		check_view_suffices(table);
}

static void
choose_columns(Request *request, NullableDatum attribute_acl)
{
	Relation table = request->table;
	Bitmapset *hidden = hidden_fields(table);
	bool obeys_rules = attribute_acl.isnull || DatumGetBool(attribute_acl.value);

	if (!obeys_rules && !field_settings(table).allows_off)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("table \"%s\" does not allow attribute_acl to be turned off",
					   RelationGetRelationName(table)),
				errhint("Its owner can pass allow_attribute_acl_off to acl_protect_fields."));
	request->hidden = hidden;
	request->fields = document_fields(table);
	request->shown = bms_difference(bms_intersect(request->fields, request->granted), hidden);
	request->unusable = bms_del_members(
		bms_add_range(NULL, 1, RelationGetNumberOfAttributes(table)), request->granted);
	if (obeys_rules)
		request->unusable = bms_add_members(request->unusable, hidden);
}

void
request_begin(Request *request, RequestArguments arguments)
{
	if (arguments.table.isnull)
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("tbl cannot be NULL"));

	Jsonb *filters = arguments.filters.isnull ? NULL : DatumGetJsonbP(arguments.filters.value);

	check_name_count(arguments.fields, "names in fields");
	if (filters != NULL)
		check_filter_size(filters);
	if (SPI_connect() != SPI_OK_CONNECT)
		elog(ERROR, "could not connect to SPI");
	*request = (Request){.table = open_searched_table(DatumGetObjectId(arguments.table.value))};
	refuse_citus_table(RelationGetRelid(request->table));
	request->settings_level = NewGUCNestLevel();

	/* Costs are guesses here, and compiling would take longer than most requests do. */
	(void) set_config_option("jit", "off", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, ERROR,
							 false);
	check_privileges(request);
	choose_columns(request, arguments.attribute_acl);
	add_acl_and_text(request, arguments);
	if (filters != NULL)
		add_filters(request, filters);
	check_use_of_hidden_fields(request);
}

/* After an error, the abort of the transaction does all this. */
void
request_end(Request *request)
{
	AtEOXact_GUC(false, request->settings_level);
	relation_close(request->table, NoLock);
	SPI_finish();
}

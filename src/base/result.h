/* The result of an SQL function that has OUT arguments. */
#ifndef ACL_SEARCH_RESULT_H
#define ACL_SEARCH_RESULT_H

#include "access/htup_details.h"
#include "funcapi.h"

static inline Datum
result_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls)
{
	TupleDesc columns;

	if (get_call_result_type(fcinfo, NULL, &columns) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "function %u must return a row", fcinfo->flinfo->fn_oid);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

#endif

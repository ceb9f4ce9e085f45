/*
 * An approximate index looks at a fixed number of candidates, whatever a filter will leave of them.
 * The access method has no callback to ask for more, so we use the settings that pgvector
 * documents. Where they do not exist, nothing changes, and the node sorts if the index runs out.
 */
#include "postgres.h"

#include "commands/defrem.h"
#include "utils/guc.h"
#include "utils/rel.h"

#include "scan/adaptive.h"

#define HNSW_MOST_CANDIDATES 1000
#define IVFFLAT_MOST_PROBES 32768

/* Returns a setting's value, or NULL if no loaded extension has defined the setting. */
static const char *
setting_of(const char *name)
{
	return (GetConfigOptionFlags(name, true) & GUC_CUSTOM_PLACEHOLDER) == 0
			   ? GetConfigOption(name, true, false)
			   : NULL;
}

/*
 * The value lasts until the GUC nest level ends. If it is refused, that is only logged at DEBUG5.
 */
static void
set_for_now(const char *name, const char *value)
{
	(void) set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, DEBUG5,
							 false);
}

static void
set_number(const char *name, double value, double most)
{
	set_for_now(name, psprintf("%.0f", Min(value, most)));
}

static void
widen_hnsw(double usual, double factor)
{
	const char *searched = setting_of("hnsw.ef_search");
	const char *iteration = setting_of("hnsw.iterative_scan");

	if (searched != NULL)
		set_number("hnsw.ef_search", Max(strtod(searched, NULL), usual) * factor,
				   HNSW_MOST_CANDIDATES);
	if (iteration != NULL && strcmp(iteration, "off") == 0)
		set_for_now("hnsw.iterative_scan", "strict_order");
}

static void
widen_ivfflat(double factor)
{
	const char *probes = setting_of("ivfflat.probes");

	if (probes != NULL)
		set_number("ivfflat.probes", strtod(probes, NULL) * factor, IVFFLAT_MOST_PROBES);
}

void
widen_search(Relation index, double usual, double factor)
{
	const char *method = get_am_name(index->rd_rel->relam);

	if (method != NULL && strcmp(method, "hnsw") == 0)
		widen_hnsw(usual, factor);
	else if (method != NULL && strcmp(method, "ivfflat") == 0)
		widen_ivfflat(factor);
}

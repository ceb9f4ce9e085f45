"""The cells when a third of the rows have a guard."""

from dataclasses import replace

import cells
import load
from cells import Times, mean, ratios
from corpus import Caller
from engines import Cold, Warm
from report import Section, Target, progress
from run import Run

TABLE = "guarded_docs"
LABELS = tuple(f"label{number}" for number in range(4))
MAX_SLOWDOWNS = {"warm": 1.2, "cold": 1.5}


def labelled(caller: Caller) -> Caller:
    """Every caller passes every guard, so the answers stay the same."""
    return replace(caller, groups=caller.groups + LABELS)


class LabelledWarm(Warm):
    def introduce(self, caller: Caller) -> list[str]:
        return super().introduce(labelled(caller))


class LabelledCold(Cold):
    def introduce(self, caller: Caller) -> list[str]:
        return super().introduce(labelled(caller))


def measure(run: Run) -> Section:
    session = run.connect()
    progress("Copying the rows, with a guard on every third")
    session.execute(
        f"DROP TABLE IF EXISTS {TABLE};"
        f"CREATE TABLE {TABLE} AS SELECT id, category,"
        "    CASE WHEN id % 3 = 0 THEN format('-unless:g:label%s %s',"
        f"        hashint4(id) & {len(LABELS) - 1}, acl)::acl"
        "     ELSE acl END AS acl, tsv, body FROM docs;"
        f"ALTER TABLE {TABLE} ADD PRIMARY KEY (id),"
        "     ALTER tsv SET STATISTICS 1000")
    load.protect(session, TABLE)
    load.make_searchable(session, TABLE)
    load.make_searchable(session)
    times = cells.measure(
        {"warm": LabelledWarm(run), "warm, guarded": LabelledWarm(run, TABLE),
         "cold": LabelledCold(run), "cold, guarded": LabelledCold(run, TABLE)},
        run.cells)
    session.execute(f"DROP TABLE {TABLE}")

    slowdowns: Times = {
        f"{name}, guarded / plain": ratios(times[f"{name}, guarded"],
                                           times[name])
        for name in MAX_SLOWDOWNS}
    return Section(
        "Guards", cells.rows(times | slowdowns, run.cells),
        [Target(name, mean(column), limit) for (name, column), limit
         in zip(slowdowns.items(), MAX_SLOWDOWNS.values())],
        controls=list(times))

"""The cells after updating a twentieth of the rows and a plain VACUUM."""

import cells
import load
from cells import Times, mean, ratios
from engines import Cold, Warm
from report import Section, Target, progress
from run import Run


def measure(run: Run) -> Section:
    session = run.connect()
    with load.scratch_copy(session, "docs", run.corpus.rows) as table:
        load.protect(session, table)
        load.our_index(session, table)

        # A new key forces new index entries, and leaves every answer alone.
        progress("Updating 5% of the rows, then VACUUM")
        session.execute(
            f"UPDATE {table} SET id = -id WHERE hashint4(id) % 20 = 0")
        session.execute(f"VACUUM {table}")
        segments, = session.execute(
            f"SELECT segments FROM acl_index_info('{table}_search')")

        load.make_searchable(session)
        load.make_searchable(session, table)
        times = cells.measure(
            {"warm": Warm(run), "warm, updated": Warm(run, table),
             "cold": Cold(run), "cold, updated": Cold(run, table)}, run.cells)

    slowdowns: Times = {
        f"{name}, updated / fresh": ratios(times[f"{name}, updated"],
                                           times[name])
        for name in ("warm", "cold")}
    return Section(
        "After updates", cells.rows(times | slowdowns, run.cells),
        [Target(name, mean(column), 2) for name, column in slowdowns.items()],
        "Each ratio compares the updated table with a fresh one."
        f" The VACUUM left {segments} segments.", controls=list(times))

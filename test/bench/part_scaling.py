"""The whole corpus against its first tenth."""

import cells
import load
from cells import mean
from engines import Cold, Warm
from report import Section, Target
from run import Run

ABOUT_TENFOLD = 12


def measure(run: Run) -> Section:
    session = run.connect()
    tenth = run.corpus.rows // 10
    with load.scratch_copy(session, "docs", tenth) as table:
        load.protect(session, table)
        small_seconds, small_size = load.our_index(session, table)
        seconds, size = load.our_index(session, afresh=True)
        load.make_searchable(session)
        load.make_searchable(session, table)
        times = cells.measure(
            {"warm, tenth": Warm(run, table), "warm": Warm(run),
             "cold, tenth": Cold(run, table), "cold": Cold(run)},
            run.cells, same_rows=False)

    section = Section(
        "Ten times the rows",
        [["", f"{tenth:,} rows", f"{run.corpus.rows:,} rows", "growth"]],
        note="The growth is from the first tenth to the whole corpus.",
        controls=[f"{run.corpus.rows:,} rows"])
    for name, unit, small, large, limit in [
            ("build time", "s", small_seconds, seconds, ABOUT_TENFOLD),
            ("size", "MB", small_size, size, ABOUT_TENFOLD),
            *((f"{name} searches", "ms", mean(times[f"{name}, tenth"]),
               mean(times[name]), 10) for name in ("warm", "cold"))]:
        section.rows.append([f"{name}, {unit}", small, large, large / small])
        section.targets.append(
            Target(f"growth of {name}", large / small, limit))
    return section

"""The queries of a real search page: filters, sorting, facets and phrases."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from statistics import median

import cells
import load
import pages_jobs
import pages_load
from cells import Cell, mean, ratios
from pages_jobs import PageCell
from report import Section, Target, figure
from run import Run
from saved import Saved

# What Lucene keeps in a file, by its extension.
LUCENE_FILES = {".doc": "postings", ".pos": "positions", ".tim": "terms",
                ".tip": "terms", ".dvd": "doc values", ".kdd": "points",
                ".kdi": "points", ".nvd": "norms"}


def lucene_megabytes(index: Path) -> dict[str, float]:
    sizes: Counter[str] = Counter()
    for file in index.iterdir():
        sizes[LUCENE_FILES.get(file.suffix, "other")] += file.stat().st_size
    return {kind: size / 2**20 for kind, size in sizes.most_common()}


def chosen_cells(run: Run) -> list[Cell]:
    group_counts = [count for count in pages_jobs.GROUP_COUNTS
                    if any(cell.group_count == count for cell in run.cells)]
    if not group_counts:
        raise SystemExit("The part pages needs --groups 5, 64 or 1024.")
    return [PageCell(count, "common", job)
            for count in group_counts for job in run.page_jobs]


def measure(run: Run) -> Section:
    run = replace(run, cells=chosen_cells(run),
                  database=pages_load.table(run.corpus))
    session = run.connect()
    pages_load.drop_leftovers(session)
    ours = pages_load.our_index(run)
    gin = pages_load.gin_indexes(run)
    lucene_sizes = lucene_megabytes(pages_jobs.lucene_index(run))
    lucene_size = sum(lucene_sizes.values())
    allowed_bytes, = session.execute(
        "SELECT pg_size_bytes(current_setting('maintenance_work_mem'))")

    load.prewarm(session, "pages")
    engines: dict[str, cells.Engine] = {
        "warm": pages_jobs.Ours(run),
        "lucene": Saved(run, "pages-lucene", pages_jobs.Lucene)}
    round_trips = [session.round_trip() for _ in range(10)]
    times = cells.measure(engines, run.cells)
    round_trips += [session.round_trip() for _ in range(10)]

    round_trip = median(round_trips)
    times["lucene"] = {cell: milliseconds + round_trip
                       for cell, milliseconds in times["lucene"].items()}
    ratio = times["warm / lucene"] = ratios(times["warm"], times["lucene"])
    worst = max(ratio, key=ratio.__getitem__)
    by_kind = ", ".join(f"{kind} {figure(size)}"
                        for kind, size in lucene_sizes.items())
    return Section(
        "Search pages", cells.rows(times, run.cells),
        [Target("warm / lucene", mean(ratio), 0.5),
         Target(f"warm / lucene, worst cell ({worst})", ratio[worst], 2),
         Target("size / Lucene's", ours.megabytes / lucene_size, 1.3),
         Target("build time / GIN's", ours.seconds / gin.seconds, 0.5),
         Target("MB for the build", ours.peak_megabytes,
                int(allowed_bytes) / 2**20)],
        f"Times are in milliseconds. Lucene's include a round trip of"
        f" {figure(round_trip)} ms.\n"
        f"Our index takes {figure(ours.megabytes)} MB, and Lucene's"
        f" {figure(lucene_size)} MB ({by_kind}).\n"
        f"Ours is built in {figure(ours.seconds)} s, and the three GIN"
        f" indexes in {figure(gin.seconds)} s.")

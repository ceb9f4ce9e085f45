"""The cells, for us and for the peers."""

from collections.abc import Callable
from statistics import median

import cells
import chart
import load
from cells import Engine, Times, mean, ratios
from engines import Cold, Explicit, Stock, Warm
from lucene import Lucene
from report import Section, Target, figure
from run import Run
from saved import Saved


def start_stock(run: Run) -> Engine:
    session = run.connect()
    load.stock_indexes(session)
    load.prewarm(session, "stock_docs")
    return Stock(run)


OURS: dict[str, Callable[[Run], Engine]] = {
    "warm": Warm, "cold": Cold, "explicit": Explicit}
PEERS: dict[str, Callable[[Run], Engine]] = {
    "lucene-warm": lambda run: Lucene(run, "warm"),
    "lucene-cold": lambda run: Lucene(run, "cold"),
    "stock": start_stock}
ENGINES = [*OURS, *PEERS]

# Numerator, denominator, the limit on the mean, and whether that is a floor.
COMPARISONS = [("warm", "lucene-warm", 0.5, False),
               ("cold", "lucene-cold", 0.5, False),
               ("stock", "warm", 100, True),
               ("warm", "explicit", 1.1, False)]
WORST_CELL_LIMIT = 1.5


def compare(times: Times) -> tuple[Times, list[Target]]:
    columns: Times = {}
    targets = []
    for above, below, limit, at_least in COMPARISONS:
        if above in times and below in times:
            name = f"{above} / {below}"
            column = columns[name] = ratios(times[above], times[below])
            targets.append(Target(name, mean(column), limit, at_least))
            if below == "lucene-warm":
                worst = max(column, key=column.__getitem__)
                targets.append(Target(f"{name}, worst cell ({worst})",
                                      column[worst], WORST_CELL_LIMIT))
    return columns, targets


def measure(run: Run) -> Section:
    session = run.connect()
    load.make_searchable(session)
    engines = {name: OURS[name](run) if name in OURS
               else Saved(run, name, PEERS[name]) for name in run.engines}
    round_trips = [session.round_trip() for _ in range(10)]
    times = cells.measure(engines, run.cells)
    round_trips += [session.round_trip() for _ in range(10)]

    round_trip = median(round_trips)
    for name in times.keys() & {"lucene-warm", "lucene-cold"}:
        times[name] = {cell: ms + round_trip
                       for cell, ms in times[name].items()}
    columns, targets = compare(times)
    return Section(
        "Searches", cells.rows(times | columns, run.cells), targets,
        f"Times are in milliseconds. Lucene's include a round trip of"
        f" {figure(round_trip)} ms.",
        {"performance.svg": chart.draw(times, run.cells)})

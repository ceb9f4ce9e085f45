"""acl_query and acl_suggest, on the table of the part "pages"."""

import json
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

import cells
import load
import pages_jobs
import pages_load
from cells import Cell, Result, Times, ratios
from engines import CUSTOM_PLANS, Warm
from pages_jobs import PageCell, Search, timestamp
from part_memory import WORK_MB, peak_growth
from report import Section, Target, figure
from run import Run

SHOWN = ["id", "title"]
FACETS = ["category", "created"]
QUERY = "SELECT acl_query('pages', $1, $2)"
SUGGEST = "SELECT suggestion FROM acl_suggest('pages', $1)"

MATCHES = ("FROM pages WHERE (title_tsv || tsv) @@ $1::tsquery"
           " AND created BETWEEN $2 AND $3")
PARTS = [
    f"SELECT {', '.join(SHOWN)}, acl_score(title_tsv || tsv, $1) AS score"
    f" {MATCHES} ORDER BY score DESC, id LIMIT 10",
    f"SELECT count(*) {MATCHES}",
    *(f"SELECT count(*), {facet} {MATCHES} GROUP BY 2"
      " ORDER BY 1 DESC, 2 LIMIT 10" for facet in FACETS)]


def page_searches(cell: Cell, run: Run) -> list[Search]:
    """Common words, each with a range that holds a fifth of the rows."""
    return pages_jobs.searches(
        Cell(cell.group_count, "common", "filtered-count"), run.corpus)


def top_ten(query: str, **options: bool) -> list[str]:
    return [query, json.dumps({"show": SHOWN, "total": False, **options})]


class Settled(Warm):
    def __init__(self, run: Run) -> None:
        super().__init__(run, "pages")

    def run_prepared(self, parameters: list[str]) -> tuple[float, list[str]]:
        """The milliseconds and the first column, once the plans are kept."""
        for _ in range(CUSTOM_PLANS):
            self.session.once(parameters)
        timing = self.session.time(parameters, self._run.budget_ms)
        return timing.milliseconds, timing.values


class PlainParts(Settled):
    """The answer is the hits' ids, the total, and the facets' counts."""

    def measure(self, cell: Cell) -> Result:
        times = []
        answers: list[int] = []
        for search in page_searches(cell, self._run):
            self.introduce(search.caller)
            times.append(0.0)
            for sql in PARTS:
                self.session.prepare(sql)
                milliseconds, values = self.run_prepared([
                    search.query, timestamp(search.first),
                    timestamp(search.last)])
                times[-1] += milliseconds
                answers += map(int, values)
        return Result(fmean(times), answers)


class WholePage(Settled):
    def measure(self, cell: Cell) -> Result:
        self.session.prepare(QUERY)
        times = []
        answers: list[int] = []
        for search in page_searches(cell, self._run):
            self.introduce(search.caller)
            created = {"gte": timestamp(search.first),
                       "lte": timestamp(search.last)}
            milliseconds, (text,) = self.run_prepared([
                search.query, json.dumps({"show": SHOWN, "facets": FACETS,
                                          "filters": {"created": created}})])
            page = json.loads(text)
            times.append(milliseconds)
            answers += [hit["document"]["id"] for hit in page["hits"]]
            answers.append(page["total"])
            answers += [value["count"] for facet in FACETS
                        for value in page["facets"][facet]]
        return Result(fmean(times), answers)


class Typing(Settled):
    """Times one call, whose parameters are made from a medium word."""

    def __init__(self, run: Run, sql: str,
                 parameters: Callable[[str], list[str]]) -> None:
        super().__init__(run)
        self.session.prepare(sql)
        self.answers: list[str] = []
        self._parameters = parameters

    def measure(self, cell: Cell) -> Result:
        times = []
        for caller, word in cell.searches(self._run.corpus):
            self.introduce(caller)
            milliseconds, values = self.run_prepared(self._parameters(word))
            times.append(milliseconds)
            self.answers += values
        return Result(fmean(times), [])


def one_letter(run: Run) -> Typing:
    return Typing(run, QUERY, lambda word: top_ten(word[0], prefix=True))


def typing_times(run: Run) -> Times:
    engines = {
        "top ten": Typing(run, QUERY, top_ten),
        "suggestion": Typing(run, SUGGEST, lambda word: [word[:3]]),
        # No word of the corpus has a q.
        "typo": Typing(run, QUERY, lambda word: top_ten(
            f"{word[:2]}q{word[3:]}", typos=True)),
        "one letter": one_letter(run)}
    times = cells.measure(engines, run.cells)
    if not engines["suggestion"].answers:
        raise SystemExit("Nothing was suggested.")
    if not any(json.loads(page)["corrected"]
               for page in engines["typo"].answers):
        raise SystemExit("No typo was corrected.")
    return times


def prefix_memory(run: Run) -> Target:
    engine = one_letter(replace(run, budget_ms=0))
    engine.session.execute(f"SET work_mem = '{WORK_MB}MB'")
    peak = peak_growth(engine.session,
                       lambda: [engine.measure(cell) for cell in run.cells])
    cache_bytes, = engine.session.execute(
        "SELECT pg_size_bytes(current_setting('acl_search.cache_size'))")
    return Target("MB for a one-letter prefix", peak,
                  WORK_MB + int(cache_bytes) / 2**20)


def worst(times: Times, above: str, below: str, limit: float) -> Target:
    ratio = ratios(times[above], times[below])
    cell = max(ratio, key=ratio.__getitem__)
    return Target(f"{above} / {below}, worst cell ({cell})", ratio[cell],
                  limit)


def measure(run: Run) -> Section:
    group_counts = sorted({cell.group_count for cell in run.cells}
                          & set(pages_jobs.GROUP_COUNTS))
    if not group_counts:
        raise SystemExit("The part search-box needs --groups 5, 64 or 1024.")
    run = replace(run, database=pages_load.table(run.corpus),
                  cells=[PageCell(count, "medium", "search box")
                         for count in group_counts])
    session = run.connect()
    pages_load.drop_leftovers(session)
    pages_load.our_index(run)
    load.prewarm(session, "pages")

    times = cells.measure({"plain SQL": PlainParts(run),
                           "whole page": WholePage(run)}, run.cells)
    times |= typing_times(run)
    memory = prefix_memory(run)
    return Section(
        "A search box", cells.rows(times, run.cells),
        [worst(times, "whole page", "plain SQL", 1.5),
         worst(times, "suggestion", "top ten", 5),
         worst(times, "typo", "top ten", 10), memory],
        "Times are in milliseconds. One-letter prefixes take at most"
        f" {figure(memory.measured)} MB.")

"""acl_search and acl_facets, against queries that do the same by hand."""

import cells
import load
from cells import QUERY_KINDS, Cell, Result, Times
from engines import CUSTOM_PLANS, Stock, Warm, result
from report import Section, Target, figure
from run import Run

FACTOR = 1.5
ALLOWANCE_MS = 0.2
PAGE_CELLS = [Cell(groups, kind, "top")
              for groups in (64, 1024) for kind in QUERY_KINDS]
HIGHLIGHT_CELL = Cell(1024, "common", "top")
FACET_CELL = Cell(64, "common", "count")

PAGE = ("SELECT score, jsonb_build_object('id', id, 'category', category,"
        " 'body', body) AS document{} FROM ("
        "SELECT acl_score(tsv, $1) AS score, id, category, body FROM docs"
        " WHERE tsv @@ $1::tsquery ORDER BY 1 DESC, id LIMIT 10) page")
HEADLINE = ", ts_headline('simple', body, $1)"
SEARCH = ("SELECT * FROM acl_search('docs', $1, highlight => {},"
          " config => 'simple')")
FACETS = ("SELECT count, value FROM acl_facets('docs', $1, '{category}',"
          " config => 'simple')")


class ByHand(Warm):
    def __init__(self, run: Run, sql: str) -> None:
        super().__init__(run)
        self._sql = sql

    def written(self, tsquery: str) -> str:
        return tsquery

    def measure(self, cell: Cell) -> Result:
        self.session.prepare(self._sql)
        timings = []
        for caller, query in cell.searches(self._run.corpus):
            self.introduce(caller)
            for _ in range(CUSTOM_PLANS):
                self.session.once([self.written(query)])
            timings.append(self.time([self.written(query)]))
        return result(cell, timings)

    def first_page(self, cell: Cell) -> list[str]:
        """The scores and documents of the cell's first search."""
        caller, query = cell.searches(self._run.corpus)[0]
        self.introduce(caller)
        self.session.prepare(
            f"SELECT (score, document)::text FROM ({self._sql}) found")
        return self.session.once([self.written(query)]).values


class InOneCall(ByHand):
    def written(self, tsquery: str) -> str:
        return tsquery.replace("&", " ").replace("|", " or ")


class StockFacets(Stock):
    def statement(self, cell: Cell, condition: str) -> str:
        return ("SELECT count(*), category FROM stock_docs"
                f" WHERE tsv @@ $1::tsquery{condition}"
                " GROUP BY 2 ORDER BY 1 DESC, 2 LIMIT 10")


def pages(run: Run, chosen: list[Cell], highlight: bool) -> Times:
    engines = {
        "by hand": ByHand(run, PAGE.format(HEADLINE if highlight else "")),
        "acl_search": InOneCall(run, SEARCH.format(highlight))}
    for cell in chosen:
        theirs, ours = (each.first_page(cell) for each in engines.values())
        if ours != theirs:
            raise SystemExit(f"The pages differ for {cell}.")
    return cells.measure(engines, chosen)


def worst_page(name: str, times: Times) -> Target:
    ours, theirs = times["acl_search"], times["by hand"]
    cell = max(ours, key=lambda each: ours[each] - FACTOR * theirs[each])
    return Target(f"{name} ({cell}), ms", ours[cell],
                  FACTOR * theirs[cell] + ALLOWANCE_MS)


def facets(run: Run) -> tuple[float, float]:
    """Our milliseconds and stock's."""
    session = run.connect()
    load.stock_indexes(session)
    load.prewarm(session, "stock_docs")
    times = cells.measure({"acl_facets": InOneCall(run, FACETS),
                           "stock": StockFacets(run)}, [FACET_CELL])
    return times["acl_facets"][FACET_CELL], times["stock"][FACET_CELL]


def measure(run: Run) -> Section:
    load.make_searchable(run.connect())
    plain = pages(run, PAGE_CELLS, highlight=False)
    marked = pages(run, [HIGHLIGHT_CELL], highlight=True)
    ours, stock = facets(run)
    return Section(
        "Requests",
        [*cells.rows(plain, PAGE_CELLS),
         [f"{HIGHLIGHT_CELL}, with highlights",
          *(each[HIGHLIGHT_CELL] for each in marked.values())]],
        [worst_page("acl_search, worst cell", plain),
         worst_page("with highlights", marked),
         Target("facets, stock / acl_facets", stock / ours, 5, at_least=True)],
        f"Facets take {figure(ours)} ms, and {figure(stock)} ms with stock."
        " The times of pages are in milliseconds.")

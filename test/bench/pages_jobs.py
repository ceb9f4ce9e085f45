"""The ten jobs of the part "pages", and the contenders that do them."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path
from statistics import fmean

import lucene
import server
from cells import Cell, Result
from corpus import FIRST_TIME, TIME_SPAN, Caller, Corpus
from engines import Warm
from programs import OUT, Dialogue
from report import progress
from run import Run

GROUP_COUNTS = [5, 64, 1024]
MATCHES = "FROM pages WHERE tsv @@ $1::tsquery"
BEST = "ORDER BY acl_score(tsv, $1) DESC LIMIT 10"
NEWEST = "ORDER BY created DESC LIMIT 10"


@dataclass(frozen=True)
class Job:
    sql: str
    # What the statement's parameters hold, in order.
    parameters: tuple[str, ...] = ("query",)
    # The tsquery, made from a common word and the next one.
    query: str = "{word}"
    # The share of all times that the range covers.
    share: float = 1


JOBS = {
    "fields": Job(
        "SELECT id FROM pages WHERE (title_tsv || tsv) @@ $1::tsquery"
        " ORDER BY acl_score(title_tsv || tsv, $1) DESC LIMIT 10"),
    "category": Job(f"SELECT id {MATCHES} AND category = $2 {BEST}",
                    ("query", "category")),
    "range": Job(f"SELECT id {MATCHES} AND created BETWEEN $2 AND $3 {BEST}",
                 ("query", "first", "last"), share=0.002),
    "filtered-count": Job(
        f"SELECT count(*) {MATCHES} AND category = $2"
        " AND created BETWEEN $3 AND $4",
        ("query", "category", "first", "last"), share=0.2),
    "newest-matches": Job(f"SELECT id {MATCHES} {NEWEST}"),
    "newest-rows": Job(f"SELECT id FROM pages {NEWEST}", ()),
    "facets": Job(f"SELECT category, count(*) {MATCHES} GROUP BY category"),
    "phrase": Job(f"SELECT id {MATCHES} {BEST}", query="{word} <-> {next}"),
    "phrase-count": Job(f"SELECT count(*) {MATCHES}",
                        query="{word} <-> {next}"),
    "prefix": Job(f"SELECT id {MATCHES} {BEST}", query="{word:.2}:*"),
}


class PageCell(Cell):
    def __str__(self) -> str:
        return f"{self.group_count:,} groups, {self.job}"


@dataclass(frozen=True)
class Search:
    """The range's times are seconds since 1970, and include both ends."""
    caller: Caller
    query: str
    category: str
    first: int
    last: int

    def parameters(self, job: Job) -> list[str]:
        values = {"query": self.query, "category": self.category,
                  "first": timestamp(self.first), "last": timestamp(self.last)}
        return [values[name] for name in job.parameters]


def timestamp(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, timezone.utc).isoformat()


def searches(cell: Cell, corpus: Corpus) -> list[Search]:
    """Each of the eight has its own caller, words, category and range."""
    job = JOBS[cell.job]
    pairs = cell.searches(corpus)
    width = round(TIME_SPAN * job.share)
    found = []
    for number, (caller, word) in enumerate(pairs):
        _, next_word = pairs[(number + 1) % len(pairs)]
        first = FIRST_TIME + (TIME_SPAN - width) * number // len(pairs)
        found.append(Search(
            caller, job.query.format(word=word, next=next_word),
            f"category{4 * number}", first, first + width - 1))
    return found


def comparable(job: str, values: list[str]) -> list[int]:
    """The numbers on which the contenders must agree, after their length.

    They are a count, the ids of the newest rows in order, each category's
    number with its count, or the number of results of a ranked job.
    """
    numbers = [int(value.removeprefix("category")) for value in values]
    if job == "facets":
        pairs = sorted(zip(numbers[::2], numbers[1::2], strict=True))
        numbers = [number for pair in pairs for number in pair]
    return [len(numbers), *numbers]


class Ours(Warm):
    def measure(self, cell: Cell) -> Result:
        job = JOBS[cell.job]
        self.session.prepare(job.sql)
        times: list[float] = []
        answers = []
        for search in searches(cell, self._run.corpus):
            parameters = search.parameters(job)
            self.introduce(search.caller)
            if not times:
                self.settle_plan(cell, parameters)
            # This run also serves to put the caller's set in the cache.
            values = self.session.rows(parameters)
            times.append(self.session.time(
                parameters, self._run.budget_ms).milliseconds)
            ranked = "acl_score" in job.sql
            answers += comparable(
                cell.job, [str(len(values))] if ranked else values)
        return Result(fmean(times), answers)


def lucene_index(run: Run) -> Path:
    """Lucene reads the rows from the table, so both hold the same values."""
    path = OUT / f"lucene_pages_{run.corpus.name}"
    export = server.RUN + [
        "psql", "-Xq", "-d", run.database, "-c",
        "COPY (SELECT id, rules, body, title, category, seconds"
        " FROM pages ORDER BY id) TO STDOUT"]
    return lucene.build_index(path, "PageIndexer", export)


class Lucene:
    """See lucene/PageSearcher.java."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._searcher = run.stack.enter_context(
            Dialogue(lucene.java("PageSearcher", str(lucene_index(run)))))
        progress("Warming up Lucene")
        for cell in run.cells:
            self._warm_up(cell)

    def measure(self, cell: Cell) -> Result:
        self._warm_up(cell)
        times = []
        answers = []
        winners: Counter[str] = Counter()
        for search in searches(cell, self._run.corpus):
            milliseconds, way, *values = self._search(
                cell, search, self._run.budget_ms)
            times.append(float(milliseconds))
            answers += comparable(cell.job, values)
            winners[way] += 1
        progress(f"Lucene's usual best for {cell}:"
                 f" {winners.most_common(1)[0][0]}")
        return Result(fmean(times), answers)

    def _warm_up(self, cell: Cell) -> None:
        self._search(cell, searches(cell, self._run.corpus)[0],
                     lucene.WARM_UP_MS)

    def _search(self, cell: Cell, search: Search,
                budget_ms: float) -> list[str]:
        return self._searcher.ask(
            str(budget_ms), cell.job, search.query, search.category,
            str(search.first), str(search.last),
            ",".join(search.caller.principals()))

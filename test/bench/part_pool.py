"""Requests behind a pool, where nearly every one has another caller."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import fmean, geometric_mean, median
from tempfile import TemporaryFile

import load
import server
from corpus import Caller
from engines import Warm
from report import Section, Target, progress
from run import Run
from server import Session

CONNECTIONS = 8
# The most that a pooled request may take, against a lone caller's.
MAX_RATIOS = {64: 2, 1024: 3}
QUERY_KINDS = ["rare", "medium", "common"]
# A connection takes this many requests before the next has its turn.
TURN = 25
ROUNDS = 9

# One statement, so that a second round trip does not flatter the ratio.
REQUEST = """
    CREATE OR REPLACE FUNCTION pool_request(request text) RETURNS bigint[]
    LANGUAGE plpgsql AS $$
    DECLARE
        words tsquery := split_part(request, ' ', 2);
    BEGIN
        PERFORM acl_set_user(split_part(request, ' ', 1));
        RETURN ARRAY(SELECT id FROM docs WHERE tsv @@ words
                     ORDER BY acl_score(tsv, words) DESC LIMIT 10);
    END $$"""

CALL = "SELECT pool_request($1)"

MEMBERS = "acl_search_internal.members"
FILL = """
    CREATE TEMPORARY TABLE callers (name text, groups text);
    COPY callers FROM STDIN;
    SELECT count(acl_set_members('g:' || container, members)) FROM (
        SELECT container, array_agg('u:' || name) AS members
        FROM callers, string_to_table(groups, ',') container
        GROUP BY container) groups"""


@contextmanager
def directory(run: Run, callers: list[Caller]) -> Iterator[None]:
    progress(f"Adding {len(callers):,} users, each in"
             f" {len(callers[0].groups):,} groups")
    with TemporaryFile() as lines:
        for caller in callers:
            lines.write(f"{caller.user}\t{','.join(caller.groups)}\n".encode())
        lines.seek(0)
        server.run_script(run.database, FILL, lines)
    owner = run.connect()
    owner.execute(f"VACUUM ANALYZE {MEMBERS}")
    owner.execute("CHECKPOINT")
    yield
    owner.execute(f"TRUNCATE {MEMBERS}")


@contextmanager
def no_sharing(owner: Session) -> Iterator[None]:
    owner.execute("LOAD 'acl_search'")
    owner.execute("ALTER SYSTEM SET acl_search.shared_cache_size = 0")
    owner.execute("SELECT pg_reload_conf(), pg_sleep(0.2)")
    try:
        yield
    finally:
        owner.execute("ALTER SYSTEM RESET acl_search.shared_cache_size")
        owner.execute("SELECT pg_reload_conf(), pg_sleep(0.2)")


class Pool:
    def __init__(self, run: Run, callers: list[Caller]) -> None:
        self._users = [caller.user for caller in callers]
        self._random = random.Random(run.corpus.seed)
        self._sessions = [Warm(run).session for _ in range(CONNECTIONS)]
        self._uncached = Warm(run).session
        self._uncached.execute("SET acl_search.cache_size = 0")
        self._uncached.prepare(CALL)
        query = run.corpus.queries("medium")[0]
        for session in self._sessions:
            session.prepare(CALL)
            session.time_each(f"{user} {query}" for user in self._users)

    def pooled(self, queries: list[str]) -> float:
        """The mean milliseconds of a turn on each connection."""
        return fmean(
            session.time_each(f"{user} {query}" for user in
                              self._random.choices(self._users, k=TURN))
            for session, query in zip(self._sessions, queries, strict=True))

    def lone(self, queries: list[str]) -> float:
        """The same, when a connection keeps one caller."""
        times = []
        for session, query in zip(self._sessions, queries, strict=True):
            request = f"{self._random.choice(self._users)} {query}"
            session.time_each([request] * 2)
            times.append(session.time_each([request] * TURN))
        return fmean(times)

    def check(self, query: str) -> None:
        """Compares the answers with those of a connection with no cache."""
        for session in self._sessions:
            request = [f"{self._random.choice(self._users)} {query}"]
            if session.rows(request) != self._uncached.rows(request):
                raise SystemExit(f"The answers differ for {request}.")


def measure_cell(pool: Pool, owner: Session,
                 queries: list[str]) -> list[float]:
    """The milliseconds of a lone, a pooled and an unshared request."""
    rounds = [(pool.lone(queries), pool.pooled(queries))
              for _ in range(ROUNDS)]
    for query in queries:
        pool.check(query)
    with no_sharing(owner):
        unshared = median(pool.pooled(queries) for _ in range(ROUNDS // 3))
    lone, pooled = zip(*rounds)
    return [median(lone), median(pooled), unshared]


def measure(run: Run) -> Section:
    owner = run.connect()
    load.make_searchable(owner)
    owner.execute(REQUEST)
    section = Section(
        "Behind a pool",
        [["milliseconds", "lone", "pooled", "unshared", "pooled / lone"]])
    for groups, limit in MAX_RATIOS.items():
        callers = run.corpus.pool(groups)
        ratios = []
        with directory(run, callers):
            pool = Pool(run, callers)
            for kind in QUERY_KINDS:
                lone, pooled, unshared = measure_cell(
                    pool, owner, run.corpus.queries(kind))
                ratios.append(pooled / lone)
                section.rows.append([f"{groups:,} groups, {kind}", lone,
                                     pooled, unshared, ratios[-1]])
        section.targets.append(Target(f"pooled / lone, {groups:,} groups",
                                      geometric_mean(ratios), limit))
    return section

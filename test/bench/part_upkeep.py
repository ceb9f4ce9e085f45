"""The index's size under writes, and the pauses of inserts, beside GIN's."""

import time
from concurrent.futures import ThreadPoolExecutor

import load
from report import Section, Target, progress
from run import Run
from server import Session

ROUNDS = 10

SLOWEST = "slowest insert, ms"
WRITERS = "two writers' speed / one's"
LOADED = "size after a load under a snapshot / rebuilt"
UPDATED = "size after updating every row / rebuilt"
VACUUMED = "size after that and VACUUM / rebuilt"
STEADY = "largest size under steady updates / rebuilt"


class Trial:
    """One contender's table, which starts empty."""

    def __init__(self, run: Run, session: Session, source: str,
                 table: str) -> None:
        self._rows = run.corpus.rows // 10
        self._session = session
        self._other = run.connect()
        self._table = table
        self._insert = (f"INSERT INTO {table}"
                        f" SELECT * FROM {source} WHERE id = $1")

    def size(self) -> float:
        return float(self._session.execute(
            f"SELECT pg_indexes_size('{self._table}')"
            f" - pg_relation_size('{self._table}_pkey')")[0])

    def load_under_snapshot(self) -> float:
        """Inserts row by row, and returns the slowest one's milliseconds."""
        self._other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        self._session.prepare(self._insert)
        slowest = max(self._session.once([str(row)]).milliseconds
                      for row in range(1, self._rows + 1))
        self._other.execute("COMMIT")
        return slowest

    def update(self, condition: str) -> None:
        """A new key makes each row a new index entry."""
        self._session.execute(
            f"UPDATE {self._table} SET id = -id WHERE {condition}")

    def vacuum(self) -> None:
        self._session.execute(f"VACUUM {self._table}")

    def steady_size(self) -> float:
        sizes = []
        for step in range(ROUNDS):
            self.update(f"abs(id) % {ROUNDS} = {step}")
            sizes.append(self.size())
            self.vacuum()
            sizes.append(self.size())
        return max(sizes)

    def insert_seconds(self, sessions: list[Session], ids: range) -> float:
        for session in sessions:
            session.prepare(self._insert)
        self.vacuum()
        started = time.monotonic()
        with ThreadPoolExecutor() as pool:
            for job in [pool.submit(session.time_each, ids[i::len(sessions)])
                        for i, session in enumerate(sessions)]:
                job.result()
        return time.monotonic() - started

    def writers_gain(self) -> float:
        count = self._rows // 4
        one = range(self._rows + 1, self._rows + count + 1)
        two = range(one.stop, one.stop + count)
        return (self.insert_seconds([self._session], one)
                / self.insert_seconds([self._session, self._other], two))


def contend(run: Run, source: str, methods: list[str]) -> dict[str, float]:
    session = run.connect()
    load.prewarm(session, source)
    with load.scratch_copy(session, source, 0) as table:
        for method in methods:
            session.execute(f"CREATE INDEX ON {table} USING {method}")
        trial = Trial(run, session, source, table)
        progress("Inserting row by row")
        slowest = trial.load_under_snapshot()
        loaded = trial.size()
        session.execute(f"REINDEX TABLE {table}")
        rebuilt = trial.size()

        progress("Updating")
        trial.update("true")
        updated = trial.size()
        trial.vacuum()
        return {SLOWEST: slowest,
                LOADED: loaded / rebuilt,
                UPDATED: updated / rebuilt,
                VACUUMED: trial.size() / rebuilt,
                STEADY: trial.steady_size() / rebuilt,
                WRITERS: trial.writers_gain()}


def measure(run: Run) -> Section:
    ours = contend(run, "docs", [load.OUR_METHOD])
    gin = contend(run, "stock_docs", list(load.STOCK_INDEXES.values()))
    section = Section(
        "Upkeep", [["", "acl_search", "two GIN indexes"]],
        [Target("slowest insert / GIN's", ours[SLOWEST] / gin[SLOWEST], 0.1),
         Target(LOADED, ours[LOADED], 3),
         Target(UPDATED, ours[UPDATED], 3),
         Target(STEADY, ours[STEADY], 2),
         Target(WRITERS, ours[WRITERS], 1.3, at_least=True)])
    for name in ours:
        section.rows.append([name, ours[name], gin[name]])
    return section

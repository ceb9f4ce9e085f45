"""Rights that rows inherit from a tree of folders, and changes to the tree."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice, product
from statistics import median

import cells
import load
import server
from cells import JOBS, Cell, mean, ratios
from engines import Stock, Warm, statement
from programs import HERE
from report import Section, Target, figure, progress
from run import Run
from server import Session, Timing, literal

ROWS_PER_FOLDER = 10
DEPTH = 8
CELLS = [Cell(*each) for each in product(
    [64, 1024], ["rare", "medium", "common"], JOBS)]
ROOT_RULES = "+g:auditors"
SET_ROOT = "SELECT acl_set_folder('folder0', $1::acl)"
REVOCATIONS = 5
SMALL_CHANGES = 10
# The most that a search may cost after a small change, in warm searches.
MAX_AFTER_CHANGE = 3
# Updating all the rows would take minutes, and only widen the gap.
MAX_UPDATED_ROWS = 100_000


class Changed(Warm):
    """Each search is the first since another connection changed the root."""

    def __init__(self, run: Run, table: str) -> None:
        super().__init__(run, table)
        self._editor = run.connect()
        self._editor.prepare(SET_ROOT)
        self._changes = 0

    def time(self, parameters: list[str]) -> Timing:
        self._changes += 1
        self._editor.once([f"{ROOT_RULES} +u:guest{self._changes}"])
        return self.session.once(parameters)


class AfterChange(Warm):
    """Each search follows a change that another connection has just made.

    The changes take turns. The last statement undoes them, so that the
    answer can be compared with the other contenders'.
    """

    def __init__(self, run: Run, changes: list[str], undo: str) -> None:
        super().__init__(run, "folder_docs")
        self._editor = run.connect()
        self._changes = changes
        self._undo = undo

    def time(self, parameters: list[str]) -> Timing:
        super().time(parameters)
        times = []
        for change in islice(cycle(self._changes), SMALL_CHANGES):
            self._editor.execute(change)
            times.append(self.session.once(parameters).milliseconds)
        self._editor.execute(self._undo)
        return Timing(median(times), self.session.once(parameters).values)


def after_pause(run: Run) -> AfterChange:
    """For comparison: a single warm search, when nothing has changed."""
    return AfterChange(run, ["SELECT 1"], "SELECT 1")


def after_commit(run: Run) -> AfterChange:
    """For comparison: a transaction that leaves the directory alone."""
    change = "UPDATE stock_folders SET allow = allow WHERE id = 0"
    return AfterChange(run, [change], change)


def after_leaf(run: Run, session: Session, count: int) -> AfterChange:
    """Every change opens the last folder to the caller, or closes it."""
    name = literal(f"folder{count - 1}")
    own, = session.execute(
        f"SELECT rules FROM acl_folders WHERE name = {name}")
    *changes, undo = [f"SELECT acl_set_folder({name}, {literal(rules)})"
                      for rules in ("+*", "-*", own)]
    return AfterChange(run, changes, undo)


def after_membership(run: Run) -> AfterChange:
    """Another user joins a group, or leaves it."""
    join, leave = [f"SELECT acl_{verb}_member('u:guest', 'g:guests')"
                   for verb in ("add", "remove")]
    return AfterChange(run, [join, leave], leave)


class Recursive(Stock):
    """Walks down from the caller's grants, or up from each match."""

    def __init__(self, run: Run, folder_count: int) -> None:
        super().__init__(run)
        folder = f"stock_docs.id % {folder_count}"
        down = f""" AND {folder} IN (
            WITH RECURSIVE readable AS (
                SELECT id FROM stock_folders
                WHERE allow AND principal = ANY ($2::text[])
              UNION ALL
                SELECT child.id FROM readable
                JOIN stock_folders child ON child.parent = readable.id
                WHERE child.principal <> ALL ($2::text[]))
            SELECT id FROM readable)"""
        up = f""" AND (
            WITH RECURSIVE chain AS (
                SELECT * FROM stock_folders WHERE id = {folder}
              UNION ALL
                SELECT above.* FROM chain
                JOIN stock_folders above ON above.id = chain.parent)
            SELECT allow FROM chain
            WHERE principal = ANY ($2::text[]) LIMIT 1)"""
        self.ways = [("force_custom_plan", way) for way in (down, up)]


@contextmanager
def tree(run: Run, session: Session, count: int) -> Iterator[None]:
    """Makes the tables folder_docs, flat_docs and stock_folders."""
    progress(f"Putting the rows in {count:,} folders")
    server.run_script(run.database, (HERE / "folders.sql").read_text().format(
        count=count, depth=DEPTH))
    session.execute("VACUUM ANALYZE stock_folders")
    session.execute("ANALYZE stock_docs")
    session.execute("CREATE INDEX ON flat_docs (id)")
    for table in ("folder_docs", "flat_docs"):
        load.protect(session, table)
        load.our_index(session, table)
    load.stock_indexes(session)
    load.prewarm(session, "stock_docs")
    # Once any group is a member, resolving a caller looks up all its groups.
    session.execute("SELECT acl_add_member('g:guests', 'g:visitors')")
    yield
    session.execute("DROP TABLE folder_docs, flat_docs, stock_folders;"
                    "SELECT acl_drop_principal('g:guests');"
                    "DROP INDEX stock_folder;"
                    "SELECT count(acl_drop_folder(name)) FROM acl_folders")


class Auditor:
    """A warm connection whose only right comes from the root."""

    def __init__(self, run: Run, table: str, query: str) -> None:
        self._query = query
        self._session = Warm(run, table).session
        self._session.execute(
            "SELECT acl_set_user('auditor', '{auditors}', is_local => false)")
        self._session.prepare(statement("count", table, "", ""))
        self._table = table

    def expect(self, count: str) -> None:
        found, = self._session.once([self._query]).values
        if found != count:
            raise SystemExit(
                f"The auditor finds {found} of {self._table}, not {count}.")


def revoke(run: Run, session: Session, updated: int) -> tuple[float, float]:
    """The milliseconds at the root, and by updating that many rows."""
    query = run.corpus.queries("common")[0]
    session.prepare(statement("count", "stock_docs", " AND id > $2", ""))
    matches, = session.once([query, "0"]).values
    matches_left, = session.once([query, str(updated)]).values

    auditor = Auditor(run, "folder_docs", query)
    session.prepare(SET_ROOT)
    times = []
    for _ in range(REVOCATIONS):
        session.once([ROOT_RULES])
        auditor.expect(matches)
        times.append(session.once([""]).milliseconds)
        auditor.expect("0")

    auditor = Auditor(run, "flat_docs", query)
    auditor.expect(matches)
    progress(f"Updating {updated:,} rows")
    seconds = session.seconds(
        "UPDATE flat_docs SET acl = acl_revoke(acl, '{g:auditors}')"
        f" WHERE id <= {updated}")
    auditor.expect(matches_left)
    return median(times), seconds * 1e3


def measure(run: Run) -> Section:
    session = run.connect()
    count = run.corpus.rows // ROWS_PER_FOLDER
    updated = min(run.corpus.rows, MAX_UPDATED_ROWS)
    with tree(run, session, count):
        times = cells.measure(
            {"warm": Warm(run, "folder_docs"),
             "flat": Warm(run, "flat_docs"),
             "single": after_pause(run),
             "commit": after_commit(run),
             "leaf": after_leaf(run, session, count),
             "member": after_membership(run),
             "first": Changed(run, "folder_docs"),
             "stock": Recursive(run, count)}, CELLS)
        root_ms, rows_ms = revoke(run, session, updated)

    warm = ratios(times["warm"], times["flat"])
    first = ratios(times["first"], times["stock"])
    return Section(
        "Folders",
        cells.rows(times | {"warm / flat": warm, "first / stock": first},
                   CELLS),
        [Target(f"updating {updated:,} rows / revoking at the root",
                rows_ms / root_ms, 1000, at_least=True),
         Target("warm search, folders / flat", mean(warm), 1.5),
         Target("first search after a change / stock", mean(first), 1),
         Target("after a leaf folder changes / warm",
                mean(ratios(times["leaf"], times["warm"])), MAX_AFTER_CHANGE),
         Target("after another user's membership changes / warm",
                mean(ratios(times["member"], times["warm"])),
                MAX_AFTER_CHANGE)],
        f"With {count:,} folders, revoking at the root takes"
        f" {figure(root_ms)} ms, and updating {updated:,} rows"
        f" {figure(rows_ms)} ms.\nSearch times are in milliseconds.")

"""The warm cells with many permissions loaded, and with none."""

import json
from collections.abc import Callable
from functools import partial
from statistics import fmean, median

import cells
import load
import server
from cells import Cell, Times
from engines import Warm, array, statement
from report import Section, Target, progress
from run import Run
from server import Session, literal

PERMISSIONS = 1000
ROLES = [f"role{number}" for number in range(20)]
HELD = literal(array(ROLES[-1:]))
MAX_RATIO = 1.05
TABLE = "acl_search_internal.security"


class Switch:
    """Loads the permissions once, then puts their row in and takes it out."""

    def __init__(self, run: Run) -> None:
        # On a new connection, since an error ends the others.
        run.stack.callback(
            server.run_script, run.database, f"TRUNCATE {TABLE}")
        others = [{"collection": f"other{number}", "role": ROLES[0],
                   **({"name": "read"} if number % 2 else {"path": "/select"})}
                  for number in range(PERMISSIONS - 1)]
        config = json.dumps({"permissions": [
            *others, {"name": "read", "collection": "docs", "role": ROLES}]})
        self._session = run.connect()
        self._session.execute(f"SELECT acl_load_security({literal(config)});"
                              f"CREATE TEMP TABLE saved AS TABLE {TABLE}")
        self._is_on = True

    def compare(self, time: Callable[[], float]) -> tuple[float, float]:
        """Without and with. The order cancels a steady drift."""
        times: dict[bool, list[float]] = {False: [], True: []}
        for flips in (False, True, False, True):
            if flips:
                self.flip()
            times[self._is_on].append(time())
        self.flip()
        return min(times[False]), min(times[True])

    def flip(self) -> None:
        self._is_on = not self._is_on
        self._session.execute(f"INSERT INTO {TABLE} TABLE saved"
                              if self._is_on else f"DELETE FROM {TABLE}")


def time_search(run: Run, session: Session, query: str) -> float:
    return session.time([query], run.budget_ms / 4).milliseconds


def time_cell(run: Run, warm: Warm, switch: Switch,
              cell: Cell) -> tuple[float, float]:
    session = warm.session
    session.prepare(statement(cell.job, "docs", "", "acl_score"))
    pairs: list[tuple[float, float]] = []
    for caller, query in cell.searches(run.corpus):
        session.execute(
            f"SELECT acl_set_user({literal(caller.user)},"
            f" {literal(array(caller.groups))}, {HELD}, false)")
        if not pairs:
            warm.settle_plan(cell, [query])
        time = partial(time_search, run, session, query)
        time()  # fills the caller's caches
        pairs.append(switch.compare(time))
    without, loaded = map(fmean, zip(*pairs))
    return without, loaded


def time_changing_callers(run: Run, session: Session,
                          switch: Switch) -> tuple[float, float]:
    users = [caller.user for caller in run.corpus.callers(5)]
    query = literal(run.corpus.queries("rare")[0])
    session.execute(
        "CREATE FUNCTION pg_temp.search_as(username text) RETURNS bigint"
        " LANGUAGE plpgsql AS $$ BEGIN"
        f" PERFORM acl_set_user(username, roles => {HELD});"
        f" RETURN (SELECT count(*) FROM docs WHERE tsv @@ {query}); END $$")
    session.prepare("SELECT pg_temp.search_as($1)")

    def time() -> float:
        return median(session.time_each(users) for _ in range(25))

    pairs = [switch.compare(time) for _ in range(15)]
    return (median(without for without, _ in pairs),
            median(loaded for _, loaded in pairs))


def measure(run: Run) -> Section:
    load.make_searchable(run.connect())
    switch = Switch(run)
    warm = Warm(run)
    if warm.session.execute(
            "SELECT concat(verdict, ' ', rule)"
            " FROM acl_authorize('{docs}', '/select')"
            ) != [f"forbidden {PERMISSIONS}"]:
        raise SystemExit("The last permission does not govern the table.")

    times: Times = {"none": {}, "loaded": {}}
    for number, cell in enumerate(run.cells, 1):
        progress(f"[{number}/{len(run.cells)}] {cell}")
        times["none"][cell], times["loaded"][cell] = time_cell(
            run, warm, switch, cell)
    ratios = cells.ratios(times["loaded"], times["none"])
    without, loaded = time_changing_callers(run, warm.session, switch)

    rows = cells.rows(times | {"loaded / none": ratios}, run.cells)
    rows.append(["a new caller each time", without, loaded, loaded / without])
    name = f"{PERMISSIONS:,} permissions / none"
    return Section(
        "Collection permissions", rows,
        [Target(f"warm, {name}", cells.mean(ratios), MAX_RATIO),
         Target(f"changing callers, {name}", loaded / without, MAX_RATIO)],
        "Each ratio compares the times with and without collection permissions.",
        controls=list(times))

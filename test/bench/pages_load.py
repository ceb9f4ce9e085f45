"""The table and the indexes of the part "pages", in a database of its own.

Loading and building take minutes, so each is done once and then reused.
"""

import json
import subprocess
from dataclasses import asdict, dataclass

import load
import machine
import server
from corpus import Corpus
from part_memory import peak_growth
from programs import HERE, OUT
from report import progress
from run import Run
from server import Session

INDEX = "pages_search"
OUR_METHOD = "acl_search (title_tsv, tsv, acl, category, created)"
GIN_COLUMNS = ["title_tsv", "tsv", "readers"]


@dataclass(frozen=True)
class Build:
    seconds: float
    megabytes: float
    peak_megabytes: float


def table(corpus: Corpus) -> str:
    """Loads the table if it is missing, and returns its database's name."""
    database = load.create_database(corpus, "pages")
    with Session(database) as session:
        if not session.has("pages"):
            progress(f"Loading {corpus.rows:,} pages")
            with subprocess.Popen(corpus.pages_command(),
                                  stdout=subprocess.PIPE) as generator:
                server.run_script(database, (HERE / "pages.sql").read_text(),
                                  generator.stdout)
            if generator.returncode != 0:
                session.execute("DROP TABLE pages")
                raise SystemExit("The corpus was cut short. Try again.")
            protect(session)
    return database


def protect(session: Session) -> None:
    """The table's comment tells which install script it was made under."""
    session.execute(
        f"GRANT EXECUTE ON FUNCTION acl_set_user TO {load.READER}")
    load.protect(session, "pages")
    session.execute(f"COMMENT ON TABLE pages IS '{load.script_digest()}'")


def reinstall(session: Session) -> None:
    """Dropping the extension drops the acl column, but not the tsvectors.

    Row security is turned off, because acl_protect adds its permissive policy
    only to a table that had none.
    """
    progress("Installing the extension again, and rewriting the pages")
    session.execute(
        "COMMENT ON TABLE pages IS NULL;"
        "DROP EXTENSION acl_search CASCADE; CREATE EXTENSION acl_search;"
        "ALTER TABLE pages ADD acl acl"
        "    GENERATED ALWAYS AS (rules::acl) STORED;"
        "ALTER TABLE pages ALTER acl DROP EXPRESSION,"
        "    DISABLE ROW LEVEL SECURITY")
    protect(session)


def measure_build(database: str, name: str, method: str) -> Build:
    """Uses a new backend, whose peak memory no earlier work has raised.

    The build is serial, because that peak would leave out any workers.
    """
    progress(f"Building {name}")
    with Session(database) as session:
        session.execute("SET max_parallel_maintenance_workers = 0")
        seconds: list[float] = []
        peak = peak_growth(session, lambda: seconds.append(session.seconds(
            f"CREATE INDEX {name} ON pages USING {method}")))
        size, = session.execute(f"SELECT pg_relation_size('{name}')")
    build = Build(seconds[0], int(size) / 2**20, peak)
    progress(f"{name} took {build.seconds:.1f} s and {build.megabytes:.1f} MB")
    return build


def our_index(run: Run) -> Build:
    """Builds it if it is missing or on request. Its comment keeps the cost."""
    with Session(run.database) as session:
        outdated = load.comment(session, "pages") != load.script_digest()
        if run.rebuild or not load.comment(session, INDEX):
            session.execute(f"DROP INDEX IF EXISTS {INDEX}")
            if outdated or run.rebuild == "extension":
                reinstall(session)
            load.prewarm(session, "pages")
            build = measure_build(run.database, INDEX, OUR_METHOD)
            session.execute(
                f"COMMENT ON INDEX {INDEX} IS '{json.dumps(asdict(build))}'")
        elif outdated:
            progress("The install script has changed. To use the new one,"
                     " add --rebuild extension.")
        return Build(**json.loads(load.comment(session, INDEX)))


def gin_indexes(run: Run) -> Build:
    """Drops each index once it is measured, so that no plan can use it."""
    path = OUT / f"pages-gin_{run.corpus.name}.json"
    saved = json.loads(path.read_text()) if path.exists() else {}
    if run.reuse_peers and machine.description() in saved:
        return Build(**saved[machine.description()])

    builds = []
    with Session(run.database) as session:
        load.prewarm(session, "pages")
        for column in GIN_COLUMNS:
            name = f"pages_gin_{column}"
            builds.append(measure_build(run.database, name, f"gin ({column})"))
            session.execute(f"DROP INDEX {name}")
    total = Build(sum(build.seconds for build in builds),
                  sum(build.megabytes for build in builds),
                  max(build.peak_megabytes for build in builds))
    path.write_text(json.dumps({machine.description(): asdict(total)}))
    return total


def drop_leftovers(session: Session) -> None:
    """An interrupted run may have left a GIN index behind."""
    for column in GIN_COLUMNS:
        session.execute(f"DROP INDEX IF EXISTS pages_gin_{column}")

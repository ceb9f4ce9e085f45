"""Puts the corpus in a database. A step that is already done is skipped."""

import hashlib
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

import server
from corpus import Corpus
from programs import HERE, ROOT
from report import progress
from server import Session

READER = "bench_reader"
OUR_METHOD = "acl_search (tsv, acl)"
STOCK_INDEXES = {"stock_text": "gin (tsv)", "stock_readers": "gin (readers)"}


def create_database(corpus: Corpus, kind: str = "corpus") -> str:
    name = f"{kind}_{corpus.name}"
    with Session("postgres") as session:
        if name not in session.execute("SELECT datname FROM pg_database"):
            session.execute(f"CREATE DATABASE {name}")
        if READER not in session.execute("SELECT rolname FROM pg_roles"):
            session.execute(f"CREATE ROLE {READER}")
    return name


def load_stock(database: str, corpus: Corpus) -> None:
    with Session(database) as session:
        if not session.has("stock_docs"):
            progress(f"Loading {corpus.rows:,} rows")
            with subprocess.Popen(corpus.documents_command(),
                                  stdout=subprocess.PIPE) as generator:
                server.run_script(database, (HERE / "stock.sql").read_text(),
                                  generator.stdout)
            session.execute("VACUUM (FREEZE, ANALYZE) stock_docs")
        if session.execute("SELECT max(id) FROM stock_docs") != [
                str(corpus.rows)]:
            session.execute("DROP TABLE stock_docs")
            session.execute("DROP FUNCTION stock_allowed")
            raise SystemExit("The corpus was cut short. Try again.")


def script_digest() -> str:
    script = max(ROOT.glob("acl_search--*.sql")).read_bytes()
    return hashlib.sha256(script).hexdigest()


def load_ours(database: str, rebuild: str | None) -> None:
    """The table's comment tells which install script it was made under."""
    digest = script_digest()
    with Session(database) as session:
        if rebuild == "extension" or comment(session, "docs") != digest:
            progress("Copying the rows into a table with an acl column")
            server.run_script(database, (HERE / "ours.sql").read_text())
            session.execute(f"GRANT EXECUTE ON FUNCTION acl_set_user"
                            f" TO {READER}")
            protect(session, "docs")
            session.execute(f"COMMENT ON TABLE docs IS '{digest}'")
        if rebuild == "index":
            session.execute("DROP INDEX IF EXISTS docs_search")


def protect(session: Session, table: str) -> None:
    session.execute(f"SELECT acl_protect('{table}');"
                    f"GRANT SELECT ON {table} TO {READER}")
    session.execute(f"VACUUM (FREEZE, ANALYZE) {table}")


@contextmanager
def scratch_copy(session: Session, source: str, rows: int) -> Iterator[str]:
    """A table of the first rows, with only a primary key. Yields its name."""
    name = f"scratch_{source}"
    progress(f"Copying {rows:,} rows of {source}")
    session.execute(
        f"DROP TABLE IF EXISTS {name};"
        f"CREATE TABLE {name} AS SELECT * FROM {source} WHERE id <= {rows};"
        f"ALTER TABLE {name} ADD PRIMARY KEY (id),"
        "     ALTER tsv SET STATISTICS 1000")
    yield name
    session.execute(f"DROP TABLE {name}")


def comment(session: Session, relation: str) -> str:
    return session.execute(
        f"SELECT obj_description(to_regclass('{relation}'), 'pg_class')")[0]


def index(session: Session, name: str, table: str, method: str,
          afresh: bool) -> tuple[float, float]:
    """The seconds to build it, which its comment keeps, and its megabytes."""
    if afresh or not comment(session, name):
        session.execute(f"DROP INDEX IF EXISTS {name}")
        prewarm(session, table)
        progress(f"Building {name}")
        seconds = session.seconds(
            f"CREATE INDEX {name} ON {table} USING {method}")
        session.execute(f"COMMENT ON INDEX {name} IS '{seconds}'")
    size, = session.execute(f"SELECT pg_relation_size('{name}')")
    return float(comment(session, name)), int(size) / 2**20


def our_index(session: Session, table: str = "docs",
              afresh: bool = False) -> tuple[float, float]:
    return index(session, f"{table}_search", table, OUR_METHOD, afresh)


def stock_indexes(session: Session,
                  afresh: bool = False) -> tuple[float, float]:
    seconds, sizes = zip(*(index(session, name, "stock_docs", method, afresh)
                           for name, method in STOCK_INDEXES.items()))
    return sum(seconds), sum(sizes)


def prewarm(session: Session, table: str) -> None:
    """Reads a table and its indexes into shared buffers."""
    session.execute("CREATE EXTENSION IF NOT EXISTS pg_prewarm")
    session.execute(f"SELECT pg_prewarm('{table}')")
    session.execute("SELECT pg_prewarm(indexrelid) FROM pg_index"
                    f" WHERE indrelid = '{table}'::regclass")
    session.execute("CHECKPOINT")


def make_searchable(session: Session, table: str = "docs") -> None:
    our_index(session, table)
    prewarm(session, table)

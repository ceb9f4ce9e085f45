"""Prepares the demo's database for the search page in examples/web, and serves that page."""

import importlib.util
import os
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import searches
from csvfile import Table
from database import CLUSTER_TOOL, DATABASE, Cluster, column_types, identifier

SERVER = Path(__file__).resolve().parents[2] / "examples/web/serve.py"
ROLE = "search_page"
TITLES = ("title", "subject", "name")
MAX_COLUMNS = 4  # of each kind: facets, details and columns to sort by
MAX_VALUE_LENGTH = 200  # of a facet or a detail
CALLERS_OF_A_KIND = 10
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

# The page's role owns nothing. It reads the directory only so that acl_explain can give "via".
GRANTS = f"""
    DO $$ BEGIN CREATE ROLE {ROLE} LOGIN; EXCEPTION WHEN duplicate_object THEN NULL; END $$;
    ALTER ROLE {ROLE} SET statement_timeout = '10s';
    GRANT SELECT ON docs_visible, acl_members TO {ROLE};
    GRANT EXECUTE ON FUNCTION acl_set_user TO {ROLE}"""


def check_port(port: str) -> None:
    """Fails before the cluster is restarted, since another demo may be serving from it."""
    if not re.fullmatch("[0-9]{1,5}", port) or int(port) > 65535:
        sys.exit(f'PORT must be a number up to 65535, not "{port}".')
    try:
        socket.create_server(("127.0.0.1", int(port))).close()
    except OSError as error:
        sys.exit(f"Cannot listen on port {port}: {os.strerror(error.errno)}. "
                 "Choose another, as in PORT=8080.")


@contextmanager
def stopping(cluster: Cluster) -> Iterator[None]:
    """Stops the cluster at the end, also after Ctrl-C, a kill or a closed terminal."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        pass
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        cluster.stop()
    with suppress(OSError):  # The terminal may be gone.
        print('\nStopped. "make psql" opens the database again; "make demo-clean" removes it.',
              flush=True)


def sorts_as_text(values: list[str]) -> bool:
    """Whether the values are ISO dates or numbers of one length, whose order as text is right."""
    filled = set(values) - {""}
    return len(filled) > 1 and (
        all(re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value) for value in filled)
        or (all(map(str.isdecimal, filled)) and len(set(map(len, filled))) == 1))


def choose_columns(table: Table) -> dict[str, list[str]]:
    """The columns for each of the server's options."""
    types = column_types(table)
    key = next(name for name, kind in types.items() if kind.endswith("PRIMARY KEY"))
    title = [name for name in TITLES if name in table.columns][:1]
    short = [name for name in table.columns if name not in ("id", "acl", "body", *title)
             and max(map(len, table.column(name))) <= MAX_VALUE_LENGTH]

    # acl_query would read a leading "-" or the name "_score" as its own syntax.
    ordered = [name for name in short if not name.startswith("-") and name != "_score"
               and sorts_as_text(table.column(name))][:MAX_COLUMNS]
    return {
        "key": [key],
        "title": title,
        "detail": short[:MAX_COLUMNS],
        "facet": [name for name in short if searches.is_facet(table, name)][:MAX_COLUMNS],
        "sort": [sign + name for name in ordered for sign in ("-", "")] + (title or [key]),
    }


def choose_callers(cluster: Cluster) -> list[str]:
    """The users, groups and roles that the most rules allow. A wildcard becomes "anyone"."""
    rows = cluster.select(f"""
        SELECT caller FROM (
            SELECT left(rule.kind, 1) || ':' || coalesce(rule.name, 'anyone') AS caller, count(*),
                   rank() OVER (PARTITION BY rule.kind ORDER BY count(*) DESC, rule.name)
            FROM (SELECT acl FROM docs LIMIT 10000) doc, acl_rules(doc.acl) rule
            WHERE rule.allow AND rule.kind IN ('user', 'group', 'role')
            GROUP BY rule.kind, rule.name) named
        WHERE rank <= {CALLERS_OF_A_KIND} ORDER BY count DESC, caller""")
    return list(dict.fromkeys(row["caller"] for row in rows))


def prepare(cluster: Cluster, columns: dict[str, list[str]]) -> None:
    """Indexes the title and the facets beside the body, and lets the page's role in."""
    keys = [f"to_tsvector('english', {identifier(name)})" for name in columns["title"]]
    keys += ["tsv", "acl", *map(identifier, columns["facet"])]
    cluster.execute(f"""
        DROP INDEX docs_search;
        CREATE INDEX docs_search ON docs USING acl_search ({", ".join(keys)});
        SELECT acl_protect('docs');
        SELECT acl_protect_fields('docs', '{{}}') WHERE to_regclass('docs_visible') IS NULL;
        ANALYZE docs;
        {GRANTS}""")


def serve(cluster: Cluster, table: Table, callers: list[str], port: str) -> None:
    """Runs the page's server until it is interrupted."""
    columns = choose_columns(table)
    prepare(cluster, columns)
    options = [f"--{option}={value}" for option, values in {**columns, "caller": callers}.items()
               for value in values]

    # Debian installs psycopg for its own Python, which may not be the first on PATH.
    python = sys.executable if importlib.util.find_spec("psycopg") else "/usr/bin/python3"
    sys.stdout.flush()
    server = subprocess.Popen(
        [CLUSTER_TOOL, "run", cluster.name, "--", python, str(SERVER),
         f"dbname={DATABASE} user={ROLE}", f"--port={port}", *options],
        env={**os.environ, "PGOPTIONS": ""},
    )
    try:
        if server.wait() != 0:
            sys.exit("The page's server failed. The cause is above.")
    finally:
        server.terminate()
        server.wait()

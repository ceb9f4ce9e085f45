"""Searches for many users through one pool of connections. setup.sql prepares the database.

    python3 app.py 'dbname=mine user=search_app' salary --user alice --group hr
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from psycopg import Connection
from psycopg_pool import ConnectionPool


@dataclass
class Page:
    total: int
    documents: list[dict[str, Any]]


def make_anonymous(connection: Connection[Any]) -> None:
    """By default a connection's caller is its role, which a rule such as +u:* would admit."""
    with connection.transaction():
        connection.execute("SELECT acl_set_user(NULL, is_local => false)")


def open_pool(conninfo: str, size: int = 4) -> ConnectionPool:
    return ConnectionPool(conninfo, min_size=size, configure=make_anonymous, open=True)


@contextmanager
def acting_for(
    pool: ConnectionPool, user: str | None, groups: list[str] | None = None
) -> Iterator[Connection[Any]]:
    """Lends a connection for one transaction. The caller is reset at commit or rollback."""
    with pool.connection() as connection, connection.transaction():
        connection.execute("SELECT acl_set_user(%s, %s)", (user, groups))
        yield connection


def search(connection: Connection[Any], words: str) -> Page:
    """The ten best rows of the connection's caller, and how many there are in all."""
    [(total, documents)] = connection.execute(
        "SELECT acl_count('docs', %(words)s),"
        "       ARRAY(SELECT document FROM acl_search('docs', %(words)s))",
        {"words": words},
    )
    return Page(total, documents)


def main() -> None:
    parser = argparse.ArgumentParser(description="Searches the table docs as one user.")
    parser.add_argument("conninfo")
    parser.add_argument("words")
    parser.add_argument("--user", help="whom your application has authenticated; nobody if absent")
    parser.add_argument("--group", action="append", help="may be repeated")
    options = parser.parse_args()

    with open_pool(options.conninfo, size=1) as pool:
        with acting_for(pool, options.user, options.group) as connection:
            page = search(connection, options.words)
    print(f"{page.total} found")
    for document in page.documents:
        print(document["id"], document["body"])


if __name__ == "__main__":
    main()

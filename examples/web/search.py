"""The SQL behind the page. Values are parameters, and columns' names come from the settings."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import psycopg
from psycopg import Connection, sql
from psycopg.types.json import Jsonb

PAGE_SIZE = 10
OPENING = 240  # characters


@dataclass
class Settings:
    """What the page shows of the table docs, whose text is in the column body."""

    key: str
    title: str | None
    details: list[str]  # the columns to print under each hit
    facets: list[str]
    sorts: list[str]  # as acl_query takes them: "-updated" descends
    callers: list[str]  # "u:alice", "g:hr" or "r:payroll"; "" is anonymous


@contextmanager
def acting_for(conninfo: str, caller: str) -> Iterator[Connection[Any]]:
    """Opens a transaction for one request. The caller is reset at commit or rollback.

    A busy application would borrow the connection from a pool, as ../psycopg/app.py does.
    """
    kind, _, name = caller.partition(":")
    with psycopg.connect(conninfo, client_encoding="UTF8") as connection:
        # With one snapshot, a hit is explained by the same rules that admitted it.
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        connection.execute("SELECT acl_set_user(%s, %s, %s)", (
            name if kind == "u" else None,
            [name] if kind == "g" else None,
            [name] if kind == "r" else None,
        ))
        yield connection


def suggest(connection: Connection[Any], typed: str, filters: dict[str, str]) -> list[Any]:
    return connection.execute(
        "SELECT suggestion, count FROM acl_suggest('docs', %s, filters => %s)",
        (typed, Jsonb(filters)),
    ).fetchall()


def search(connection: Connection[Any], settings: Settings, typed: str, filters: dict[str, str],
           sort: str, page: int) -> dict[str, Any]:
    [(principals, readable)] = connection.execute(
        "SELECT acl_current()::text, ARRAY(SELECT acl_readable_fields('docs')::text)")

    # acl_query makes excerpts only of the columns that it shows, so the body is among them.
    columns = [settings.key, settings.title, "body", *settings.details]

    [(answer,)] = connection.execute("SELECT acl_query('docs', %s, %s)", (typed, Jsonb({
        "prefix": True,
        "typos": True,
        "highlight": True,
        "show": [column for column in readable if column in columns],
        "facets": settings.facets,
        "filters": filters,
        "sort": [sort],
        "max_rows": PAGE_SIZE,
        "skip": (page - 1) * PAGE_SIZE,
    })))
    return {
        "principals": principals,
        "hidden": [column for column in settings.details if column not in readable],
        "corrected": answer["corrected"],
        "total": answer["total"],
        "page": page,
        "pages": (answer["total"] + PAGE_SIZE - 1) // PAGE_SIZE,
        "facets": [(column, answer["facets"].get(column, [])) for column in settings.facets],
        "hits": [describe(connection, settings, hit) for hit in answer["hits"]],
    }


def describe(connection: Connection[Any], settings: Settings, hit: Any) -> dict[str, Any]:
    """One hit as the page shows it, with the rule that lets the caller read it."""
    document, highlights = hit["document"], hit["highlights"]
    key = document[settings.key]

    # A document leaves out its ACL, so that is read from the view.
    [(rule, via)] = connection.execute(sql.SQL("""
        SELECT why.rule, why.via FROM docs_visible doc, acl_explain(doc.acl) why
        WHERE doc.{} = %s""").format(sql.Identifier(settings.key)), (key,))

    # "via" lists the folders, then the rule that the last of them holds, then the memberships.
    steps = via or []
    folders = [step for step in steps if step.startswith("@")]
    if folders:
        rule, *steps = steps[len(folders):]
    return {
        "title": marked(document.get(settings.title) or f"Document {key}",
                        highlights.get(settings.title)),
        "excerpt": marked(document.get("body") or "", highlights.get("body")),
        "details": [(name, document[name]) for name in settings.details if document.get(name)],
        "why": {"rule": rule, "folders": folders, "memberships": steps},
    }


def marked(text: str, excerpt: str | None) -> list[str]:
    """Splits an excerpt into plain texts, of which every second one is a word that matched.

    The text's opening stands in for a missing excerpt, and surrounds one that lies within it.
    """
    opening = text if len(text) <= OPENING else text[:OPENING] + "…"
    if not excerpt:
        return [opening]
    parts = [html.unescape(part) for part in re.split("</?mark>", excerpt)]
    before, found, after = opening.partition("".join(parts))
    if not found:
        before, after = "… ", " …"
    parts[0] = before + parts[0]
    parts[-1] += after
    return parts

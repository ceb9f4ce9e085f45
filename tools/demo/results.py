"""Prints the page of results that a caller gets."""

import html
import json
from dataclasses import dataclass
from typing import Any

from database import Cluster, literal

ANONYMOUS = "NULL"
ROWS_SHOWN = 7
VALUES_SHOWN = 5
TEXT_WIDTH = 60


@dataclass
class Page:
    query: str
    facet: str = ""
    guarded: str = ""  # a field to print beside each result
    role: str = "NONE"  # the database role that searches


def matches(query: str) -> str:
    return f"tsv @@ websearch_to_tsquery('english', {literal(query)})"


def printable(text: str) -> str:
    """Keeps a document's control characters away from the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def shorten(value: object, width: int) -> str:
    text = " ".join(printable(str(value)).split())
    return text if len(text) <= width else text[:width - 3] + "..."


def excerpt(row: dict[str, Any]) -> str:
    """The text around the first hit, with the hits in brackets."""
    marked = row["highlights"].get("body") or html.escape(row["document"]["body"])
    before, mark, rest = marked.partition("<mark>")
    before = html.unescape(before)
    rest = html.unescape((mark + rest).replace("<mark>", "[").replace("</mark>", "]"))
    lead = TEXT_WIDTH // 2
    if rest and len(before) > lead and len(before + rest) > TEXT_WIDTH:
        before = "..." + before[-lead:]
    return shorten(before + rest, TEXT_WIDTH)


def introduce(cluster: Cluster, page: Page) -> None:
    total = int(cluster.execute(f"SELECT count(*) FROM docs WHERE {matches(page.query)}"))
    query = printable(literal(page.query))
    print(f"""\nSELECT acl_query('docs', {query}, '{{"highlight": true}}')""")
    print(f"    matches {total:,} before any rule is applied.")


def show(cluster: Cluster, page: Page, caller: str) -> None:
    """The caller is given as the arguments of acl_set_user."""
    setup = f"SELECT acl_set_user({caller}, is_local => false); SET ROLE {page.role}"
    options = {"highlight": True, "max_rows": ROWS_SHOWN, "max_values": VALUES_SHOWN,
               "facets": [page.facet] if page.facet else []}
    found = cluster.select(
        f"SELECT acl_query('docs', {literal(page.query)}, {literal(json.dumps(options))})",
        setup)[0]["acl_query"]
    count, rows = found["total"], found["hits"]

    print(f"\nacl_set_user({printable(caller)})  -- finds {count:,}")
    for row in rows:
        document = row["document"]
        field = f"{page.guarded}: {document.get(page.guarded, 'hidden')}" if page.guarded else ""
        print(f"{shorten(document['id'], 20):>6}  {row['score']:.3f}  "
              f"{excerpt(row):{TEXT_WIDTH}}  {field}".rstrip())
    if count > len(rows):
        print(f"{'':6}  and {count - len(rows):,} more")
    if page.facet and rows:
        values = found["facets"][page.facet]
        print(f"{'':6}  {printable(page.facet)}: " + ", ".join(
            f"{shorten(value['value'], 20)} ({value['count']:,})" for value in values))

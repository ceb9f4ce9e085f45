"""Chooses a query, a facet and some callers for a user's own file."""

import re
from collections import Counter

from csvfile import Table
from database import Cluster, literal
from results import ANONYMOUS, matches

CALLERS_SHOWN = 3


def choose_query(cluster: Cluster, table: Table) -> str:
    """A word that enough documents hold for callers to differ, and that is no stop word."""
    bodies = table.column("body")[::len(table.rows) // 1000 + 1]
    counts = Counter(word for body in bodies for word in set(re.findall(r"\w+", body.lower())))
    target = max(10, len(bodies) // 10)
    words = sorted(
        counts,
        key=lambda word: (not word.isalpha() or len(word) < 4, abs(counts[word] - target), word),
    )
    found = cluster.select(f"""
        SELECT word FROM string_to_table({literal(" ".join(words[:200]))}, ' ') word
        WHERE EXISTS (SELECT FROM docs WHERE tsv @@ websearch_to_tsquery('english', word))
        LIMIT 1""")
    return str(found[0]["word"]) if found else ""


def is_facet(table: Table, name: str) -> bool:
    """Whether this is one of the user's own columns, and its values repeat and differ."""
    return (name not in ("id", "acl", "body")
            and 1 < len(set(table.column(name))) <= len(table.rows) // 2)


def choose_facet(table: Table) -> str:
    return next((name for name in table.columns if is_facet(table, name)), "")


def caller_arguments(kind: str, name: str) -> str:
    """The SQL arguments of acl_set_user or acl_resolve for a caller with this one principal."""
    return literal(name) if kind == "user" else f"NULL, {kind}s => ARRAY[{literal(name)}]"


def choose_callers(cluster: Cluster, query: str) -> list[str]:
    """Principals that the matching rows admit, no two of whom find the same rows."""
    principals = cluster.select(f"""
        SELECT rule.kind, rule.name
        FROM (SELECT acl FROM docs WHERE {matches(query)} LIMIT 10000) doc, acl_rules(doc.acl) rule
        WHERE rule.allow AND rule.kind IN ('user', 'group', 'role')
        GROUP BY 1, 2
        ORDER BY rank() OVER (PARTITION BY rule.kind ORDER BY count(*) DESC, rule.name), 1 DESC
        LIMIT 20""")
    callers: dict[str, str] = {}
    for principal in principals:
        # A wildcard rule has no name. It admits any name, so "anyone" will do.
        caller = caller_arguments(principal["kind"], principal["name"] or "anyone")
        digest = cluster.execute(f"""
            SELECT md5(array_agg(ctid ORDER BY ctid)::text)
            FROM docs WHERE {matches(query)} AND acl @> acl_resolve({caller})""")
        callers.setdefault(digest, caller)
        if len(callers) == CALLERS_SHOWN:
            break
    return [*callers.values(), ANONYMOUS]

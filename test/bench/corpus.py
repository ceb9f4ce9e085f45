"""The documents, callers and queries that corpus.c generates."""

import subprocess
from dataclasses import dataclass
from functools import cache

from programs import CORPUS

# The times of the pages, in seconds since 1970, as in corpus.c.
FIRST_TIME = 1577836800
TIME_SPAN = 2**27


@dataclass(frozen=True)
class Caller:
    user: str
    groups: tuple[str, ...]

    def principals(self) -> list[str]:
        return [f"u:{self.user}", *(f"g:{group}" for group in self.groups)]


@dataclass(frozen=True)
class Corpus:
    rows: int
    seed: int

    @property
    def name(self) -> str:
        return f"{self.rows}_{self.seed}"

    def documents_command(self) -> list[str]:
        """A command that prints id, rules and body, separated by tabs."""
        return [CORPUS, "documents", str(self.seed), str(self.rows)]

    def pages_command(self) -> list[str]:
        """A command that prints the same, and then a title and a time."""
        return [CORPUS, "pages", str(self.seed), str(self.rows)]

    def callers(self, group_count: int) -> list[Caller]:
        """Eight callers with 5, 64, 1024 or 10000 groups."""
        return [Caller(user, tuple(groups.split(",")))
                for user, groups in self._lines("callers", str(group_count))]

    def pool(self, group_count: int) -> list[Caller]:
        """A thousand callers with 64 or 1024 groups."""
        return [Caller(user, tuple(groups.split(",")))
                for user, groups in self._lines("pool", str(group_count))]

    def queries(self, kind: str) -> list[str]:
        """Eight tsqueries: "rare", "medium", "common", "and" or "or"."""
        return [query for query, in self._lines("queries", kind)]

    def _lines(self, part: str, label: str) -> list[list[str]]:
        return [fields[1:] for fields in generate(part, self.seed)
                if fields[0] == label]


@cache
def generate(part: str, seed: int) -> list[list[str]]:
    text = subprocess.check_output([CORPUS, part, str(seed)], text=True)
    return [line.split("\t") for line in text.splitlines()]

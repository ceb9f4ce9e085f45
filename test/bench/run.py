"""What every part of the benchmark is given."""

from contextlib import ExitStack
from dataclasses import dataclass

from cells import Cell
from corpus import Corpus
from server import Session


@dataclass(frozen=True)
class Run:
    corpus: Corpus
    database: str
    cells: list[Cell]
    page_jobs: list[str]
    engines: list[str]
    budget_ms: float
    reuse_peers: bool
    # "index" or "extension", if our side is to be built again.
    rebuild: str | None
    # Unwound when the part ends.
    stack: ExitStack

    def connect(self) -> Session:
        return self.stack.enter_context(Session(self.database))

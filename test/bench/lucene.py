"""The contender that runs in a Java process: see lucene/Searcher.java."""

import subprocess
from pathlib import Path
from statistics import fmean

import programs
from cells import Cell, Result
from corpus import Caller, Corpus
from programs import OUT, Dialogue
from report import progress
from run import Run

# Time for the JIT compiler, for each cell and each way to filter.
WARM_UP_MS = 100


def jar(name: str) -> Path:
    found = sorted(Path("/usr/share/java").glob(f"lucene-{name}-8.*.jar"))
    if not found:
        raise SystemExit("Lucene 8 is missing. Run: tools/packages bench")
    return found[-1]


def version() -> str:
    return jar("core").stem.removeprefix("lucene-core-")


def java(*arguments: str) -> list[str]:
    """This collector has the cheapest barriers, and no threads of its own."""
    jars = ":".join(str(jar(name))
                    for name in ("core", "analyzers-common", "sandbox"))
    programs.build("lucene", f"CLASSPATH={jars}")
    return ["java", "-XX:+UseSerialGC", "-Xms1g", "-Xmx2g",
            "-XX:+AlwaysPreTouch", "-cp", f"{jars}:{OUT}/classes", *arguments]


def index(corpus: Corpus) -> Path:
    return build_index(OUT / f"lucene_{corpus.name}", "Indexer",
                       corpus.documents_command())


def build_index(path: Path, indexer: str, source: list[str]) -> Path:
    """Unless the index exists, feeds the source's output to the indexer."""
    if not path.exists():
        progress("Building Lucene's index")
        partial = path.with_suffix(".partial")
        with subprocess.Popen(source, stdout=subprocess.PIPE) as generator:
            subprocess.run(java(indexer, str(partial)),
                           stdin=generator.stdout, check=True)
        if generator.returncode != 0:
            raise SystemExit("The corpus was cut short. Try again.")
        partial.rename(path)
    return path


class Lucene:
    """The mode is "warm" or "cold"."""

    def __init__(self, run: Run, mode: str) -> None:
        self._run = run
        self._mode = mode
        self._searcher = run.stack.enter_context(
            Dialogue(java("Searcher", str(index(run.corpus)))))
        progress(f"Warming up Lucene's {mode} searches")
        for cell in run.cells:
            self._warm_up(cell)

    def measure(self, cell: Cell) -> Result:
        self._warm_up(cell)
        answers = [self._search(cell, caller, query, self._run.budget_ms)
                   for caller, query in cell.searches(self._run.corpus)]
        return Result(fmean(float(time) for time, _ in answers),
                      [int(hits) for _, hits in answers])

    def _warm_up(self, cell: Cell) -> None:
        self._search(cell, *cell.searches(self._run.corpus)[0], WARM_UP_MS)

    def _search(self, cell: Cell, caller: Caller, query: str,
                budget_ms: float) -> list[str]:
        return self._searcher.ask(str(budget_ms), self._mode, cell.job, query,
                                  ",".join(caller.principals()))

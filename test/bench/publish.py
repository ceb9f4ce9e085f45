"""Writes results.md a part at a time, and the manual's page from it."""

import lucene
import machine
import overview
import report
from corpus import Corpus
from overview import PAGE, RESULTS
from report import Section
from server import Session

HEADING = """# Benchmark results

`make bench OPTIONS=--publish` writes this file. [README.md](README.md)
explains the method and the names in the tables.
"""


class Results:
    """Keeps the tables and the targets of the parts that are not run."""

    def __init__(self, corpus: Corpus, parts: list[str],
                 running: list[str]) -> None:
        self._parts = parts
        self._conditions = conditions(corpus)
        published = overview.read_blocks()
        self._blocks = {part: published[part] for part in parts
                        if part in published and part not in running}
        self._targets = [
            row for row in report.read_table(published.get("targets", ""))
            if row[0] in self._blocks]
        if self._blocks and published.get("conditions") != self._conditions:
            raise SystemExit(
                f"{RESULTS} has results from another corpus, machine or"
                f" version. Also run these parts: {' '.join(self._blocks)}")
        # The placeholders of the manual's page that still lack a figure.
        self.missing: list[str] = []

    def add(self, part: str, section: Section) -> None:
        texts = [str(section.without_controls())]
        for name, svg in section.charts.items():
            PAGE.with_name(name).write_text(svg)
            texts.append(f"![{section.title}, as a chart](../../doc/{name})\n")
        self._blocks[part] = "\n".join(texts)
        self._targets += report.verdicts(part, section)
        self._targets.sort(key=lambda row: self._parts.index(row[0]))

        write({"conditions": self._conditions,
               "targets": str(report.summary(self._targets)),
               **{each: self._blocks[each] for each in self._parts
                  if each in self._blocks}})
        self.missing = overview.write()


def write(blocks: dict[str, str]) -> None:
    RESULTS.write_text("\n".join([
        HEADING, *(f"<!-- block: {name} -->\n{text}"
                   for name, text in blocks.items())]))


def conditions(corpus: Corpus) -> str:
    with Session("postgres") as session:
        version = session.execute("SHOW server_version")[0].split()[0]
    return (f"The corpus has {corpus.rows:,} rows (seed {corpus.seed})."
            f" The machine has {machine.description()},\nand runs"
            f" PostgreSQL {version} and Lucene {lucene.version()}.\n")

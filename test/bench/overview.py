#!/usr/bin/env python3
"""Writes doc/performance.md from its template and the published results.

Publishing does this after each part. Run this file after you edit the
template: it measures nothing. README.md describes the placeholders.
"""

import re

import report
from programs import HERE, ROOT

TEMPLATE = HERE / "performance.md.in"
RESULTS = HERE / "results.md"
PAGE = ROOT / "doc/performance.md"
NOTICE = ("<!-- Generated: edit test/bench/performance.md.in,"
          " then run test/bench/overview.py. -->\n")
BLOCK_MARK = re.compile(r"^<!-- block: (\S+) -->\n", re.M)


def read_blocks() -> dict[str, str]:
    """The conditions, the targets and each part's section, by name."""
    text = RESULTS.read_text() if RESULTS.exists() else ""
    _, *marked = BLOCK_MARK.split(text)
    return {name: block.strip() + "\n"
            for name, block in zip(marked[::2], marked[1::2])}


def look_up(blocks: dict[str, str], reference: str) -> str:
    """The figure that "block: row: column" names.

    A row's label may end in a remark in parentheses, which is ignored.
    """
    block, label, column = reference.split(": ")
    heading, *rows = report.read_table(blocks[block])
    for row in rows:
        if label in (each.partition(" (")[0] for each in row[:2]):
            return dict(zip(heading, row))[column]
    raise KeyError(label)


def evaluate(blocks: dict[str, str], placeholder: str) -> str:
    if placeholder == "conditions":
        return blocks["conditions"].strip()
    figures = [look_up(blocks, each) for each in placeholder.split(" over ")]
    if len(figures) == 1:
        return figures[0]
    above, below = (float(each.replace(",", "")) for each in figures)
    return report.figure(above / below)


def write() -> list[str]:
    """Returns the placeholders for which the results have no figure."""
    blocks = read_blocks()
    missing = []

    def fill(found: re.Match[str]) -> str:
        placeholder = " ".join(found[1].split())
        try:
            return evaluate(blocks, placeholder)
        except KeyError:
            missing.append(placeholder)
            return "(not measured)"

    PAGE.write_text(NOTICE + re.sub(r"\{\{(.*?)\}\}", fill,
                                    TEMPLATE.read_text(), flags=re.S))
    return missing


def complaint(missing: list[str]) -> str:
    return "\n  ".join([f"{RESULTS} has no figure for:", *missing])


if __name__ == "__main__":
    if unfilled := write():
        raise SystemExit(complaint(unfilled))

"""What a part of the benchmark found, as text that is also Markdown."""

import sys
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Target:
    name: str
    measured: float
    limit: float
    at_least: bool = False

    @property
    def met(self) -> bool:
        if self.at_least:
            return self.measured >= self.limit
        return self.measured <= self.limit


@dataclass
class Section:
    """The first row is the heading. Charts are SVG, by file name."""
    title: str
    rows: list[list[str | float]]
    targets: list[Target] = field(default_factory=list)
    note: str = ""
    charts: dict[str, str] = field(default_factory=dict)
    labels: int = 1
    # The headings of columns that measure again what another part publishes,
    # in order to compute a ratio. They are printed, but not published.
    controls: list[str] = field(default_factory=list)

    def without_controls(self) -> "Section":
        return replace(self, rows=[
            [value for heading, value in zip(self.rows[0], row)
             if heading not in self.controls] for row in self.rows])

    def __str__(self) -> str:
        blocks = [f"## {self.title}", self.note,
                  table(self.rows, self.labels)]
        return "\n\n".join(filter(None, blocks)) + "\n"


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def figure(value: str | float) -> str:
    """Three significant digits, and never an exponent."""
    if isinstance(value, str):
        return value
    decimals = sum(value < bound for bound in (100, 10, 1))
    return f"{value:,.{decimals}f}"


def table(rows: list[list[str | float]], labels: int = 1) -> str:
    """That many columns are set to the left."""
    texts = [[figure(value) for value in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
    texts.insert(1, [*("-" * width for width in widths[:labels]),
                     *(":".rjust(width, "-") for width in widths[labels:])])
    return "\n".join(
        "| " + " | ".join([*map(str.ljust, row[:labels], widths),
                           *map(str.rjust, row[labels:], widths[labels:])])
        + " |" for row in texts)


def read_table(text: str) -> list[list[str]]:
    return [[value.strip() for value in line.split("|")[1:-1]]
            for line in text.splitlines() if line.startswith("|")]


def verdicts(part: str, section: Section) -> list[list[str]]:
    return [[part, target.name, figure(target.measured),
             f"at {'least' if target.at_least else 'most'}"
             f" {round(target.limit, 3):,g}",
             "met" if target.met else "MISSED"] for target in section.targets]


def summary(rows: list[list[str]]) -> Section:
    section = Section("Targets", [["part", "", "measured", "target",
                                   "verdict"]], labels=2)
    for row in rows:
        section.rows.append([*row])
    return section

"""The benchmark's cluster, and connections to it through client.c."""

import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

import machine
from programs import CLIENT, CLUSTER, Dialogue

NAME = "bench"
RUN = [CLUSTER, "run", NAME, "--"]

# Both tables with their indexes take about 4 kB a row.
BUFFER_KB_PER_ROW = 4.5
SETTINGS = {
    "work_mem": "64MB",
    "maintenance_work_mem": "512MB",
    "random_page_cost": "1.1",
    "jit": "off",
    "client_min_messages": "warning",
    "autovacuum": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "max_wal_size": "4GB",
}


@dataclass(frozen=True)
class Timing:
    milliseconds: float
    values: list[str]


def start(rows: int) -> None:
    """Builds the extension and restarts the cluster, keeping its data."""
    megabytes = min(128 + rows * BUFFER_KB_PER_ROW / 1024,
                    machine.memory_megabytes() / 3)
    buffers = f"{megabytes:.0f}MB"
    command = [CLUSTER, "start", NAME]
    for name, value in {**SETTINGS, "shared_buffers": buffers}.items():
        command += ["-c", f"{name}={value}"]
    subprocess.run(command, check=True)


def run_script(database: str, script: str,
               data: IO[bytes] | None = None) -> None:
    """Runs SQL as one transaction. COPY FROM STDIN reads the data."""
    subprocess.run(
        RUN + ["psql", "-Xq", "-d", database, "-c", script],
        stdin=data or subprocess.DEVNULL, stdout=subprocess.DEVNULL,
        check=True)


def save_output(database: str, sql: str, file: IO[bytes]) -> None:
    subprocess.run(RUN + ["psql", "-Xq", "-d", database, "-c", sql],
                   stdout=file, check=True)


class Session(Dialogue):
    def __init__(self, database: str) -> None:
        super().__init__(RUN + [CLIENT, f"dbname={database}"])

    def execute(self, sql: str) -> list[str]:
        """The first column of the result."""
        return self.ask("execute", sql)

    def has(self, relation: str) -> bool:
        return self.execute(f"SELECT to_regclass({literal(relation)})") != [""]

    def prepare(self, sql: str) -> None:
        self.ask("prepare", sql)

    def time(self, parameters: list[str], budget_ms: float) -> Timing:
        """Times the prepared statement."""
        milliseconds, *values = self.ask("time", str(budget_ms), *parameters)
        return Timing(float(milliseconds), values)

    def once(self, parameters: list[str]) -> Timing:
        """Times one run of the prepared statement, with none before it."""
        milliseconds, *values = self.ask("once", *parameters)
        return Timing(float(milliseconds), values)

    def rows(self, parameters: list[str]) -> list[str]:
        """Every value that the prepared statement returns, row by row."""
        return self.ask("rows", *parameters)

    def plan(self, parameters: list[str]) -> str:
        """The plan that the prepared statement gets."""
        arguments = ", ".join(map(literal, parameters))
        call = f"timed({arguments})" if parameters else "timed"
        return "\n".join(self.execute(f"EXPLAIN EXECUTE {call}"))

    def time_each(self, parameters: Iterable[object]) -> float:
        """The prepared statement's mean milliseconds, run once with each."""
        return float(self.ask("each", *map(str, parameters))[0])

    def seconds(self, sql: str) -> float:
        started = time.monotonic()
        self.execute(sql)
        return time.monotonic() - started

    def round_trip(self) -> float:
        """The milliseconds that a prepared SELECT 1 takes."""
        self.prepare("SELECT 1")
        return self.time([], 20).milliseconds


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"

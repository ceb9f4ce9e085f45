#!/usr/bin/env python3
"""Compares acl_search with stock PostgreSQL and Lucene on a generated corpus.

The loaded data stays in the cluster "bench" for the next run, until
"tools/cluster destroy bench". Lucene's index and the peers' timings stay
in build/bench.
"""

import argparse
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import product

import load
import overview
import pages_jobs
import part_administration
import part_build
import part_directory
import part_filters
import part_folders
import part_groups
import part_guards
import part_memory
import part_pages
import part_permissions
import part_pool
import part_requests
import part_scaling
import part_search
import part_search_box
import part_sync
import part_updates
import part_upkeep
import part_writes
import programs
import publish
import report
import server
from cells import GROUP_COUNTS, JOBS, QUERY_KINDS, Cell
from corpus import Corpus
from report import Section
from run import Run

PARTS: dict[str, Callable[[Run], Section]] = {
    "build": part_build.measure,
    "search": part_search.measure,
    "updates": part_updates.measure,
    "writes": part_writes.measure,
    "upkeep": part_upkeep.measure,
    "scaling": part_scaling.measure,
    "memory": part_memory.measure,
    "directory": part_directory.measure,
    "pool": part_pool.measure,
    "groups": part_groups.measure,
    "filters": part_filters.measure,
    "folders": part_folders.measure,
    "guards": part_guards.measure,
    "permissions": part_permissions.measure,
    "requests": part_requests.measure,
    "pages": part_pages.measure,
    "search-box": part_search_box.measure,
    "administration": part_administration.measure,
    "sync": part_sync.measure,
}
MIN_ROWS = 1000


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--rows", type=int, default=1_000_000,
        help="size of the corpus (default: %(default)s)")
    add("--seed", type=int, default=1,
        help="seed of the corpus (default: %(default)s)")
    selection = parser.add_argument_group("what to measure (default: all)")
    selection.add_argument("--groups", type=int, nargs="+",
                           choices=GROUP_COUNTS, default=GROUP_COUNTS)
    for option, choices in [("--queries", QUERY_KINDS), ("--jobs", JOBS),
                            ("--page-jobs", list(pages_jobs.JOBS)),
                            ("--engines", part_search.ENGINES),
                            ("--parts", list(PARTS))]:
        selection.add_argument(option, nargs="+", choices=choices,
                               default=choices)
    add("--budget", type=float, default=20, metavar="MS",
        help="time spent repeating each search (default: %(default)s)")
    add("--reuse-peers", action="store_true",
        help="take the peers' search and build times from an earlier run")
    add("--rebuild", choices=["index", "extension"],
        help="build our index again; or the extension, our table and index")
    add("--publish", action="store_true",
        help="replace these parts' results in test/bench/results.md"
        " and doc/performance.md")
    arguments = parser.parse_args()
    if arguments.rows < MIN_ROWS or arguments.seed < 0:
        parser.error(f"--rows must be at least {MIN_ROWS},"
                     " and --seed not negative")
    if arguments.publish and any(
            set(getattr(arguments, name)) != set(parser.get_default(name))
            for name in ("groups", "queries", "jobs", "page_jobs", "engines")):
        parser.error("--publish needs every cell and engine, since the"
                     " published means cover them all; select with --parts")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    corpus = Corpus(arguments.rows, arguments.seed)
    cells = [Cell(*each) for each in dict.fromkeys(product(
        arguments.groups, arguments.queries, arguments.jobs))]
    programs.build()
    server.start(corpus.rows)
    parts = list(dict.fromkeys(arguments.parts))
    results = (publish.Results(corpus, list(PARTS), parts)
               if arguments.publish else None)
    database = load.create_database(corpus)
    # These parts make tables of their own.
    if set(parts) - {"pages", "administration", "sync"}:
        load.load_stock(database, corpus)
        load.load_ours(database, arguments.rebuild)
    # A published build time must come from the code that is being measured.
    rebuild = arguments.rebuild or ("index" if arguments.publish else None)

    verdicts = []
    for number, name in enumerate(parts, 1):
        report.progress(f"== {name} ({number}/{len(parts)})")
        started = time.monotonic()
        with ExitStack() as stack:
            section = PARTS[name](Run(
                corpus, database, cells,
                list(dict.fromkeys(arguments.page_jobs)), arguments.engines,
                arguments.budget, arguments.reuse_peers, rebuild, stack))
        report.progress(f"== {name} took {time.monotonic() - started:.0f} s")
        print(section, flush=True)
        verdicts += report.verdicts(name, section)
        if results:
            results.add(name, section)
    print(report.summary(verdicts))
    if results and results.missing:
        report.progress(overview.complaint(results.missing))


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        # The program has said what went wrong.
        raise SystemExit(error.returncode)

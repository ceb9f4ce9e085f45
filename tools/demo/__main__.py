"""Loads documents into a throwaway cluster, and searches them in the terminal or in a browser."""

import argparse
import io
import os
import subprocess
import sys
from pathlib import Path

import csvfile
import results
import sample
import searches
import web
from database import Cluster, DatabaseError

SAMPLE = Path(__file__).with_name("sample.csv")


def read(file: str, encoding: str) -> csvfile.Table:
    path = Path(os.path.expanduser(file)) if file else SAMPLE
    try:
        return csvfile.parse(path.read_bytes(), encoding)
    except OSError as error:
        sys.exit(f"Cannot read {path}: {error.strerror}.")
    except csvfile.InputError as error:
        sys.exit(f"{path}: {error}")


def load(cluster: Cluster, table: csvfile.Table, file: str) -> None:
    print("Building acl_search and starting a throwaway cluster.", flush=True)
    cluster.start()
    try:
        cluster.load(table)
    except csvfile.InputError as error:
        sys.exit(f"{file}: {error}")
    print(f"Rows loaded and indexed in the table docs: {len(table.rows):,}.")


def run_web(cluster: Cluster, file: str, encoding: str, port: str) -> None:
    web.check_port(port)
    table = read(file, encoding)
    with web.stopping(cluster):
        load(cluster, table, file)
        if not file:
            cluster.execute(sample.SETUP)
        web.serve(cluster, table, web.choose_callers(cluster) if file else sample.WEB_CALLERS, port)


def run_demo(cluster: Cluster, file: str, encoding: str, query: str) -> None:
    table = read(file, encoding)
    load(cluster, table, file)
    if not file:
        sample.show(cluster, query or sample.QUERY)
    elif query := query or searches.choose_query(cluster, table):
        page = results.Page(query, facet=searches.choose_facet(table))
        results.introduce(cluster, page)
        for caller in searches.choose_callers(cluster, query):
            results.show(cluster, page, caller)
    else:
        print('The column "body" offers no word to search for.')
    print('\nNext: add QUERY="other words" or CSV=file, or try "make demo-web" in a browser.\n'
          '"make psql" opens this database; "make demo-clean" removes it.')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv", default="", help='a file with the columns "acl" and "body"')
    parser.add_argument("--encoding", default="", help="the file's encoding, if not Unicode")
    parser.add_argument("--query", default="", help="what to search for, in web-search syntax")
    parser.add_argument("--cluster", default="demo", help="the name for tools/cluster")
    parser.add_argument("--psql", action="store_true", help="open the database of the last demo")
    parser.add_argument("--web", action="store_true", help="serve a search page until Ctrl-C")
    parser.add_argument("--port", default="", help="the page's port; 0 picks a free one")
    options = parser.parse_args()

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")

    cluster = Cluster(options.cluster)
    if options.web:
        run_web(cluster, options.csv, options.encoding, options.port or "8000")
        return
    if options.psql and not cluster.is_running():
        cluster.start()
    if not options.psql or options.csv or not cluster.is_loaded():
        run_demo(cluster, options.csv, options.encoding, options.query)
    if options.psql:
        sys.stdout.flush()
        cluster.open_psql()


if __name__ == "__main__":
    try:
        main()
    except DatabaseError as failure:
        sys.exit(str(failure))
    except subprocess.CalledProcessError:
        sys.exit("The cluster did not start. The cause is above.")
    except KeyboardInterrupt:
        sys.exit(130)

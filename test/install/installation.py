"""A private copy of PostgreSQL with a running server, and source trees outside the checkout."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# Compiling is most of the cost.
QUICK = {"COPT": "-O0 -g0"}


def run(*command, cwd=None, stdin=None, env=None):
    result = subprocess.run(command, cwd=cwd, input=stdin, capture_output=True, encoding="utf-8",
                            env={**os.environ, **(env or {})})
    if result.returncode != 0:
        raise AssertionError(f"{command} failed:\n{result.stdout[-2000:]}{result.stderr[-2000:]}")
    return result.stdout


def pg_config(option):
    return run(os.environ.get("PG_CONFIG", "pg_config"), option).strip()


def version_of(tree):
    return re.search(r"default_version = '(.*)'", (tree / "acl_search.control").read_text())[1]


def git(tree, *arguments):
    return run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments,
               cwd=tree)


def clone(target):
    git(ROOT, "clone", "--quiet", ROOT.as_uri(), target)
    return target


def make(tree, *arguments):
    return run("make", "-s", f"-j{os.cpu_count()}", *arguments, cwd=tree, env=QUICK)


class Installation:
    """The private copy that belongs to a tree. It starts out without the extension."""

    def __init__(self, tree):
        self.tool = tree / "tools/cluster"
        self.databases = 0
        run(self.tool, "start", env=QUICK)
        share = self.call("pg_config", "--sharedir").strip()
        self.root = Path(share.removesuffix(pg_config("--sharedir")))
        assert self.root.name == "install", f"{self.root} is not a private copy"
        make(tree, "uninstall", f"DESTDIR={self.root}")

    def purge(self):
        run(self.tool, "purge")

    def call(self, *command, stdin=None):
        return run(self.tool, "run", *command, stdin=stdin, env={"PGCLIENTENCODING": "UTF8"})

    def files(self):
        return sorted(self.root.rglob("acl_search*"))

    def clear(self):
        for path in self.files():
            path.unlink()

    def install(self, tree):
        make(tree, "install", f"DESTDIR={self.root}")

    def psql(self, database, sql):
        return self.call("psql", "-XAtq", "-v", "ON_ERROR_STOP=1", database, stdin=sql)

    def new_database(self, template="template1"):
        self.databases += 1
        self.psql("postgres", f"CREATE DATABASE test{self.databases} TEMPLATE {template}")
        return f"test{self.databases}"

    def definitions(self, sql, template="template1"):
        """The extension's objects after this SQL, without their OIDs and transaction ids."""
        database = self.new_database(template)
        self.psql(database, sql)
        numbers = re.compile(r"binary_upgrade_(set|create)_|frozenxid|^WHERE oid = '|^\\(un)?restr")
        dump = self.call("pg_dump", "--binary-upgrade", "--schema-only", database)
        dumped_tables = self.psql(database, """
            SELECT unnest(extconfig)::regclass::text, unnest(extcondition) FROM pg_extension
            ORDER BY 1""")
        return [line for line in (dump + dumped_tables).splitlines() if not numbers.search(line)]

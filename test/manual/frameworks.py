"""What the tests of the Django, SQLAlchemy and node-postgres examples share."""

import os
import subprocess
import unittest

import psycopg

from server import ROOT, drop_everything, start

# Every row matches "salary", and the fewer callers may read a row, the higher it ranks.
ROWS = [
    ("salary salary salary salary", "+u/rwds:bob +u:eve"),
    ("salary salary salary hr", "+g:hr"),
    ("salary salary known users", "+u:*"),
    ("salary open public page", "+*"),
]
BODIES = [body for body, _ in ROWS]
CALLERS = [
    ("bob", ["hr"], BODIES),
    (None, [], BODIES[3:]),
    ("alice", ["hr"], BODIES[1:]),
    ("bob'); --", ["a,hr} '%s"], BODIES[2:]),
]


class FrameworkTest(unittest.TestCase):
    """A subclass has one database, which its migrate() prepares. Each test starts with ROWS."""

    @classmethod
    def setUpClass(cls):
        start()
        cls.addClassCleanup(drop_everything)
        cls.run_program("psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", ROOT / "examples/roles.sql")
        cls.admin = psycopg.connect(dbname="docs", autocommit=True)
        cls.addClassCleanup(cls.admin.close)
        cls.admin.execute("CREATE ROLE bypasser LOGIN BYPASSRLS IN ROLE docs_app")
        cls.exempt_roles = ["docs_owner", "postgres", "bypasser"]
        cls.migrate()

    def setUp(self):
        self.admin.execute("DELETE FROM docs")
        for row in ROWS:
            self.admin.execute("INSERT INTO docs VALUES (gen_random_uuid(), %s, %s)", row)

    @staticmethod
    def run_program(*command, cwd=None, **variables):
        result = subprocess.run(command, cwd=cwd, env={**os.environ, **variables}, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=120)
        if result.returncode != 0:
            raise AssertionError(result.stdout)
        return result.stdout

    def readable(self, body, user):
        query = "SELECT acl_allowed(acl, %s::text) FROM docs WHERE body = %s"
        [(allowed,)] = self.admin.execute(query, (user, body))
        return allowed

    def check_page(self, page, bodies):
        self.assertEqual([hit["document"]["body"] for hit in page["hits"]], bodies)
        self.assertEqual(page["total"], len(bodies))
        self.assertIn("<mark>salary</mark>", page["hits"][0]["highlights"]["body"])

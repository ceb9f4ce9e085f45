"""What each release has stored opens with the working tree's library, and gives the same answers.

The release is built from its commit and fills a database. It then takes copies through the steps
below, and what it prints there is the reference. The working tree is installed over it, as a user
would install it, and takes the other copies through the same steps.

Nothing here knows the format of an index, so a new format needs no change to this test.
"""

import difflib
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from installation import ROOT, Installation, git, run, version_of

HERE = Path(__file__).parent
RELEASES = dict(line.split() for line in (HERE / "releases.txt").read_text().splitlines()
                if not line.startswith("#"))

CREATE = 'CREATE SCHEMA "Odd name"; CREATE EXTENSION acl_search SCHEMA "Odd name"'
UPDATE = "ALTER EXTENSION acl_search UPDATE"
EACH_INDEX = """FROM pg_class WHERE relkind = 'i'
    AND relam = (SELECT oid FROM pg_am WHERE amname = 'acl_search')"""


def script(name):
    return (HERE / f"database/{name}.sql").read_text("utf-8")


STEPS = {
    "as stored": "",
    "writes": script("writes"),
    "vacuum": "VACUUM (INDEX_CLEANUP on) docs, archive, staff, notes, drafts",
    "merge": f"SELECT count(acl_index_merge(oid)) {EACH_INDEX}",
    "reindex": "REINDEX INDEX docs_search",
}


def has_history(commit):
    """If a complete clone lacks the commit, releases.txt is wrong, and the tests must fail."""
    if not (ROOT / ".git").exists():
        return False
    return (git(ROOT, "rev-parse", "--is-shallow-repository").strip() == "false"
            or subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT).returncode == 0)


class ListTest(unittest.TestCase):
    def test_an_update_leads_from_each_release_to_the_next(self):
        versions = list(dict.fromkeys([*RELEASES, version_of(ROOT)]))
        self.assertEqual(versions[0], "1.0.0")
        self.assertCountEqual([path.name for path in ROOT.glob("sql/updates/*--*")],
                              [f"{old}--{new}" for old, new in zip(versions, versions[1:])])
        for commit in RELEASES.values():
            self.assertRegex(commit, "^[0-9a-f]{40}$")


class ReleaseChecks:
    """The tests for one release. A subclass names it."""

    version = commit = None

    @classmethod
    def setUpClass(cls):
        os.umask(0o022)
        work = Path(tempfile.mkdtemp())
        cls.addClassCleanup(shutil.rmtree, work)
        git(ROOT, "archive", "--prefix=release/", "-o", work / "release.tar", cls.commit)
        run("tar", "-xf", "release.tar", cwd=work)
        tree = work / "release"
        assert version_of(tree) == cls.version, f"{cls.commit} is not release {cls.version}"
        cls.questions = (tree / "sql/include/plans.sql").read_text() + script("questions")

        server = cls.server = Installation(tree)
        cls.addClassCleanup(server.purge)
        server.install(tree)
        server.psql("postgres", "".join(f"CREATE ROLE {role};"
                                        for role in ["keeper", "alice", "bob", "carol"]))
        cls.filled = server.new_database()
        server.psql(cls.filled, script("fill"))
        cls.dump = work / "dump"
        server.call("pg_dump", "-Fc", "-f", cls.dump, cls.filled)
        cls.empty = server.new_database()
        server.psql(cls.empty, CREATE)

        # A restored index holds no dead rows, so its scores differ from the original's.
        cls.expected = cls.take_steps(server.new_database(cls.filled))
        cls.expected_of_dump = cls.take_steps(cls.restore())

        # Each new connection loads the library afresh. Without COPT, since these objects stay.
        run("make", "-s", f"-j{os.cpu_count()}", "install", f"DESTDIR={server.root}", cwd=ROOT)
        [library] = server.root.rglob("acl_search.so")
        assert library.read_bytes() == (ROOT / "acl_search.so").read_bytes()

    @classmethod
    def restore(cls):
        database = cls.server.new_database()
        cls.server.call("pg_restore", "--exit-on-error", "-d", database, cls.dump)
        return database

    @classmethod
    def take_steps(cls, database):
        """After each step: all that was printed, and the sizes of the largest index's parts."""
        outcomes = {}
        for name, sql in STEPS.items():
            printed = cls.server.psql(database, sql) + cls.server.psql(
                database, f"{cls.questions}; RESET ROLE;"
                f"SELECT 'verified', count(acl_index_verify(oid)) {EACH_INDEX}")
            sizes = cls.server.psql(database, "SELECT segments, live_rows, dead_rows, pending_rows"
                                    " FROM acl_index_info('docs_search')")
            outcomes[name] = printed.splitlines(), dict(
                zip(["segments", "live", "dead", "pending"], map(int, sizes.split("|"))))
        return outcomes

    def assert_same_lines(self, expected, actual, subject):
        if expected != actual:
            self.fail("\n".join([subject, *difflib.unified_diff(expected, actual, lineterm="")]))

    def check(self, database, version, expected):
        self.assertEqual(self.server.psql(
            database, "SELECT extversion FROM pg_extension WHERE extname = 'acl_search'"),
            f"{version}\n")
        actual = self.take_steps(database)
        for step in STEPS:
            self.assert_same_lines(expected[step][0], actual[step][0], f"after the step '{step}'")

        stored, written, merged = (actual[step][1] for step in ["as stored", "writes", "merge"])
        self.assertEqual(stored, expected["as stored"][1], "the index was not rebuilt")
        self.assertGreater(written["live"], stored["live"] + stored["pending"], "inserts flushed")
        self.assertGreater(written["segments"], 1)
        self.assertEqual([merged["segments"], merged["dead"], merged["pending"]], [1, 0, 0])

    def test_the_reference_is_worth_comparing_with(self):
        lines, sizes = self.expected["as stored"]
        self.assertGreaterEqual(sizes["segments"], 3)
        self.assertGreater(sizes["dead"], 0)
        self.assertGreater(sizes["pending"], 0)

        # Of 13 kinds of ACL, ten rows each, bob may read five. The folder company/pay denies him.
        self.assertRegex("\n".join(lines), r"(?m)^stored caller\|bob\|[^|]*\|50\|")
        self.assertIn("verified|6", lines)
        self.assertIn("share without the right 42501", self.expected["writes"][0])
        self.assertIn("update without the permission 42501", self.expected["writes"][0])
        for outcomes in self.expected, self.expected_of_dump:
            for lines, _ in outcomes.values():
                plans = [line for line in lines if line.startswith("plans|")]
                self.assertEqual(len(plans), 16)
                for line in plans:
                    self.assertRegex(line, r"\|[1-9][\d ]*$")

    def test_before_the_update(self):
        self.check(self.server.new_database(self.filled), self.version, self.expected)

    def test_after_the_update(self):
        database = self.server.new_database(self.filled)
        self.server.psql(database, UPDATE)
        self.check(database, version_of(ROOT), self.expected)

    def test_the_update_serves_tables_that_were_protected_before_it(self):
        """A table with field rules can be rewritten, and a new child is protected at once."""
        database = self.server.new_database(self.filled)
        printed = self.server.psql(database, f"""{UPDATE};
            ALTER TABLE staff ADD COLUMN luck float8 DEFAULT random();
            CREATE TABLE scraps () INHERITS (notes);
            INSERT INTO scraps VALUES (1, '', '+u:alice'), (2, '', '+u:bob');
            GRANT SELECT ON scraps TO alice;
            SET ROLE alice; SELECT count(monthly) FROM payslips; SELECT id FROM scraps""")

        # Of 13 kinds of ACL, on two rows each, alice may read seven.
        self.assertEqual(printed.split(), ["14", "1"])

    def test_old_memberships_can_be_timed_and_synced(self):
        updated = self.server.new_database(self.filled)
        self.server.psql(updated, UPDATE)
        for database in updated, self.restore():
            printed = self.server.psql(database, """
                SET client_min_messages = error;
                CREATE TEMP TABLE old AS SELECT * FROM acl_search_internal.members;
                SELECT added = (SELECT count(*) FROM old) FROM acl_sync_members(
                    'all', ARRAY(SELECT member FROM old), ARRAY(SELECT container FROM old));
                SELECT count(acl_add_member(member, container, '2000-01-01')) > 0
                FROM old WHERE sources = 1;
                SELECT count(*) = (SELECT count(*) FROM old) FROM acl_members;
                SELECT acl_drop_source('all');
                SELECT count(*) = (SELECT count(*) FROM old WHERE sources > 1) FROM acl_members""")
            self.assertEqual(printed.split(), ["t"] * 4)

    def test_default_privileges_do_not_open_the_directory_in_an_update(self):
        printed = self.server.psql(self.server.new_database(self.filled), f"""
            ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO bob;
            ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO bob;
            {UPDATE};
            SELECT has_table_privilege('bob', 'acl_timed_members', 'SELECT'),
                   bool_or(has_function_privilege('bob', oid, 'EXECUTE'))
            FROM pg_proc WHERE proname IN ('acl_add_member', 'acl_sync_members', 'acl_drop_source',
                                           'acl_drop_ended_members')""")
        self.assertEqual(printed, "f|f\n")

    def test_dump(self):
        self.check(self.restore(), version_of(ROOT), self.expected_of_dump)

    def test_the_library_has_every_function_of_the_script(self):
        """CREATE FUNCTION looks up the symbol of a function in C."""
        self.server.psql(self.server.new_database(), f"{CREATE} VERSION '{self.version}'")

    def test_an_update_equals_a_new_installation(self):
        fresh = self.server.definitions(CREATE)
        self.assert_same_lines(fresh, self.server.definitions(UPDATE, self.empty),
                               "- is a new installation, and + an updated one")

        for slip in ['REVOKE ALL ON FUNCTION "Odd name".acl_readers FROM PUBLIC',
                     'COMMENT ON FUNCTION "Odd name".acl_readers IS NULL',
                     'ALTER FUNCTION "Odd name".acl_readers COST 77',
                     'ALTER EXTENSION acl_search DROP FUNCTION "Odd name".acl_readers']:
            self.assertTrue(self.server.definitions(f"{CREATE}; {slip}") != fresh,
                            f"the comparison misses: {slip}")


def make_test_class(version, commit):
    name = "Release_" + version.replace(".", "_")
    tests = type(name, (ReleaseChecks, unittest.TestCase), {"version": version, "commit": commit})
    needs_history = unittest.skipUnless(has_history(commit), "there is no git history here")
    globals()[name] = needs_history(tests)


for release in RELEASES.items():
    make_test_class(*release)

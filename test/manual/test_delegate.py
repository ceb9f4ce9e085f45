"""A database's owner who is not a superuser runs the tutorial, and dumps and restores the result.

Each role logs in by itself, since SET ROLE in a superuser's connection would leave it able to run
SET SESSION AUTHORIZATION.
"""

import itertools
import re
import subprocess
import tempfile
from pathlib import Path

import psycopg
from psycopg import errors
from psycopg.conninfo import make_conninfo

import test_pages
from server import ROOT, DatabaseTest, blocks, column

TUTORIAL = ROOT / "doc/getting-started.md"

# The owner may read the configuration, and so dump it, but may not change it.
SECURITY = """{"permissions": [{"name": "security-read", "role": "auditor"},
                               {"name": "security-edit", "role": []},
                               {"name": "read", "role": "*"}],
               "user-role": {"keeper": "auditor"}}"""

MORE = f"""
    CREATE TABLE staff (id serial PRIMARY KEY, pay text, acl acl) PARTITION BY HASH (id);
    CREATE TABLE staff_0 PARTITION OF staff FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    INSERT INTO staff (pay, acl) VALUES ('high', '@hr'), ('low', '+u:ann');
    SELECT acl_protect('staff'), acl_protect_fields('staff', '{{pay}}');
    SELECT acl_set_folder('company', '+g:staff'), acl_set_folder('hr', '-u:ann @company');
    SELECT acl_add_member('u:temp', 'g:staff', '2999-01-01');
    SELECT acl_sync_members('ldap', '{{u:zoe}}', '{{g:staff}}');
    CREATE TABLE chunks (note int REFERENCES notes, acl acl);
    SELECT acl_inherit('chunks', 'notes');
    INSERT INTO chunks VALUES (2);
    GRANT SELECT ON staff_visible, acl_members TO wiki;
    SELECT acl_load_security('{SECURITY}');"""

TABLES = "SELECT unnest(extconfig)::regclass::text FROM pg_extension WHERE extname = 'acl_search'"


class DelegateTest(DatabaseTest):
    maxDiff = None
    user = "keeper"

    def conninfo(self, user=None, database="test"):
        return make_conninfo(dbname=database, user=user or self.user)

    def login(self, user, database="test"):
        connection = psycopg.connect(self.conninfo(user, database), autocommit=True)
        self.addCleanup(connection.close)
        return connection

    def setUp(self):
        super().setUp()
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.dump = Path(directory.name) / "dump"
        self.root = self.login("postgres")
        self.root.execute("CREATE ROLE keeper LOGIN CREATEROLE")
        self.root.execute("ALTER DATABASE test OWNER TO keeper")

        create, *rest = blocks(TUTORIAL)
        [delegate] = re.findall(r"^SELECT acl_delegate.*", TUTORIAL.read_text("utf-8"), re.M)
        self.preparation = create + delegate
        self.root.execute(self.preparation)
        self.tutorial = "".join(rest)

    def fill(self):
        test_pages.PagesTest.check(self, self.tutorial)
        self.run_sql(script=MORE)

    def new_database(self, name, prepared=True):
        self.root.execute(f"CREATE DATABASE {name} OWNER keeper")
        if prepared:
            self.login("postgres", name).execute(self.preparation)
        return name

    def call(self, program, *options, user="keeper", database="test"):
        """The program must succeed without so much as a warning."""
        result = subprocess.run([program, "-d", self.conninfo(user, database), *options],
                                capture_output=True, encoding="utf-8")
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def contents(self, database):
        """A superuser's dump, and the configuration as read directly from its tables."""
        text = self.call("pg_dump", user="postgres", database=database)
        root = self.login("postgres", database)
        return (sorted(re.sub(r"(?m)^\\(un)?restrict .*", "", text).splitlines()),
                {table: column(root, f"SELECT t::text FROM {table} t ORDER BY 1")
                 for table in column(root, TABLES)})

    def check_copy(self, database):
        self.assertEqual(self.contents(database), self.contents("test"))
        keeper = self.login("keeper", database)
        with keeper.transaction():
            keeper.execute("SET LOCAL ROLE wiki; SELECT acl_set_user('bob')")
            self.assertEqual(column(keeper, "SELECT id FROM notes ORDER BY id"), [1, 3])
            self.assertEqual(keeper.execute("SELECT id, pay FROM staff_visible").fetchall(),
                             [(1, None)])

    def test_the_owner_dumps_and_restores(self):
        self.fill()
        self.call("pg_dump", "-Fc", "-f", self.dump)
        for name, options in {"serial": [], "parallel": ["-j4"], "atomic": ["-1"]}.items():
            with self.subTest(name):
                self.call("pg_restore", "--exit-on-error", *options, self.dump,
                          database=self.new_database(name))
                self.check_copy(name)
        for name, options in {"script": [], "inserts": ["--inserts"]}.items():
            with self.subTest(name):
                self.call("pg_dump", *options, "-f", self.dump)
                self.call("psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", self.dump,
                          database=self.new_database(name))
                self.check_copy(name)

    def test_the_permissions_may_be_restored_first(self):
        self.fill()
        self.call("pg_dump", "-Fc", "-f", self.dump)
        entries = subprocess.check_output(["pg_restore", "-l", self.dump], text=True).splitlines()
        entries.sort(key=lambda entry: "TABLE DATA acl_search_internal security" not in entry)
        self.assertIn("security", entries[0])
        order = self.dump.with_name("order")
        order.write_text("\n".join(entries))
        self.call("pg_restore", "--exit-on-error", "-L", order, self.dump,
                  database=self.new_database("copy"))
        self.check_copy("copy")

    def test_a_parallel_dump(self):
        self.fill()
        if self.root.info.server_version < 160000:
            # The workers lock each table, which needs SELECT before PostgreSQL 16.
            with self.assertRaisesRegex(AssertionError, "could not obtain lock on relation"):
                self.call("pg_dump", "-Fd", "-j2", "-f", self.dump)
            return
        self.call("pg_dump", "-Fd", "-j2", "-f", self.dump)
        self.call("pg_restore", "--exit-on-error", self.dump, database=self.new_database("copy"))
        self.check_copy("copy")

    def test_a_superuser_restores_the_delegation(self):
        self.fill()
        self.call("pg_dump", "-Fc", "-f", self.dump, user="postgres")
        self.call("pg_restore", "--exit-on-error", self.dump, user="postgres",
                  database=self.new_database("copy", prepared=False))
        self.check_copy("copy")
        self.call("pg_dump", "-Fc", "-f", self.dump, database="copy")
        self.call("pg_restore", "--exit-on-error", self.dump, database=self.new_database("again"))
        self.check_copy("again")

    def test_an_extension_in_a_schema_of_its_own(self):
        self.preparation = """CREATE SCHEMA "Odd %s"; CREATE EXTENSION acl_search SCHEMA "Odd %s";
                              SELECT "Odd %s".acl_delegate('keeper')"""
        self.login("keeper", self.new_database("odd")).execute(
            """SELECT "Odd %s".acl_add_member('u:ann', 'g:hr')""")
        self.call("pg_dump", "-Fc", '--exclude-schema="Odd %s"', "-f", self.dump, database="odd")
        self.call("pg_restore", "--exit-on-error", self.dump, database=self.new_database("copy"))
        self.assertEqual(self.contents("copy"), self.contents("odd"))

    def test_a_dump_needs_security_read(self):
        self.fill()
        self.root.execute("SELECT acl_remove_member('u:keeper', 'r:auditor')")
        result = subprocess.run(["pg_dump", "-d", self.conninfo()], capture_output=True, text=True)
        self.assertNotEqual(result.returncode, 0)
        self.assertIn('refuses "security-read"', result.stderr)
        self.assertNotIn("u:bob\t", result.stdout)

        # A role that may read the tables themselves is not checked.
        self.root.execute("CREATE ROLE backup LOGIN BYPASSRLS IN ROLE pg_read_all_data")
        self.assertIn("u:bob\tg:staff", self.call("pg_dump", user="backup"))

    def test_a_restore_ends_with_its_connection_or_the_next_load(self):
        restore = """INSERT INTO acl_search_internal.security
                     VALUES (true, '[{"name": "all", "role": []}]')"""
        insert = "INSERT INTO acl_search_internal.members VALUES (%s, 'g:staff')"
        for ending in ["disconnect", "load"]:
            with self.subTest(ending):
                database = self.new_database(f"by_{ending}")
                first, second, root = (self.login(user, database)
                                       for user in ["keeper", "keeper", "postgres"])
                first.execute(restore)
                first.execute(insert, ["u:ann"])
                second.execute(insert, ["u:bob"])
                second.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
                if ending == "disconnect":
                    root.execute("SELECT pg_terminate_backend(%s, 60000)", [first.info.backend_pid])
                else:
                    root.execute("SELECT acl_load_security(acl_security())")
                    self.assertRaises(errors.InsufficientPrivilege, first.execute, insert, ["u:x"])
                self.assertRaises(errors.InsufficientPrivilege, second.execute, insert, ["u:x"])

    def test_a_load_or_edit_ends_a_restore_in_the_same_transaction(self):
        closed = """'[{"name": "security-edit", "role": "admin"}]'"""
        beginnings = ["SELECT acl_search_internal.acl_may_insert('acl_search_internal.security')",
                      f"INSERT INTO acl_search_internal.security VALUES (true, {closed})"]
        endings = [f"SELECT acl_load_security(jsonb_build_object('permissions', {closed}::jsonb))",
                   f"""SELECT acl_edit_security(
                       jsonb_build_object('set-permission', {closed}::jsonb -> 0)::text)"""]
        insert = "INSERT INTO acl_search_internal.members VALUES ('u:keeper', 'r:admin')"
        first, second = self.login("keeper"), self.login("keeper")
        for beginning, ending in itertools.product(beginnings, endings):
            with self.subTest(beginning=beginning, ending=ending):
                self.root.execute("DELETE FROM acl_search_internal.security")
                first.execute(f"BEGIN; {insert}; {beginning}; {ending}; COMMIT")
                self.root.execute("SELECT acl_remove_member('u:keeper', 'r:admin')")
                self.assertRaises(errors.InsufficientPrivilege, first.execute, insert)
                self.assertRaises(errors.InsufficientPrivilege, second.execute, insert)

    def test_a_restore_fails_rather_than_lose_a_privilege_command(self):
        commands = ["REVOKE EXECUTE ON FUNCTION acl_rules FROM PUBLIC",
                    "REVOKE USAGE ON TYPE acl_principals FROM PUBLIC",
                    "GRANT SELECT ON acl_search_internal.folders TO pg_monitor"]
        self.root.execute(";".join(commands))
        self.call("pg_dump", "-Fc", "-f", self.dump)
        root = self.login("postgres", self.new_database("copy"))
        result = subprocess.run(["pg_restore", "-d", self.conninfo(database="copy"), self.dump],
                                capture_output=True, text=True)
        self.assertNotEqual(result.returncode, 0)
        self.assertEqual(result.stderr.count("Have a superuser run this command"), len(commands))

        root.execute(";".join(commands))
        self.call("pg_restore", "--exit-on-error", self.dump, database="copy")
        self.assertEqual(self.contents("copy"), self.contents("test"))

    def test_a_restore_with_a_second_administrator(self):
        self.root.execute("CREATE ROLE second; SELECT acl_delegate('second')")
        self.call("pg_dump", "-Fc", "-f", self.dump)
        self.login("postgres", self.new_database("two")).execute("SELECT acl_delegate('second')")
        self.call("pg_restore", "--exit-on-error", self.dump, database="two")
        self.assertEqual(self.contents("two"), self.contents("test"))

        self.call("pg_restore", "--exit-on-error", self.dump, database=self.new_database("one"))
        root, details = self.login("postgres", "one"), []
        root.add_notice_handler(lambda notice: details.append(notice.message_detail))
        root.execute("SELECT acl_undelegate('second')")
        self.assertIn("They come from grants from keeper to second.", details)

    def test_an_update_extends_the_delegation(self):
        """The server is a private copy of PostgreSQL, so the test can give it an update script."""
        [share] = column(self.root, "SELECT setting FROM pg_config WHERE name = 'SHAREDIR'")
        [version] = column(self.root,
                           "SELECT extversion FROM pg_extension WHERE extname = 'acl_search'")
        script = Path(share, f"extension/acl_search--{version}--next.sql")
        self.addCleanup(script.unlink)
        script.write_text("""
            CREATE FUNCTION acl_next() RETURNS int RETURN 7;
            REVOKE ALL ON FUNCTION acl_next FROM PUBLIC;
            CREATE FUNCTION acl_spare() RETURNS int RETURN 0;
            ALTER EXTENSION acl_search DROP FUNCTION acl_spare;
            CREATE VIEW acl_next_view AS SELECT 8;
            CREATE TABLE acl_search_internal.next (n int);
            INSERT INTO acl_search_internal.next VALUES (-1), (4242);
            SELECT pg_extension_config_dump('acl_search_internal.next', 'WHERE n > 0');
            """ + (ROOT / "src/acl_search_end.sql").read_text())
        script.chmod(0o644)
        self.root.execute("ALTER EXTENSION acl_search UPDATE TO next")

        self.assertEqual(self.run_sql(script="SELECT acl_next(), * FROM acl_next_view"), "7|8\n")
        dump = self.call("pg_dump")
        self.assertIn("public.acl_next() TO keeper WITH GRANT OPTION", dump)
        self.assertIn("COPY acl_search_internal.next (n) FROM stdin;\n4242\n\\.", dump)

    def test_all_that_the_reference_marks_is_delegated(self):
        marked = re.findall(r"^\| `(\w+) ?\(.*`(?: \|)? †",
                            (ROOT / "doc/reference.md").read_text("utf-8"), re.M)
        self.assertLessEqual({"acl_set_user", "acl_members"}, set(marked))
        self.assertEqual(set(marked), set(column(self.root, """
            SELECT name FROM (
                SELECT proname::text, has_function_privilege('public', oid, 'EXECUTE'),
                       has_function_privilege('keeper', oid, 'EXECUTE WITH GRANT OPTION')
                FROM pg_proc WHERE pronamespace = 'public'::regnamespace
                UNION ALL
                SELECT relname, has_table_privilege('public', oid, 'SELECT'),
                       has_table_privilege('keeper', oid, 'SELECT WITH GRANT OPTION')
                FROM pg_class WHERE relnamespace = 'public'::regnamespace
            ) objects (name, is_open, is_delegated)
            WHERE NOT is_open GROUP BY name HAVING bool_and(is_delegated)""")))

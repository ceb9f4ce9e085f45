"""doc/reference.md agrees with what CREATE EXTENSION makes."""

import re

from server import ROOT, DatabaseTest, column

REFERENCE = (ROOT / "doc/reference.md").read_text("utf-8")


def section(heading):
    return re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", REFERENCE, re.M | re.S)[1]


def first_cells(heading):
    return re.findall(r"^\| `(.*?)` \|", section(heading), re.M)


class ReferenceTest(DatabaseTest):
    maxDiff = None

    def setUp(self):
        super().setUp()
        self.admin = self.connect()
        self.admin.execute("CREATE EXTENSION acl_search")

    def test_functions(self):
        """With their arguments and defaults, and whether they are closed to PUBLIC."""
        actual = [
            (re.sub(r"::[\w\[\]]+", "", signature).replace("DEFAULT", "=")
             .replace("double precision", "float8").replace("integer", "int"), closed)
            for signature, closed in self.admin.execute(r"""
                SELECT format('%s(%s)', proname,
                              regexp_replace(pg_get_function_arguments(oid), ', OUT .*', '')),
                       NOT has_function_privilege('public', oid, 'EXECUTE')
                FROM pg_proc WHERE pronamespace = 'public'::regnamespace""")
        ]
        listed = {
            (signature.replace("text or jsonb", kind), mark != "")
            for signature, mark in re.findall(r"^\| `(.*?)`( †)? \|", section("Functions"), re.M)
            for kind in ["text", "jsonb"]
        }
        self.assertCountEqual(listed, actual)

    def test_views(self):
        self.assertCountEqual(first_cells("Views"), column(self.admin, """
            SELECT format('%s (%s)', table_name, string_agg(column_name, ', '
                                                            ORDER BY ordinal_position))
            FROM information_schema.columns WHERE table_schema = 'public' GROUP BY table_name"""))

    def test_types_and_operators(self):
        for name in column(self.admin, """
                SELECT typname::text FROM pg_type
                WHERE typnamespace = 'public'::regnamespace AND typtype = 'b' AND typelem = 0
                UNION
                SELECT oprname FROM pg_operator WHERE oprnamespace = 'public'::regnamespace"""):
            self.assertIn(f"`{name}`", section("Types and operators"))

    def test_operator_classes(self):
        self.assertCountEqual(
            re.findall(r"`(\w+_ops)`", section("Types and operators")),
            column(self.admin, """
                SELECT opcname::text FROM pg_opclass JOIN pg_am a ON a.oid = opcmethod
                WHERE amname = 'acl_search'
                  AND opcintype NOT IN ('acl'::regtype, 'tsvector'::regtype)"""))

    def test_settings(self):
        self.assertCountEqual(
            re.findall(r"^\| `(.*?)` \| `(.*?)`", section("Settings"), re.M),
            self.admin.execute("SELECT name, current_setting(name) FROM pg_settings"
                               " WHERE starts_with(name, 'acl_search.')").fetchall(),
        )

    def test_index_options(self):
        """No catalog lists them."""
        source = (ROOT / "src/index/options.c").read_text("utf-8")
        self.assertCountEqual(first_cells("Index options"),
                              re.findall(r'add_\w+_reloption\(kind, "(\w+)"', source))

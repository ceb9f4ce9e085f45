"""Runs each page's ```sql blocks through psql, in order, in a database of its own.

A page that does not create the extension goes on from the README's example. A comment that starts
with "=>" states the result of the statement before it, as psql would print it:

    SELECT 1, true UNION ALL SELECT 2, NULL;  -- => 1 | t; 2 | NULL
    SELECT WHERE false;                       -- => no rows
    SELECT 1 / 0;                             -- => ERROR 22012

Rows may also take one such comment each. A block that cannot run here is marked ```pgsql.
"""

import re
from dataclasses import dataclass, field

from server import ROOT, DatabaseTest, blocks

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
TOKEN = re.compile(r"""--[^\n]*|'[^']*'|"[^"]*"|(\$\w*\$).*?\1|.""", re.S)
SEPARATOR = "<next statement>"


@dataclass
class Statement:
    text: str = ""
    rows: list[str] = field(default_factory=list)

    def script(self):
        if self.rows and self.rows[0].startswith("ERROR"):
            return (f"\\unset ON_ERROR_STOP\n{self.text}\n"
                    "\\echo ERROR :SQLSTATE\n\\set ON_ERROR_STOP on\n")
        return self.text + "\n"


def split(text):
    statements = [Statement()]
    for token in TOKEN.finditer(text):
        if stated := re.match(r"--\s*=>(.*)", token[0]):
            statements[-2].rows.append(stated[1].strip())
            continue
        statements[-1].text += token[0]
        if token[0] == ";":
            statements.append(Statement())
    return statements


class PagesTest(DatabaseTest):
    def check(self, text):
        statements = split(text)
        script = f"\\echo '{SEPARATOR}'\n".join(statement.script() for statement in statements)
        outputs = self.run_sql("-F", " | ", "-P", "null=NULL", script=script)
        for statement, output in zip(statements, outputs.split(SEPARATOR + "\n"), strict=True):
            if statement.rows:
                self.assertEqual("; ".join(output.splitlines()) if output else "no rows",
                                 "; ".join(statement.rows), statement.text)

    def test_a_false_statement_fails(self):
        self.check("SELECT ';', $$-- => 1;$$; -- => ; | -- => 1;\nSELECT 1 / 0; -- => ERROR 22012")
        for text in ["SELECT 1; -- => 2", "SELECT 1; -- => no rows", "VALUES (1), (2); -- => 1",
                     "SELECT 1; -- => ERROR 22012", "SELECT 1 / 0; -- => ERROR 42501",
                     "SELECT 1 / 0;"]:
            with self.subTest(text), self.assertRaises(AssertionError):
                self.check(text)


def make_test(text):
    def test(self):
        if "CREATE EXTENSION acl_search" not in text:
            self.run_readme()
        self.check(text)
    return test


for page in PAGES:
    if blocks(page):
        setattr(PagesTest, f"test_{page.stem}", make_test("".join(blocks(page))))

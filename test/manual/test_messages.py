"""The messages that doc/troubleshooting.md quotes exist in the source, word for word."""

import re
import unittest

from server import ROOT

# Comments and character constants are matched too, so that a quote inside one starts no string.
C_TOKEN = re.compile(r"""/\*.*?\*/|'(?:\\.|[^'\\])'|((?:"(?:\\.|[^"\\])*"\s*)+)""", re.S)
C_STRING = re.compile(r'"((?:\\.|[^"\\])*)"')
SQL_TOKEN = re.compile(r"--[^\n]*|'((?:''|[^'])*)'")


def source_strings():
    """Every string constant in src, with "…" for each run of format specifiers."""
    for path in ROOT.glob("src/**/*.[ch]"):
        for adjacent in C_TOKEN.findall(path.read_text("utf-8")):
            text = "".join(C_STRING.findall(adjacent)).replace('\\"', '"')
            yield re.sub(r"(%(\.\*)?[sdu])+", "…", text)
    for path in ROOT.glob("src/**/*.sql"):
        for text in SQL_TOKEN.findall(path.read_text("utf-8")):
            yield re.sub(r"%[sIL]?", "…", text.replace("''", "'"))


class MessagesTest(unittest.TestCase):
    def test_quoted_messages_exist(self):
        page = (ROOT / "doc/troubleshooting.md").read_text("utf-8")
        section = re.search(r"^## Messages\n(.*?)^## ", page, re.M | re.S)[1]
        cells = set(re.findall(r"^\| (.*?) \|", section, re.M)) - {"message"}
        self.assertGreater(len(cells), 20)
        self.assertEqual(cells - {f"`{text}`" for text in source_strings()}, set())

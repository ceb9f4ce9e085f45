"""The plan that doc/search.md explains is the one that its example gives."""

import re

from server import ROOT, DatabaseTest, blocks

PAGE = ROOT / "doc/search.md"


def without_row_counts(plan):
    """PostgreSQL 18 prints a node's row count with decimals."""
    return re.sub(r" \(actual .*?\)", "", plan).splitlines()


class PlanTest(DatabaseTest):
    def test_sample_plan(self):
        shown = re.search(r"^```\n(Custom Scan.*?)^```$", PAGE.read_text("utf-8"), re.M | re.S)[1]
        example, = [block for block in blocks(PAGE) if "EXPLAIN" in block]
        self.run_readme()
        printed = self.run_sql(script=example.replace("SUMMARY OFF", "SUMMARY OFF, BUFFERS OFF"))
        self.assertEqual(without_row_counts(printed), without_row_counts(shown))

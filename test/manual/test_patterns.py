"""The other tests loop over what their patterns find, and would pass if those found nothing."""

import unittest

import test_links
import test_pages
from server import ROOT, blocks


class PatternsTest(unittest.TestCase):
    def test_every_sql_block_is_found(self):
        for page in test_pages.PAGES:
            self.assertEqual(len(blocks(page)), page.read_text("utf-8").count("```sql"), page.name)

    def test_stated_results_are_found(self):
        text = "".join(block for page in test_pages.PAGES for block in blocks(page))
        self.assertGreater(sum(bool(statement.rows) for statement in test_pages.split(text)), 20)

    def test_links_are_found(self):
        links = [link for page in test_links.PAGES for link in test_links.links(page)]
        self.assertIn((ROOT / "doc/reference.md", ""), links)
        self.assertIn((ROOT / "CONTRIBUTING.md", "what-a-release-promises"), links)

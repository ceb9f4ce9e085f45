"""The closing lines of a run count and name what failed and what was skipped."""

import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

TOOLS = Path(__file__).resolve().parents[2] / "tools"


def summarize(outcomes, before=":"):
    """The exit status and the lines printed."""
    with tempfile.NamedTemporaryFile("w") as results:
        results.write(outcomes)
        results.flush()
        result = subprocess.run(
            ["bash", "-euc", f'source "$0"; {before}; SECONDS=0; summarize', TOOLS / "results.sh"],
            capture_output=True, text=True, env={**os.environ, "TEST_RESULTS": results.name})
    return result.returncode, re.sub(r" \d+ s\b", " 0 s", result.stdout).splitlines()


def outcomes_of(files, command):
    """The exit status of a runner on these test files, and the outcomes that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        status = subprocess.run(command, cwd=folder, capture_output=True).returncode
        return status, sorted(Path(folder, "outcomes").read_text().splitlines())


class ResultsTest(unittest.TestCase):
    SKIPS = "passed\ta\t\nskipped\ttap/b\tno data\nskipped\ttap/c\tno pooler\n"

    def test_skips_are_named(self):
        self.assertEqual(summarize(self.SKIPS), (0, [
            "1 passed, 0 failed, 2 skipped",
            "Passed in 0 s. Skipped: tap/b (no data), tap/c (no pooler)."]))

    def test_an_unexpected_skip_fails(self):
        refuse = "refuse_skips 'tap/*: no data' 'a: no pooler'"
        self.assertEqual(summarize(self.SKIPS, refuse), (1, [
            "1 passed, 1 failed, 1 skipped",
            "Failed after 0 s: tap/c (unexpected skip: no pooler). Skipped: tap/b (no data)."]))

    def test_an_empty_run_fails(self):
        self.assertEqual(summarize(""), (1, [
            "0 passed, 0 failed, 0 skipped", "No test ran. Nothing was skipped."]))

    def test_tap_outcomes(self):
        files = {f"{name}.pl": f"use Test::More; {code}" for name, code in {
            "good": "pass; done_testing",
            "bad": "fail; done_testing",
            "dies": "pass; die",
            "empty": "done_testing",
            "whole": "plan skip_all => 'no data'",
            "part": "pass; SKIP: { skip 'no server', 2 } done_testing"}.items()}
        command = ["perl", TOOLS / "run_tap.pl", "outcomes", *files]
        self.assertEqual(outcomes_of(files, command), (1, [
            "failed\tbad\t", "failed\tdies\t", "failed\tempty\t", "passed\tgood\t",
            "passed\tpart\t", "skipped\tpart\tno server", "skipped\twhole\tno data"]))

    def test_python_outcomes(self):
        files = {"test_a.py": "import unittest\nclass T(unittest.TestCase):\n"
                 " def test_good(self): pass\n"
                 " def test_left(self): self.skipTest('no data')\n"
                 " def test_bad(self):\n  for n in 1, 2:\n   with self.subTest(n): self.fail()\n"}
        command = [sys.executable, TOOLS / "run_unittest.py", "outcomes", "."]
        self.assertEqual(outcomes_of(files, command), (1, [
            "failed\ttest_a.T.test_bad\t", "passed\ttest_a.T.test_good\t",
            "skipped\ttest_a.T.test_left\tno data"]))

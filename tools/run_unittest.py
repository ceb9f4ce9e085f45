"""Runs a folder's Python tests, and writes their outcomes in the form that results.sh describes.

Usage: run_unittest.py OUTCOMES FOLDER [PART OF A NAME]...
"""

import sys
import unittest
from pathlib import Path


class Result(unittest.TextTestResult):
    """unittest lists failures and skips, but not successes."""

    passed: list[unittest.TestCase]

    def startTestRun(self) -> None:
        self.passed = []

    def addSuccess(self, test: unittest.TestCase) -> None:
        super().addSuccess(test)
        self.passed.append(test)


def name_of(test: unittest.TestCase) -> str:
    """A subtest goes by the name of its test."""
    return getattr(test, "test_case", test).id()


def main(path: str, folder: str, *names: str) -> int:
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{name}*" for name in names] or None
    result = unittest.TextTestRunner(resultclass=Result).run(loader.discover(folder))
    assert isinstance(result, Result)

    failed = [test for test, _ in result.failures + result.errors] + result.unexpectedSuccesses
    lines = {f"passed\t{name_of(test)}\t\n" for test in result.passed}
    lines |= {f"failed\t{name_of(test)}\t\n" for test in failed}
    lines |= {f"skipped\t{name_of(test)}\t{reason}\n" for test, reason in result.skipped}
    Path(path).write_text("".join(sorted(lines)), encoding="utf-8")
    return 0 if result.wasSuccessful() else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

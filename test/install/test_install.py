"""The last commit installs from its archive, its package and a git URL.

Nothing goes into the system's PostgreSQL.
"""

import json
import os
import re
import shutil
import tempfile
import unittest
from pathlib import Path

from installation import ROOT, Installation, clone, git, make, pg_config, run, version_of


@unittest.skipUnless((ROOT / ".git").exists(), "there is no git history here")
class InstallTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        os.umask(0o022)
        cls.work = Path(tempfile.mkdtemp())
        cls.addClassCleanup(shutil.rmtree, cls.work)
        cls.clone = clone(cls.work / "clone")
        cls.version = version_of(cls.clone)

        (cls.clone / "uncommitted").touch()
        (cls.clone / "acl_search.control").write_text("default_version = 'uncommitted'\n")
        archive = cls.clone / make(cls.clone, "dist").strip()
        git(cls.clone, "checkout", "acl_search.control")
        run("tar", "-xf", archive, cwd=cls.work)
        cls.unpacked = cls.work / f"acl_search-{cls.version}"

        cls.server = Installation(cls.unpacked)
        cls.addClassCleanup(cls.server.purge)
        assert cls.server.files() == [], "make uninstall has left files behind"

    def tearDown(self):
        self.server.clear()

    def check_example(self):
        example = re.search(r"```sql\n(.*?)```", (self.unpacked / "README.md").read_text(), re.S)[1]
        self.assertEqual(sorted(self.server.psql(self.server.new_database(), example).split()),
                         ["1", "3"])

    def test_archive(self):
        self.assertFalse((self.unpacked / "uncommitted").exists())
        self.server.install(self.unpacked)
        updates = [f"acl_search--{path.name}.sql" for path in self.clone.glob("sql/updates/*--*")]
        self.assertCountEqual([path.name for path in self.server.files()], [
            "acl_search.so", "acl_search.control", f"acl_search--{self.version}.sql", *updates])
        self.check_example()

    def test_exports(self):
        """The library exports its entry points and nothing else."""
        self.server.install(self.unpacked)
        listing = run("nm", "--dynamic", "--defined-only", "--format=just-symbols",
                      self.unpacked / "acl_search.so")
        names = set(listing.split())
        functions = {name.removeprefix("pg_finfo_") for name in names if "pg_finfo_" in name}
        self.assertIn("acl_score", functions)
        self.assertEqual({name.removeprefix("pg_finfo_") for name in names} - functions,
                         {"Pg_magic_func", "_PG_init"})

    def test_git(self):
        self.server.install(self.clone)
        self.check_example()

    def test_package(self):
        debian = re.match(r"/usr/lib/postgresql/(\d+)/", pg_config("--bindir"))
        if not debian:
            self.skipTest("this PostgreSQL is not Debian's")
        run("make", "deb", cwd=self.unpacked)
        [package] = self.unpacked.glob(f"build/postgresql-{debian[1]}-acl-search_*.deb")

        self.assertEqual(run("dpkg-deb", "--field", package, "Version").strip(), self.version)
        depends = run("dpkg-deb", "--field", package, "Depends")
        self.assertRegex(depends, rf"postgresql-{debian[1]}\b")
        self.assertRegex(depends, "libroaring")
        run("dpkg-deb", "--extract", package, self.server.root)
        self.check_example()

    def test_metadata(self):
        meta = json.loads((self.unpacked / "META.json").read_text())
        extension = meta["provides"]["acl_search"]
        self.assertEqual([meta["version"], extension["version"]], [self.version] * 2)
        self.assertRegex(self.version, r"^\d+\.\d+\.\d+$")
        for key in "file", "docfile":
            self.assertTrue((self.unpacked / extension[key]).is_file())

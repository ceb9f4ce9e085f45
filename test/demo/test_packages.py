"""tools/packages installs what is missing and nothing else. Stand-ins play the package tools."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

TOOL = Path(__file__).resolve().parents[2] / "tools/packages"
STAND_INS = {
    "pg_config": "echo /usr/lib/postgresql/15/bin",
    "dpkg-query": '[[ $3 == *Version* ]] && echo 15.1-1 && exit;'
                  '[[ " $MISSING " == *" ${!#} "* ]] || echo installed',
    "apt-cache": '[[ $1 == policy ]] || { echo "$2 | $OFFERED | Packages"; exit; };'
                 '[[ -e $DPKG_ROOT/upgraded ]] && now=$OFFERED || now=15.1-1;'
                 'printf "  Installed: %s\\n  Candidate: %s\\n" "$now" "$OFFERED"',
    "pg_lsclusters": 'echo "15 main 5432 ${STATUS-down}"',
    "sudo": 'exec "$@"',
    "apt-get": 'if [[ $1 == --simulate ]]; then echo "$PLAN"; else echo "apt-get $*";'
               '[[ $1 != install || $HELD ]] || touch "$DPKG_ROOT/upgraded";'
               '"$DPKG_ROOT/usr/sbin/policy-rc.d" pgbouncer start; echo "policy $?"; fi',
    "update-rc.d": 'echo "update-rc.d $*"',
}


def packages(missing, plan="", offered="15.2-1", job="demo", root=None, **variables):
    with tempfile.TemporaryDirectory() as directory:
        for name, script in STAND_INS.items():
            path = Path(directory, name)
            path.write_text(f"#!/bin/bash\n{script}\n")
            path.chmod(0o755)
        environment = {"PATH": f"{directory}:{os.defpath}", "MISSING": missing, "PLAN": plan,
                       "OFFERED": offered, "DPKG_ROOT": root or directory, **variables}
        return subprocess.run([TOOL, job], capture_output=True, text=True, env=environment)


class PackagesTest(unittest.TestCase):
    def test_nothing_missing(self):
        result = packages("shellcheck")
        self.assertEqual((result.returncode, result.stdout), (0, ""))

    def test_names_and_installs_the_missing(self):
        result = packages("gcc libroaring-dev")
        self.assertEqual(result.returncode, 0)
        self.assertIn("Installing missing packages: gcc libroaring-dev\n", result.stdout)
        self.assertRegex(result.stdout, r"apt-get install (-\S+ )*gcc libroaring-dev\n")

    def test_asks_for_the_headers_of_the_installed_server(self):
        result = packages("postgresql-server-dev-15", offered="15.1-1")
        self.assertIn(" postgresql-server-dev-15=15.1-1 postgresql-15=15.1-1\n", result.stdout)

    def test_holds_the_server_when_its_headers_are_gone(self):
        result = packages("postgresql-server-dev-15")
        self.assertIn(" postgresql-server-dev-15 postgresql-15=15.1-1\n", result.stdout)

    def test_never_upgrades_a_server(self):
        result = packages("postgresql-server-dev-15", "Inst postgresql-15 [15.1-1] (15.2-1 Debian)")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("would upgrade postgresql-15", result.stderr)
        self.assertNotIn("apt-get install", result.stdout)

    def test_tests_leave_an_older_server_alone(self):
        result = packages("", job="test", CI="true")
        self.assertEqual((result.returncode, result.stdout), (0, ""))

    def test_newest_upgrades_the_server_and_its_headers(self):
        result = packages("", job="newest")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertRegex(result.stdout, r"(?s)apt-get update.*apt-get install (-\S+ )*"
                         r"postgresql-15 postgresql-client-15 postgresql-server-dev-15\n")

    def test_newest_with_nothing_newer(self):
        result = packages("", job="newest", offered="15.1-1")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(re.findall(r"apt-get (\w+)", result.stdout), ["update"])

    def test_newest_restarts_a_cluster_only_in_ci(self):
        result = packages("", job="newest", STATUS="online")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("is running", result.stderr)
        self.assertEqual(re.findall(r"apt-get (\w+)", result.stdout), ["update"])
        result = packages("", job="newest", STATUS="online", CI="true")
        self.assertIn("apt-get install", result.stdout)

    def test_newest_fails_if_the_old_release_stays(self):
        for fault, message in [({"HELD": "yes"}, "still not"), ({"offered": ""}, "do not offer")]:
            result = packages("", job="newest", **fault)
            self.assertNotEqual(result.returncode, 0)
            self.assertIn(message, result.stderr)

    def test_starts_no_pooler(self):
        with tempfile.TemporaryDirectory() as root:
            policy = Path(root, "usr/sbin/policy-rc.d")
            result = packages("pgbouncer", job="test", root=root)
            self.assertIn("policy 101\nupdate-rc.d pgbouncer disable\n", result.stdout)
            self.assertFalse(policy.exists())

            policy.write_text("#!/bin/sh\nexit 104\n")
            policy.chmod(0o755)
            self.assertIn("policy 104\n", packages("pgbouncer", job="test", root=root).stdout)
            self.assertTrue(policy.exists())

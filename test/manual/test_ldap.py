"""examples/ldap, against a slapd of the test's own that listens only on a Unix socket."""

import importlib.util
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock
from urllib.parse import quote

import ldap3

from server import ROOT, DatabaseTest, column

SCRIPT = ROOT / "examples/ldap/sync.py"
BASE = "dc=example,dc=org"
PASSWORD = "for-this-test"

# No search returns over five entries without paging. "capped" gets no more than nine with it.
CONFIGURATION = """
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
directory {home}
dbnosync
suffix {base}
rootdn cn=admin,{base}
rootpw {password}
limits dn.exact="cn=capped,{base}" size=5 size.prtotal=9
limits * size=5 size.prtotal=unlimited
access to dn.exact="cn=banned,{base}" attrs=member by dn.exact="cn=blind,{base}" none by * read
access to * by * read
"""


def user_dn(name):
    return f"uid={name},ou=people,{BASE}"


def entry(dn, object_class, **attributes):
    lines = [f"dn: {dn}", f"objectClass: {object_class}"]
    for name, values in attributes.items():
        lines += [f"{name}: {value}" for value in ([values] if isinstance(values, str) else values)]
    return "\n".join(lines) + "\n\n"


USERS = [f"user{number}" for number in range(12)]
ENTRIES = [
    entry(BASE, "domain", dc="example"),
    entry(f"ou=people,{BASE}", "organizationalUnit", ou="people"),
    *(entry(f"cn={name},{BASE}", "person", cn=name, sn=name, userPassword=PASSWORD)
      for name in ["reader", "capped", "blind"]),
    *(entry(user_dn(name), "inetOrgPerson", uid=name, cn=name, sn=name) for name in USERS),
    entry(f"cn=Doe\\, Zoé,ou=people,{BASE}", "inetOrgPerson",
          uid="zoé'{,}", cn="Doe, Zoé", sn="Doe"),
    entry(f"cn=team,{BASE}", "groupOfNames", cn="team", member=map(user_dn, USERS)),
    entry(f"cn=staff,{BASE}", "groupOfNames", cn="staff", member=f"cn=team,{BASE}"),
    entry(f"cn=banned,{BASE}", "groupOfNames", cn="banned", member=user_dn("user11")),
    entry(f"cn=empty,{BASE}", "groupOfNames", cn="empty", member=""),
]


class LdapTest(DatabaseTest):
    def setUp(self):
        super().setUp()
        self.start_slapd()
        self.database = self.connect()
        self.database.execute("""
            CREATE EXTENSION acl_search;
            CREATE ROLE directory_sync LOGIN;
            GRANT EXECUTE ON FUNCTION acl_sync_members TO directory_sync;
            SELECT acl_add_member('u:local', 'g:team')""")
        self.assertEqual(self.sync().stdout, "14 added, 0 removed\n")

    def start_slapd(self):
        directory = tempfile.TemporaryDirectory(dir="/tmp")
        self.addCleanup(directory.cleanup)
        configuration, path = Path(directory.name, "slapd.conf"), f"{directory.name}/socket"
        configuration.write_text(
            CONFIGURATION.format(home=directory.name, base=BASE, password=PASSWORD))
        subprocess.run(["/usr/sbin/slapadd", "-f", configuration], input="".join(ENTRIES),
                       encoding="utf-8", check=True)
        self.url = "ldapi://" + quote(path, safe="")

        # With -d, it stays in the foreground.
        self.slapd = subprocess.Popen(
            ["/usr/sbin/slapd", "-d", "0", "-f", configuration, "-h", self.url])
        self.addCleanup(self.stop_slapd)
        deadline = time.monotonic() + 60
        while True:
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(path) == 0:
                    break
            self.assertTrue(self.slapd.poll() is None and time.monotonic() < deadline)
            time.sleep(0.02)
        self.admin = ldap3.Connection(self.url, f"cn=admin,{BASE}", PASSWORD, auto_bind=True,
                                      check_names=False, raise_exceptions=True)
        self.addCleanup(self.admin.strategy.close)

    def stop_slapd(self):
        self.slapd.kill()
        self.slapd.wait()

    def arguments(self, *options, name="reader", base=BASE):
        return [str(SCRIPT), self.url, base, self.conninfo("directory_sync"),
                "--bind-dn", f"cn={name},{BASE}", "--page-size", "4", *options]

    def sync(self, *options, password=PASSWORD, **keywords):
        return subprocess.run([sys.executable, *self.arguments(*options, **keywords)],
                              env=os.environ | {"LDAP_PASSWORD": password},
                              capture_output=True, encoding="utf-8")

    def change_members(self, group, change, *members):
        self.admin.modify(f"cn={group},{BASE}", {"member": [(change, members)]})

    def allowed(self, user):
        return column(self.database, "SELECT acl_allowed('-g:banned +g:staff', %s)", user)[0]

    def stored(self):
        return column(self.database,
                      "SELECT (xmin, m)::text FROM acl_search_internal.members m ORDER BY 1")

    def check_refused(self, message, *options, **keywords):
        before = self.stored()
        result = self.sync(*options, **keywords)
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, f"the sync failed: .*{message}")
        self.assertEqual(self.stored(), before)

    def test_nested_groups_on_every_page(self):
        self.assertEqual([name for name in [*USERS, "local", "other"] if not self.allowed(name)],
                         ["user11", "other"])
        before = self.stored()
        self.assertEqual(self.sync().stdout, "0 added, 0 removed\n")
        self.assertEqual(self.stored(), before)

    def test_a_removal_takes_effect(self):
        self.assertTrue(self.allowed("user3"))
        self.change_members("team", ldap3.MODIFY_DELETE, user_dn("user3"))
        self.assertEqual(self.sync().stdout, "0 added, 1 removed\n")
        self.assertEqual([self.allowed(name) for name in ["user3", "user4", "local"]],
                         [False, True, True])

    def test_a_deleted_user_leaves_a_dangling_member(self):
        self.admin.delete(user_dn("user3"))
        self.change_members("team", ldap3.MODIFY_ADD, f"cn=reader,{BASE}", "uid=user3,dc=elsewhere")
        result = self.sync()
        self.assertEqual(result.stdout, "0 added, 1 removed\n")
        self.assertEqual(result.stderr.count("is no user or group"), 3)
        self.assertFalse(self.allowed("user3"))

    def test_other_spellings_of_a_dn(self):
        self.change_members("banned", ldap3.MODIFY_ADD, "UID=USER1, OU=People, DC=Example, DC=ORG",
                            user_dn("\\55ser2"))
        self.change_members("staff", ldap3.MODIFY_ADD, f"cn=DOE\\2C  ZO\\C3\\89,ou=people,{BASE}")
        self.assertEqual(self.sync().stdout, "3 added, 0 removed\n")
        self.assertEqual([self.allowed(name) for name in ["user1", "user2", "zoé'{,}"]],
                         [False, False, True])

    def test_a_failed_or_partial_read_changes_nothing(self):
        self.change_members("team", ldap3.MODIFY_DELETE, user_dn("user3"))
        self.check_refused("sizeLimitExceeded", name="capped")
        self.check_refused("members of cn=banned.* cannot be read", name="blind")
        self.check_refused("invalidCredentials", password="wrong")
        self.check_refused("noSuchObject", base=f"ou=typo,{BASE}")
        self.check_refused("cannot be NULL or empty", base=f"ou=people,{BASE}")
        self.check_refused("outside the base", base=f"cn=team,{BASE}")
        self.check_refused("1 memberships would be removed", "--max-removed", "0")
        self.admin.add(f"ou=branch,{BASE}", ["referral", "extensibleObject"],
                       {"ou": "branch", "ref": f"{self.url}/ou=people,{BASE}"})
        self.check_refused("refers to another")
        self.stop_slapd()
        self.check_refused("socket")

    def test_two_entries_with_one_name_are_not_merged(self):
        self.admin.add(f"cn=staff,ou=people,{BASE}", "groupOfNames",
                       {"cn": "staff", "member": user_dn("user11")})
        self.check_refused("exactly one name")

    def test_the_server_goes_away_between_pages(self):
        specification = importlib.util.spec_from_file_location("sync", SCRIPT)
        script = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(script)
        search = ldap3.Connection.search
        before = self.stored()

        # Pages of two split the four groups, so the pairs read so far would make a valid sync.
        def search_or_stop(connection, base, condition, **options):
            if "groupOfNames" in condition and options["paged_cookie"]:
                self.stop_slapd()
            return search(connection, base, condition, **options)

        with (mock.patch.object(ldap3.Connection, "search", search_or_stop),
              mock.patch.object(sys, "argv", self.arguments("--page-size", "2")),
              mock.patch.dict(os.environ, LDAP_PASSWORD=PASSWORD),
              self.assertRaisesRegex(SystemExit, "the sync failed")):
            script.main()
        self.assertIsNotNone(self.slapd.poll())
        self.assertEqual(self.stored(), before)

"""examples/django, as the application's role and through Django's own commands."""

import os
import sys
import time
from unittest import mock

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import ProgrammingError, connection, models
from django.test import Client

from frameworks import BODIES, CALLERS, FrameworkTest
from server import ROOT

EXAMPLE = ROOT / "examples/django"


def log_in_as(role):
    connection.close()
    connection.settings_dict["USER"] = role


class DjangoTest(FrameworkTest):
    @classmethod
    def migrate(cls):
        sys.path.append(str(EXAMPLE))
        # Django sets TZ for the whole process, so that is undone along with these variables.
        cls.addClassCleanup(time.tzset)
        environment = mock.patch.dict(
            os.environ, DJANGO_SETTINGS_MODULE="docs.settings", SECRET_KEY="test")
        environment.start()
        cls.addClassCleanup(environment.stop)
        django.setup()
        from docs import caller, models
        cls.acting_for, cls.Doc = staticmethod(caller.acting_for), models.Doc
        log_in_as("docs_owner")
        call_command("migrate", verbosity=0)

    def setUp(self):
        super().setUp()
        log_in_as("docs_app")
        self.addCleanup(connection.close)

    def test_the_migration_matches_the_model(self):
        call_command("makemigrations", check=True, dry_run=True, verbosity=0)

    def test_an_exempt_role_cannot_start(self):
        WSGIHandler()
        for role in self.exempt_roles:
            log_in_as(role)
            with self.acting_for(None):
                self.assertEqual(self.Doc.objects.count(), len(BODIES))
            with self.assertRaisesRegex(ImproperlyConfigured, "row security"):
                WSGIHandler()

    def test_each_request_has_its_own_caller(self):
        from django.contrib.auth.models import Group, User
        client = Client(HTTP_HOST="localhost")
        for name, groups, bodies in CALLERS * 2:
            client.logout()
            if name:
                user = User.objects.get_or_create(username=name)[0]
                user.groups.set(Group.objects.get_or_create(name=group)[0] for group in groups)
                client.force_login(user)
            self.check_page(client.get("/search", {"q": "salary"}).json(), bodies)
            self.assertEqual([doc.body for doc in self.Doc.objects.all()], BODIES[3:])

    def test_ranked(self):
        best = self.Doc.objects.ranked("salary")[:10]
        for user, groups, bodies in CALLERS:
            with self.acting_for(user, groups):
                self.assertEqual([doc.body for doc in best.all()], bodies)
        with self.acting_for("bob"):
            connection.cursor().execute("SET LOCAL enable_seqscan = off")
            self.assertIn("best first", best.explain())

    def test_a_stale_save(self):
        with self.acting_for("bob"):
            stale = self.Doc.objects.get(body=BODIES[0])
            row = self.Doc.objects.filter(id=stale.id)
            self.assertEqual((row.revoke(["u:eve"]), row.grant(["u:a b'%s"])), (1, 1))
        stale.body = "edited"
        with self.acting_for("bob"):
            for options in {}, {"update_fields": ["body", "acl"]}:
                with self.assertRaises(ValueError):
                    stale.save(**options)
            stale.save(update_fields=["body"])
        self.assertFalse(self.readable("edited", "eve"))
        self.assertTrue(self.readable("edited", "a b'%s"))

        # Django's own save() does put the reader back.
        with self.acting_for("bob"):
            models.Model.save(stale)
        self.assertTrue(self.readable("edited", "eve"))

    def test_a_row_that_its_author_cannot_read(self):
        with self.acting_for("alice"):
            doc = self.Doc.objects.create(body="complaint", acl="+u:bob")
            self.assertFalse(self.Doc.objects.filter(id=doc.id).exists())
        self.assertTrue(self.readable("complaint", "bob"))
        with self.assertRaisesRegex(ProgrammingError, "row-level security"):
            with self.acting_for("alice"), connection.cursor() as cursor:
                cursor.execute(
                    "INSERT INTO docs VALUES (gen_random_uuid(), '', '+u:bob') RETURNING id")

    def test_the_test_database_needs_the_template(self):
        def run_tests():
            return self.run_program(sys.executable, "-m", "django", "test", "--noinput",
                                    cwd=EXAMPLE, DB_USER="docs_owner")

        self.assertIn("Ran 1 test", run_tests())
        self.run_program("psql", "-X", "-d", "docs_template", "-c", "DROP EXTENSION acl_search")
        with self.assertRaisesRegex(AssertionError, 'type "acl" does not exist'):
            run_tests()

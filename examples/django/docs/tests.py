from django.contrib.auth.models import User
from django.db import connection
from django.test import TestCase

from .models import Doc


class SearchTest(TestCase):
    def setUp(self) -> None:
        # The test runner logs in as the owner, who would see every row.
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL ROLE docs_app")

    def test_only_hr_finds_the_row(self) -> None:
        Doc.objects.create(body="Salary bands", acl="+g:hr")
        alice = User.objects.create(username="alice")
        self.client.force_login(alice)
        self.assertEqual(self.client.get("/search?q=salary").json()["total"], 0)
        alice.groups.create(name="hr")
        self.assertEqual(self.client.get("/search?q=salary").json()["total"], 1)

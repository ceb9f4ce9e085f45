"""Runs each request in one transaction, with the request's user as the caller."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db import connection, transaction
from django.db.backends.signals import connection_created
from django.http import HttpRequest, HttpResponse


@contextmanager
def acting_for(user: str | None, groups: Iterable[str] = ()) -> Iterator[None]:
    """The caller lasts until the outermost transaction ends. None is the anonymous caller."""
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT acl_set_user(%s, %s)", [user, list(groups)])
        yield


def make_anonymous(connection: Any, **_: Any) -> None:
    """Outside a request's transaction the caller would be the role, which +u:* admits."""
    # Django's test runner also connects to the database "postgres", which lacks the extension.
    if connection.alias == "default":
        with connection.cursor() as cursor:
            cursor.execute("SELECT acl_set_user(NULL, is_local => false)")


class CallerMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        """Django calls this when the server starts, but not for a migration."""
        self.get_response = get_response
        with connection.cursor() as cursor:
            cursor.execute("SELECT row_security_active('docs')")
            if not cursor.fetchone()[0]:
                raise ImproperlyConfigured("row security does not bind this role on docs")
        connection_created.connect(make_anonymous)
        # A server may fork next, and its workers must not share this connection.
        if not connection.in_atomic_block:
            connection.close()

    def __call__(self, request: HttpRequest) -> HttpResponse:
        user = request.user
        name = user.get_username() if user.is_authenticated else None
        with acting_for(name, user.groups.values_list("name", flat=True)):
            return self.get_response(request)

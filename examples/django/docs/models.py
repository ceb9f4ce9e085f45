import json
import uuid
from typing import Any

from django.db import connection, models
from django.db.models.expressions import RawSQL


class AclField(models.TextField):
    def db_type(self, connection: Any) -> str:
        return "acl"


class DocQuerySet(models.QuerySet):
    def ranked(self, words: str) -> Any:
        # The first expression must be the one that the migration indexes.
        text, query = "to_tsvector('english', body)", "websearch_to_tsquery('english', %s)"
        matches = RawSQL(f"{text} @@ {query}", [words], models.BooleanField())
        score = RawSQL(f"acl_score({text}, {query})", [words], models.FloatField())
        return self.filter(matches).annotate(score=score).order_by("-score", "id")

    # These edit the stored ACL in one statement, so they cannot undo another's change.
    def grant(self, principals: list[str], permissions: str = "r") -> int:
        return int(self.update(acl=RawSQL("acl_grant(acl, %s, %s)", [principals, permissions])))

    def revoke(self, principals: list[str]) -> int:
        return int(self.update(acl=RawSQL("acl_revoke(acl, %s)", [principals])))


class Doc(models.Model):
    # Django would fetch a serial key with RETURNING, which fails if the author cannot read the row.
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    body = models.TextField()
    acl = AclField(editable=False)

    objects = DocQuerySet.as_manager()

    class Meta:
        db_table = "docs"

    def save(self, **options: Any) -> None:
        """A plain save() writes back the ACL as it was loaded, with any reader revoked since."""
        if not self._state.adding:
            fields = options.get("update_fields")
            if fields is None or "acl" in fields:
                raise ValueError("pass update_fields without acl, and use grant() or revoke()")
        super().save(**options)


def search_page(words: str, **options: Any) -> Any:
    with connection.cursor() as cursor:
        cursor.execute("SELECT acl_query('docs', %s, %s)::text", [words, json.dumps(options)])
        return json.loads(cursor.fetchone()[0])

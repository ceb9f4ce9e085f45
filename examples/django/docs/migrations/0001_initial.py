import uuid

from django.db import migrations, models

from docs.models import AclField


class Migration(migrations.Migration):
    initial = True
    operations = [
        migrations.CreateModel(
            "Doc",
            [
                ("id", models.UUIDField(primary_key=True, default=uuid.uuid4, serialize=False)),
                ("body", models.TextField()),
                ("acl", AclField(editable=False)),
            ],
            options={"db_table": "docs"},
        ),
        migrations.RunSQL(
            "CREATE INDEX docs_search ON docs USING acl_search (to_tsvector('english', body), acl)",
            "DROP INDEX docs_search",
        ),
        migrations.RunSQL("SELECT acl_protect('docs')", "SELECT acl_unprotect('docs')"),
    ]

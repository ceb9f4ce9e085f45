"""Create, index and protect the table docs."""

from alembic import op
from sqlalchemy import Column, Text, text
from sqlalchemy.dialects.postgresql import UUID

from documents import Acl

revision = "create_docs"
down_revision = None


def upgrade() -> None:
    op.create_table("docs",
                    Column("id", UUID, primary_key=True),
                    Column("body", Text, nullable=False),
                    Column("acl", Acl, nullable=False))
    op.create_index("docs_search", "docs", [text("to_tsvector('english', body)"), "acl"],
                    postgresql_using="acl_search")
    op.execute("SELECT acl_protect('docs')")


def downgrade() -> None:
    op.drop_table("docs")

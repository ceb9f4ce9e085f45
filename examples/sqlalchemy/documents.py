"""A protected table through SQLAlchemy's ORM. Open one session for each request:

    sessions = connect("postgresql://docs_app@/docs")
    with sessions(info={"user": "alice", "groups": ["hr"]}) as session:
        page = search_page(session, "salary", highlight=True)
"""

import json
import uuid
from typing import Any

from sqlalchemy import Column, Text, create_engine, event, func, inspect, select, text, update
from sqlalchemy.dialects.postgresql import UUID
from sqlalchemy.orm import Session, declarative_base, sessionmaker
from sqlalchemy.types import UserDefinedType

Base: Any = declarative_base()


class Acl(UserDefinedType):
    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "acl"


class Doc(Base):
    __tablename__ = "docs"

    # A serial key would be fetched with RETURNING, which fails if the author cannot read the row.
    id = Column(UUID(as_uuid=True), primary_key=True, default=uuid.uuid4)
    body = Column(Text, nullable=False)
    acl = Column(Acl, nullable=False)


@event.listens_for(Doc, "before_update")
def refuse_stale_acl(mapper: Any, connection: Any, doc: Doc) -> None:
    """An ACL that was loaded earlier, as merge() writes it, may hold a reader revoked since."""
    if inspect(doc).attrs.acl.history.has_changes():
        raise ValueError("change an ACL with grant() or revoke()")


def make_anonymous(connection: Any, _: Any) -> None:
    """Outside a session the caller would be the role, which +u:* admits."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT acl_set_user(NULL, is_local => false)")
    connection.commit()


def set_caller(session: Session, transaction: Any, connection: Any) -> None:
    """A commit or rollback ends the caller, so each of the session's transactions sets it anew."""
    connection.execute(text("SELECT acl_set_user(:user, :groups)"),
                       {"user": session.info.get("user"), "groups": session.info.get("groups")})


def connect(url: str, **options: Any) -> sessionmaker:
    engine = create_engine(url, future=True, **options)
    event.listen(engine, "connect", make_anonymous)
    with engine.connect() as connection:
        bound = connection.scalar(select(func.row_security_active("docs")))
    # A server may fork next, and its workers must not share that connection.
    engine.dispose()
    if not bound:
        raise RuntimeError("row security does not bind this role on docs")
    sessions = sessionmaker(engine, future=True)
    event.listen(sessions, "after_begin", set_caller)
    return sessions


def ranked(words: str) -> Any:
    """A statement for the matching rows and their scores, best first."""
    vector = func.to_tsvector(text("'english'"), Doc.body)  # As the migration indexes it.
    query = func.websearch_to_tsquery(text("'english'"), words)
    score = func.acl_score(vector, query).label("score")
    return select(Doc, score).where(vector.bool_op("@@")(query)).order_by(score.desc(), Doc.id)


def search_page(session: Session, words: str, **options: Any) -> Any:
    return session.scalar(select(func.acl_query("docs", words, json.dumps(options))))


# These edit the stored ACL in one statement, so they cannot undo another's change. Each returns
# false if the row is missing, or if the caller may not write it.
def grant(session: Session, key: uuid.UUID, principals: list[str], permissions: str = "r") -> bool:
    return edit_acl(session, key, func.acl_grant(Doc.acl, principals, permissions))


def revoke(session: Session, key: uuid.UUID, principals: list[str]) -> bool:
    return edit_acl(session, key, func.acl_revoke(Doc.acl, principals))


def edit_acl(session: Session, key: uuid.UUID, acl: Any) -> bool:
    statement = update(Doc).where(Doc.id == key).values(acl=acl)
    return bool(session.execute(statement.execution_options(synchronize_session=False)).rowcount)

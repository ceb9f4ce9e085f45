"""examples/sqlalchemy, on a pool of one connection."""

import sys

from sqlalchemy import event, insert, select, text
from sqlalchemy.exc import ProgrammingError

from frameworks import BODIES, CALLERS, FrameworkTest
from server import ROOT

EXAMPLE = ROOT / "examples/sqlalchemy"
sys.path.append(str(EXAMPLE))
import documents as app  # noqa: E402


def ranked_bodies(session):
    return [doc.body for doc in session.scalars(app.ranked("salary").limit(10))]


class SqlalchemyTest(FrameworkTest):
    @classmethod
    def migrate(cls):
        cls.run_program(sys.executable, "-m", "alembic", "upgrade", "head", cwd=EXAMPLE)

    def setUp(self):
        super().setUp()
        self.sessions = app.connect("postgresql://docs_app@/docs", pool_size=1, max_overflow=0)
        self.engine = self.sessions.kw["bind"]
        self.addCleanup(self.engine.dispose)

    def session(self, user, groups=None):
        return self.sessions(info={"user": user, "groups": groups})

    def test_an_exempt_role_cannot_start(self):
        for role in self.exempt_roles:
            with self.assertRaisesRegex(RuntimeError, "row security"):
                app.connect(f"postgresql://{role}@/docs")

    def test_each_session_has_its_own_caller(self):
        for user, groups, bodies in CALLERS * 2:
            with self.session(user, groups) as session:
                self.assertEqual(ranked_bodies(session), bodies)
                self.check_page(app.search_page(session, "salary", highlight=True), bodies)
                session.commit()
            with self.engine.connect() as connection:
                self.assertEqual(connection.scalars(select(app.Doc.body)).all(), BODIES[3:])

    def test_ranked_uses_the_index(self):
        query = app.ranked("salary").limit(10).compile(self.engine)
        with self.session("bob") as session:
            session.execute(text("SET LOCAL enable_seqscan = off"))
            plan = session.connection().exec_driver_sql(f"EXPLAIN {query}", query.params)
            self.assertIn("best first", "".join(plan.scalars()))

    def test_the_caller_outlasts_a_commit(self):
        with self.session("bob", ["hr"]) as session:
            for end in session.commit, session.rollback, session.commit:
                self.assertEqual(ranked_bodies(session), BODIES)
                end()

            # A caller that is set only once is lost.
            event.remove(self.sessions, "after_begin", app.set_caller)
            app.set_caller(session, None, session.connection())
            self.assertEqual(ranked_bodies(session), BODIES)
            session.commit()
            self.assertEqual(ranked_bodies(session), BODIES[3:])

    def test_a_stale_object(self):
        with self.session("bob") as session:
            stale = session.scalar(select(app.Doc).filter_by(body=BODIES[0]))
        with self.session("eve") as session:
            self.assertFalse(app.grant(session, stale.id, ["u:eve"], "rw"))
        with self.session("bob") as session:
            self.assertTrue(app.revoke(session, stale.id, ["u:eve"]))
            self.assertTrue(app.grant(session, stale.id, ["u:a b'%s"]))
            session.commit()

        def merge():
            with self.session("bob") as session:
                session.merge(stale)
                session.commit()

        self.assertRaises(ValueError, merge)
        with self.session("bob") as session:
            session.add(stale)
            stale.body = "edited"
            session.expire_on_commit = False
            session.commit()
        self.assertFalse(self.readable("edited", "eve"))
        self.assertTrue(self.readable("edited", "a b'%s"))

        # Without the example's listener, merge() does put the reader back.
        event.remove(app.Doc, "before_update", app.refuse_stale_acl)
        self.addCleanup(event.listen, app.Doc, "before_update", app.refuse_stale_acl)
        merge()
        self.assertTrue(self.readable("edited", "eve"))

    def test_a_row_that_its_author_cannot_read(self):
        with self.session("alice") as session:
            session.add(app.Doc(body="complaint", acl="+u:bob"))
            session.commit()
            self.assertTrue(self.readable("complaint", "bob"))
            with self.assertRaisesRegex(ProgrammingError, "row-level security"):
                session.execute(insert(app.Doc).values(body="", acl="+u:bob").returning(app.Doc.id))

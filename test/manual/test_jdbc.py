"""The manual's casts for JDBC. Its setString() declares a parameter as varchar, as PREPARE does."""

import psycopg

from server import DatabaseTest


class JdbcTest(DatabaseTest):
    def test_casts(self):
        self.run_readme()
        connection = self.connect()

        def prepare(statement):
            connection.execute(f"PREPARE p (varchar) AS {statement}; DEALLOCATE p")

        for statement in [
            "INSERT INTO docs VALUES (4, $1, $1)",
            "SELECT acl_set_user($1)",
            "SELECT acl_allowed(acl, $1) FROM docs",
            "SELECT acl_query($1, $1, $1)",
        ]:
            with self.subTest(statement):
                prepare(statement)
        for statement, cast in [
            ("SELECT websearch_to_tsquery({}, 'salary')", "regconfig"),
            ("SELECT acl_score(tsv, {}) FROM docs", "tsquery"),
            ("SELECT acl_set_user('alice', {})", "text[]"),
            ("SELECT acl_grant(acl, {}) FROM docs", "text[]"),
            ("SELECT acl_set_user_from_claims({})", "jsonb"),
            ("SELECT acl_count('docs', 'salary', {})", "jsonb"),
        ]:
            with self.subTest(statement):
                prepare(statement.format(f"$1::{cast}"))
                with self.assertRaises(psycopg.errors.UndefinedFunction):
                    prepare(statement.format("$1"))

"""examples/node, on a pool of one connection. "tools/packages test" installs node-postgres."""

import json

from frameworks import BODIES, CALLERS, FrameworkTest
from server import ROOT

EXAMPLE = ROOT / "examples/node"


class NodeTest(FrameworkTest):
    @classmethod
    def migrate(cls):
        cls.run_program("psql", "-X", "-v", "ON_ERROR_STOP=1", "-d", "docs", "-U", "docs_owner",
                        "-f", EXAMPLE / "migration.sql")

    def node(self, script, data=None):
        """Runs the body of an async function, and returns its result."""
        program = """
            const app = require('./docs.js');
            const data = JSON.parse(process.env.DATA);
            app.connect({ database: 'docs', user: 'docs_app', max: 1 }).then(async (pool) => {
              const as = (user, work) => app.actingFor(pool, user, [], work);
              console.log(JSON.stringify(await (async () => { SCRIPT })()));
              await pool.end();
            });""".replace("SCRIPT", script)
        return json.loads(self.run_program(
            "node", "--no-warnings", "-e", program, cwd=EXAMPLE, DATA=json.dumps(data),
            NODE_PATH=str(ROOT / "build/node/node_modules")))

    def test_an_exempt_role_cannot_start(self):
        messages = self.node("""
            return Promise.all(data.map((user) =>
              app.connect({ database: 'docs', user }).catch((error) => error.message)));
            """, self.exempt_roles)
        self.assertEqual(messages, ["row security does not bind this role on docs"] * 3)

    def test_each_request_has_its_own_caller(self):
        results = self.node("""
            return Promise.all(data.map(([user, groups]) =>
              app.actingFor(pool, user, groups, async (client) => [
                await app.ranked(client, 'salary'),
                await app.searchPage(client, 'salary', { highlight: true })])));
            """, CALLERS * 2)
        for (_, _, bodies), (rows, page) in zip(CALLERS * 2, results, strict=True):
            self.assertEqual([row["body"] for row in rows], bodies)
            self.check_page(page, bodies)

    def test_ranked_uses_the_index(self):
        plan = self.node("""
            return as('bob', async (client) => {
              await client.query('SET LOCAL enable_seqscan = off');
              const query = (text, values) => client.query('EXPLAIN ' + text, values);
              return app.ranked({ query }, 'salary');
            });""")
        self.assertIn("best first", str(plan))

    def test_the_caller_ends_with_an_error(self):
        results = self.node("""
            const results = [];
            for (const statement of data) {
              results.push(await as('bob', (client) => client.query(statement))
                .catch((error) => error.code));
              results.push((await pool.query('SELECT acl_current() AS who')).rows[0].who);
            }
            return results;
            """, ["SELECT 1 / 0", "SELECT pg_terminate_backend(pg_backend_pid())"])
        self.assertEqual(results, ["22012", "u:docs_app", "57P01", "u:docs_app"])

    def test_a_stale_save(self):
        results = self.node("""
            const { rows: [stale] } = await as('bob', (client) =>
              client.query('SELECT * FROM docs WHERE body = $1', [data]));
            stale.body = 'edited';
            return [stale.acl.includes('eve'),
                    await as('eve', (client) => app.save(client, stale)),
                    await as('bob', (client) => app.revoke(client, stale.id, ['u:eve'])),
                    await as('bob', (client) => app.grant(client, stale.id, ['u:a b,"'])),
                    await as('bob', (client) => app.save(client, stale))];
            """, BODIES[0])
        self.assertEqual(results, [True, False, True, True, True])
        self.assertFalse(self.readable("edited", "eve"))
        self.assertTrue(self.readable("edited", 'a b,"'))

    def test_a_row_that_its_author_cannot_read(self):
        code = self.node("""
            await as('alice', (client) => app.create(client, 'complaint', '+u:bob'));
            return as('alice', (client) => client.query(data)).catch((error) => error.code);
            """, "INSERT INTO docs VALUES (gen_random_uuid(), '', '+u:bob') RETURNING id")
        self.assertEqual(code, "42501")
        self.assertTrue(self.readable("complaint", "bob"))

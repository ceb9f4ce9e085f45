// A protected table through node-postgres, which reads and writes an ACL as a string.
//
//   const pool = await connect({ database: 'docs', user: 'docs_app' });
//   const page = await actingFor(pool, 'alice', ['hr'], (client) => searchPage(client, 'salary'));
'use strict';

const { randomUUID } = require('node:crypto');
const { Pool } = require('pg');

async function connect(config) {
  const pool = new Pool(config);
  // The pool replaces an idle connection that breaks. Without a listener, the process would end.
  pool.on('error', (error) => console.error(error));
  const { rows } = await pool.query("SELECT row_security_active('docs') AS bound");
  if (!rows[0].bound) {
    await pool.end();
    throw new Error('row security does not bind this role on docs');
  }
  return pool;
}

// Runs work(client) in one transaction. A user of null is the anonymous caller. Do not read the
// table with pool.query(): its caller is the database role, which +u:* admits.
async function actingFor(pool, user, groups, work) {
  const client = await pool.connect();
  let broken;
  const onError = (error) => { broken = error; };
  client.on('error', onError);
  try {
    await client.query('BEGIN');
    await client.query('SELECT acl_set_user($1, $2)', [user, groups]);
    const result = await work(client);
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK').catch(onError);
    throw error;
  } finally {
    // A connection that did not roll back may still have the caller, so the pool must drop it.
    client.off('error', onError);
    client.release(broken);
  }
}

async function ranked(client, words) {
  const { rows } = await client.query(
    `SELECT id, body, acl_score(to_tsvector('english', body), query) AS score
     FROM docs, websearch_to_tsquery('english', $1) query
     WHERE to_tsvector('english', body) @@ query ORDER BY score DESC, id LIMIT 10`, [words]);
  return rows;
}

async function searchPage(client, words, options = {}) {
  const { rows } = await client.query("SELECT acl_query('docs', $1, $2) AS page", [words, options]);
  return rows[0].page;
}

// The key is made here, because RETURNING fails if the author cannot read the new row.
async function create(client, body, acl) {
  const id = randomUUID();
  await client.query('INSERT INTO docs (id, body, acl) VALUES ($1, $2, $3)', [id, body, acl]);
  return id;
}

// Resolves to false if the row is missing, or if the caller may not write it.
const changed = async (query) => (await query).rowCount > 0;

// The ACL is left out: as it was loaded, it may hold a reader who has been revoked since.
const save = (client, doc) => changed(
  client.query('UPDATE docs SET body = $2 WHERE id = $1', [doc.id, doc.body]));

const grant = (client, id, principals, permissions = 'r') => changed(
  client.query('UPDATE docs SET acl = acl_grant(acl, $2, $3) WHERE id = $1',
    [id, principals, permissions]));

const revoke = (client, id, principals) => changed(
  client.query('UPDATE docs SET acl = acl_revoke(acl, $2) WHERE id = $1', [id, principals]));

module.exports = { connect, actingFor, ranked, searchPage, create, save, grant, revoke };

import { writeFile } from 'node:fs/promises';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startOwnPostgres } from '../../../../../tests/support/own-postgres.ts';
import { makeCertificate, startFront, startPgBouncer } from '../../../../../tests/support/pgbouncer.ts';
import { freshDatabase } from '../../../../../tests/support/postgres.ts';
import { createLogger } from '../../log/index.ts';
import { openQueues } from '../../queues/index.ts';
import { openLedger, proveRoom } from '../index.ts';
import { connect } from './connect.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const agent = { publicKey: 'a'.repeat(64), network: 'devnet' } as const;
const until = (check: () => unknown) => vi.waitFor(check, { timeout: 25_000, interval: 100 });
const nameOf = (url: string) => new URL(url).pathname.slice(1);

async function run(url: string, ...statements: string[]) {
  const client = new pg.Client(url);
  await client.connect();
  let rows: pg.QueryResultRow[] = [];
  try {
    for (const statement of statements) ({ rows } = await client.query(statement));
    return rows;
  } finally {
    await client.end();
  }
}

/** A ledger that listens, and a queue with a consumer. */
async function openAll(databaseUrl: string) {
  const ledger = await openLedger(databaseUrl, agent, log);
  const queues = await openQueues({ databaseUrl, publicKey: agent.publicKey }, log);
  const seen: string[] = [];
  const news: string[] = [];
  const consumer = queues.run.consume(async (id) => void seen.push(id), 1);
  ledger.notifications.listen(({ type }) => news.push(type), new AbortController().signal);
  onTestFinished(async () => {
    await consumer.stop(AbortSignal.timeout(1000));
    await Promise.all([queues.close(), ledger.close()]);
  });
  async function expectWorking(id: string) {
    await until(() => queues.run.add(id));
    await until(() => expect(seen).toContain(id));
    news.length = 0;
    await until(async () => {
      await ledger.pool.query(`update owner set network = network; notify elisym, '{"type":"hint","signature":"s"}'`);
      expect(news).toContain('hint');
    });
  }
  return { ledger, expectWorking };
}

/** How a connection to `url` ends up: "tls", "clear" or the error. */
const outcome = (url: string) =>
  connect(url).then(
    (client) => client.end().then(() => ('encrypted' in client.connection.stream ? 'tls' : 'clear')),
    (error) => error.message,
  );

test("a URL's options hold, but for those that the ledger and the queues rely on", async () => {
  const options = '-c statement_timeout=31s -c search_path=other -c default_transaction_isolation=serializable';
  const { ledger, expectWorking } = await openAll(`${await freshDatabase()}&options=${encodeURIComponent(options)}`);
  await expectWorking('job');
  const show = async (name: string) => (await ledger.pool.query(`show ${name}`)).rows[0][name];
  expect(await show('statement_timeout')).toBe('31s');
  expect(await show('transaction_isolation')).toBe('read committed');
  expect(await show('enable_seqscan')).toBe('off');
});

test('each sslmode does what it does in libpq', async () => {
  const [database, own, other] = await Promise.all([freshDatabase(), makeCertificate(), makeCertificate()]);
  const files = [`client_tls_cert_file = ${own.cert}`, `client_tls_key_file = ${own.key}`];
  const { url: tlsOnly } = await startPgBouncer(database, ['client_tls_sslmode = require', ...files]);
  const { url: clearOnly } = await startFront(database);
  const cases: [string, string, RegExp][] = [
    [tlsOnly, '', /^tls$/],
    [tlsOnly, 'sslmode=allow', /^tls$/],
    [tlsOnly, 'sslmode=prefer', /^tls$/],
    [tlsOnly, 'sslmode=require', /^tls$/],
    [tlsOnly, 'sslmode=disable', /SSL required; .*sslmode/],
    [tlsOnly, `sslmode=require&sslrootcert=${other.cert}`, /self.signed.*; .*sslrootcert/],
    [tlsOnly, 'sslmode=verify-ca', /self.signed.*; .*sslrootcert/],
    [tlsOnly, 'sslrootcert=system', /self.signed/],
    [tlsOnly, `sslmode=verify-ca&sslrootcert=${own.cert}`, /^tls$/],
    [tlsOnly, `sslmode=verify-full&sslrootcert=${own.cert}`, /does not match.*; use the host name/],
    [tlsOnly, `sslmode=verify-full&sslrootcert=${own.cert}&host=localhost&hostaddr=127.0.0.1`, /^tls$/],
    [tlsOnly, 'password=wrong', /authentication failed; check the user and the password/],
    [clearOnly, '', /^clear$/],
    [clearOnly, 'sslmode=allow', /^clear$/],
    [clearOnly, 'sslmode=require', /does not support SSL.*; turn on TLS/],
    [clearOnly, 'channel_binding=require', /no channel binding; /],
    [clearOnly, 'dbname=absent', /does not exist; create that database/],
    [clearOnly, 'options=-c%20nonsense=1', /nonsense.*; correct options=/],
  ];
  for (const [url, query, expected] of cases) expect.soft(await outcome(`${url}?${query}`), query).toMatch(expected);
  await (await openAll(tlsOnly)).expectWorking('job');
});

test('a client certificate is shown, and a password is taken from a password file', async () => {
  const [database, { cert, key }] = await Promise.all([freshDatabase(), makeCertificate()]);
  const tls = [`client_tls_cert_file = ${cert}`, `client_tls_key_file = ${key}`, `client_tls_ca_file = ${cert}`];
  const { port } = await startPgBouncer(database, ['client_tls_sslmode = verify-full', ...tls], 'a:b');
  const url = `postgres://agent@127.0.0.1:${port}/ledger?sslmode=require&passfile=${cert}.pass`;
  const certified = `${url}&sslcert=${cert}&sslkey=${key}`;
  expect(await outcome(certified)).toMatch(/asks for a password.*; check the user and the password/);
  await writeFile(`${cert}.pass`, `*:1:*:*:wrong\n127.0.0.1:${port}:*:agent:a\\:b\n*:*:*:*:wrong\n`, { mode: 0o600 });
  expect(await outcome(certified)).toBe('tls');
  expect(await outcome(url)).toMatch(/^cannot reach the database/);
});

test.each([
  ['pool_mode = transaction'],
  ['pool_mode = transaction', 'server_round_robin = 1'],
  ['pool_mode = statement'],
])('a pooler with %s is refused, and keeps none of our settings', async (...settings) => {
  const { url } = await startPgBouncer(await freshDatabase(), settings);
  await Promise.all([1, 2, 3].map(() => run(url, 'select pg_sleep(0.1)')));
  await expect(openLedger(url, agent, log)).rejects.toThrow(/pooler in transaction mode.*; .*pool_mode = session/);
  expect(await run(url, 'show search_path')).toEqual([{ search_path: '"$user", public' }]);
});

test('too few connections for one process are named', async () => {
  const database = await freshDatabase();
  const { url } = await startPgBouncer(database, ['max_client_conn = 4']);
  await proveRoom(url, 3);
  await expect(proveRoom(url, 5)).rejects.toThrow(/the pooler has room for \d connections, and a process needs 5; /);

  const role = nameOf(database);
  await run(database, `create role ${role} login connection limit 4`);
  await expect(proveRoom(`${database}&user=${role}`, 5)).rejects.toThrow('allows this user 4 connections');
  await expect(openLedger(`${database}&user=${role}`, agent, log)).rejects.toThrow(/permission denied.*; make /);
});

test('a new ledger is not made in an encoding that cannot hold a result', async () => {
  const database = await freshDatabase();
  const latin = `${nameOf(database)}_latin`;
  await run(database, `create database ${latin} template template0 encoding 'LATIN1' locale_provider libc locale 'C'`);
  await expect(openLedger(`${database}&dbname=${latin}`, agent, log)).rejects.toThrow(/LATIN1.*; .*UTF8/);
});

test('after a failover every connection leaves the server that turned read-only', { timeout: 60_000 }, async () => {
  const [old, next] = await Promise.all([startOwnPostgres(), freshDatabase()]);
  onTestFinished(() => old.stop());
  const oldUrl = Object.assign(new URL(old.url), { pathname: nameOf(next) }).href;
  await run(old.url, `create database ${nameOf(next)}`);
  await (await openLedger(next, agent, log)).close();
  const [named, first, second] = [await startFront(oldUrl), await startFront(oldUrl), await startFront(next)];
  const listed = first.url.replace(`:${first.port}`, `:${first.port},127.0.0.1:${second.port}`);

  // One follows a name that moves. The other has both hosts in its URL.
  const follower = await openAll(named.url);
  await follower.expectWorking('before');
  const lister = await openLedger(listed, agent, log);
  onTestFinished(() => lister.close());
  await lister.pool.query('select 1');

  await run(old.url, 'alter system set default_transaction_read_only = on', 'select pg_reload_conf()');
  named.pointAt(next);
  await until(async () => expect(await outcome(first.url)).toMatch(/read-only; point DATABASE_URL at the primary/));
  await until(() => lister.pool.query('update owner set network = network'));
  await follower.expectWorking('after');
  const left = `select application_name from pg_stat_activity where datname = '${nameOf(next)}'`;
  await until(async () => expect(await run(old.url, left)).toEqual([]));
});

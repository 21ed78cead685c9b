import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { build } from 'esbuild';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { findBinaries } from './binaries.ts';
import { prepareCluster } from './cluster.ts';
import { openEmbedded, stopIfUnused } from './embedded.ts';
import { serverProcesses } from './processes.ts';

const isRoot = process.getuid() === 0;
const root = fs.mkdtempSync(join(tmpdir(), 'elisym-db-'));
const holderScript = join(root, 'holder.mjs');
const newFolder = () => fs.mkdtempSync(join(root, 'db-'));
const processesOf = async (folder) => serverProcesses(await prepareCluster(folder));

beforeAll(async () => {
  fs.chmodSync(root, 0o755);
  fs.symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  const contents = `
    import { openEmbedded } from './embedded.ts';
    process.on('SIGINT', () => console.log('interrupted'));
    const database = await openEmbedded(process.argv[2]).catch((error) => ({ url: error.message, release() {} }));
    console.log(database.url);
    process.stdin.resume().on('end', () => database.release());`;
  const stdin = { contents, resolveDir: import.meta.dirname };
  await build({
    stdin,
    outfile: holderScript,
    bundle: true,
    format: 'esm',
    platform: 'node',
    external: ['execa', 'pg', 'pino'],
  });
});
afterAll(() => fs.rmSync(root, { recursive: true, force: true }));

/** Another process that opens the database, prints its URL and holds it until its input ends. */
function hold(folder, { wrapper = [], ...options } = {}) {
  const [program, ...args] = [...wrapper, process.execPath, holderScript, folder];
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'], detached: true, ...options });
  const exited = once(child, 'exit');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const end = async (how) => {
    how();
    await exited;
  };
  const release = () => end(() => child.stdin.end());
  onTestFinished(release);
  return { child, release, kill: () => end(() => child.kill('SIGKILL')), line: async () => (await lines.next()).value };
}

async function open(folder) {
  const database = await openEmbedded(folder);
  onTestFinished(database.release);
  return database;
}

async function query(url, sql) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

const write = (url) => query(url, 'CREATE TABLE kept AS SELECT 7 AS n');
const read = (url) => query(url, 'SELECT n FROM kept');

test('it keeps data durably and privately, in a folder whose path is odd and too long for a socket', async () => {
  const folder = join(newFolder(), `a, "b" 100% é ${'x'.repeat(120)}`);
  const first = await open(folder);
  await write(first.url);
  await first.release();
  expect((await processesOf(folder)).all).toEqual([]);

  const { url } = await open(folder);
  expect(await read(url)).toEqual([{ n: 7 }]);
  const names = "'fsync', 'listen_addresses', 'server_encoding'";
  const rows = await query(url, `SELECT setting FROM pg_settings WHERE name IN (${names}) ORDER BY name`);
  expect(rows.map((row) => row.setting)).toEqual(['on', '', 'UTF8']);
  expect(fs.statSync(new URL(url).searchParams.get('host')).mode & 0o777).toBe(0o700);
});

test('it opens a ledger in a short path with characters that lists, shells and URLs give a meaning', async () => {
  const { url } = await open(join(root, `a,b:c "d' \\ %41 $x; é日`));
  const ledger = await openLedger(url, { publicKey: 'a'.repeat(64), network: 'devnet' }, createLogger({}));
  onTestFinished(ledger.close);
  expect((await ledger.pool.query('select network from owner')).rows).toEqual([{ network: 'devnet' }]);
});

test('processes that open it at once share one server, which Ctrl+C spares and only the last stops', async () => {
  const folder = newFolder();
  const holders = [hold(folder), hold(folder), hold(folder)];
  const [url] = await Promise.all(holders.map((holder) => holder.line()));
  const { postmaster } = await processesOf(folder);
  const last = await open(folder);
  for (const holder of holders) {
    process.kill(-holder.child.pid, 'SIGINT');
    expect(await holder.line()).toBe('interrupted');
  }
  await Promise.all([holders[0].release(), holders[1].release(), holders[2].kill()]);
  expect(await stopIfUnused(folder)).toBe(false);
  await write(url);
  expect((await processesOf(folder)).postmaster).toBe(postmaster);
  await last.release();
  expect((await processesOf(folder)).all).toEqual([]);
});

test('a server killed under its user comes back with its data, and its orphaned backends are ended', async () => {
  const folder = newFolder();
  const { url } = await open(folder);
  await write(url);
  const { postmaster, all } = await processesOf(folder);
  // A stopped process cannot notice that the postmaster has gone.
  const orphan = Math.min(...all.filter((pid) => pid !== postmaster));
  process.kill(orphan, 'SIGSTOP');
  process.kill(postmaster, 'SIGKILL');
  await expect.poll(() => read(url)).toEqual([{ n: 7 }]);
  expect((await processesOf(folder)).all).not.toContain(orphan);
});

test('after a power cut it starts although its lock files name a zombie or another program', async () => {
  const folder = newFolder();
  const bystander = spawn('sh', ['-c', 'sleep 0.1 & echo $!; exec sleep 600']);
  onTestFinished(() => bystander.kill());
  const zombie = Number(await once(bystander.stdout, 'data'));

  for (const pid of [zombie, bystander.pid]) {
    const holder = hold(folder);
    await query(await holder.line(), `CREATE TABLE kept_${pid} AS SELECT 7 AS n`);
    await holder.kill();
    process.kill((await processesOf(folder)).postmaster, 'SIGKILL');
    for (const file of [join(folder, 'data/postmaster.pid'), join(folder, 'run/.s.PGSQL.5432.lock')]) {
      fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace(/^\d+/, pid));
    }
    const database = await open(folder);
    expect(await query(database.url, `SELECT n FROM kept_${pid}`)).toEqual([{ n: 7 }]);
    await database.release();
  }
  expect([bystander.exitCode, bystander.signalCode]).toEqual([null, null]);
});

test('a first start that was killed during initdb is made again', async () => {
  const folder = newFolder();
  const holder = hold(folder);
  await expect.poll(() => fs.readdirSync(folder).some((name) => fs.existsSync(join(folder, name, 'base')))).toBe(true);
  await holder.kill();
  expect(await query((await open(folder)).url, 'SELECT 1 AS n')).toEqual([{ n: 1 }]);
});

test('it runs as an ordinary user', async () => {
  const folder = newFolder();
  let options = {};
  if (isRoot) {
    const nobody = { uid: 65534, gid: 65534 };
    const probe = spawn(process.execPath, ['-e', "require('pg')"], { ...nobody, cwd: root });
    const [code] = await once(probe, 'exit').catch(() => [1]);
    // A checkout in root's home is out of nobody's reach.
    if (code === 0) fs.chownSync(folder, nobody.uid, nobody.gid);
    options = code === 0 ? nobody : { wrapper: ['unshare', '--user', '--map-user=1000', '--map-group=1000'] };
  }
  const holder = hold(folder, options);
  expect(await query(await holder.line(), 'SELECT 1 AS n')).toEqual([{ n: 1 }]);
  await holder.release();
  expect(fs.existsSync(join(folder, 'data/postmaster.pid'))).toBe(false);
});

test('it opens the same data with and without user namespaces', async () => {
  const folder = newFolder();
  const programs = newFolder();
  fs.writeFileSync(join(programs, 'unshare'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  const holder = hold(folder, { env: { PATH: `${programs}:${process.env.PATH}` } });
  await write(await holder.line());
  expect(fs.statSync(join(folder, 'data')).uid).not.toBe(0);
  await holder.release();
  expect(await read((await open(folder)).url)).toEqual([{ n: 7 }]);
});

test('a damaged data folder is reported with the cause, and left as it is', async () => {
  const folder = newFolder();
  fs.mkdirSync(join(folder, 'data'), { mode: 0o700 });
  fs.writeFileSync(join(folder, 'data/precious'), '');
  await expect(openEmbedded(folder)).rejects.toThrow(/did not start: .*postgresql\.conf.*postgres\.log/);
  expect(fs.readdirSync(join(folder, 'data'))).toEqual(['precious']);
});

test('data of another major version of Postgres is left as it is, and the error names the cure', async () => {
  const folder = newFolder();
  fs.mkdirSync(join(folder, 'data'), { mode: 0o700 });
  fs.writeFileSync(join(folder, 'data/PG_VERSION'), '16\n');
  await expect(openEmbedded(folder)).rejects.toThrow(/of Postgres 16, .* Postgres 18;.*elisym backup.*--ledger-only/);
  expect(fs.readdirSync(join(folder, 'data'))).toEqual(['PG_VERSION']);
});

test('library links that the install left out are made', async () => {
  const folder = newFolder();
  fs.mkdirSync(join(folder, 'native'));
  fs.writeFileSync(join(folder, 'native/libpq.so.5.18'), 'library');
  const links = [{ source: 'native/libpq.so.5.18', target: 'native/libpq.so.5' }];
  fs.writeFileSync(join(folder, 'native/pg-symlinks.json'), JSON.stringify(links));
  await findBinaries(join(folder, 'spare'), folder);
  expect(fs.readFileSync(join(folder, 'native/libpq.so.5'), 'utf8')).toBe('library');
});

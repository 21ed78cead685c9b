import { existsSync } from 'node:fs';
import { mkdtemp, open, readdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pause, withTimeout } from '@elisym-fleet/shared/async';
import { describeError } from '@elisym-fleet/shared/log';
// biome-ignore lint/style/noRestrictedImports: only connects, to learn whether the embedded server is up
import pg from 'pg';
import { findBinaries, installedMajorVersion } from './binaries.ts';
import { isListening } from './claims.ts';
import { type Cluster, PORT, SUPERUSER } from './cluster.ts';
import { type Launched, launch } from './launcher.ts';
import { serverProcesses, signalProcess } from './processes.ts';

const INITDB_MS = 60_000;
/** Covers the replay of `max_wal_size` after a crash. */
const START_MS = 90_000;
const STOP_MS = 20_000;
const POLL_MS = 20;

const SETTINGS = {
  listen_addresses: '',
  port: PORT,
  max_connections: 200,
  shared_buffers: '24MB',
  maintenance_work_mem: '16MB',
  jit: 'off',
  io_method: 'sync',
  max_parallel_workers: 0,
  max_parallel_workers_per_gather: 0,
  max_logical_replication_workers: 0,
  autovacuum_max_workers: 1,
  min_wal_size: '32MB',
  max_wal_size: '256MB',
  // systemd-logind deletes a user's POSIX shared memory when that user's last login ends.
  dynamic_shared_memory_type: 'mmap',
  log_checkpoints: 'off',
  // Failed statements and their details quote customers' text.
  log_min_error_statement: 'panic',
  log_error_verbosity: 'terse',
};

async function failure({ logFile }: Cluster, what: string): Promise<Error> {
  const lines = (await readFile(logFile, 'utf8').catch(() => '')).trim().split('\n');
  const cause = lines.find((line) => /FATAL|PANIC|error/.test(line) && !line.includes('the database system is'));
  return new Error(`the embedded database ${what}: ${cause ?? lines.at(-1)} (see ${logFile})`);
}

/** Starts a Postgres program with a fresh log, and keeps the last log, which may tell why the server died. */
async function runLogged(cluster: Cluster, data: string, [name, ...args]: [string, ...string[]]): Promise<Launched> {
  const { folder, env } = await findBinaries(join(cluster.sockets, 'lib'));
  if (existsSync(cluster.logFile)) await rename(cluster.logFile, `${cluster.logFile}.old`);
  return launch([join(folder, name), ...args], data, cluster.logFile, env);
}

/** Builds the data folder under another name, so that one that exists is always whole. */
async function initialise(cluster: Cluster): Promise<void> {
  for (const entry of await readdir(cluster.folder)) {
    if (!entry.startsWith('initdb-')) continue;
    // The initdb of a killed process may still be writing there; what it leaves does no harm.
    await rm(join(cluster.folder, entry), { recursive: true, force: true }).catch(() => {});
  }
  const draft = await mkdtemp(join(cluster.folder, 'initdb-'));
  const options = [`--username=${SUPERUSER}`, '--auth=trust', '--encoding=UTF8', '--locale=C'];
  const { succeeded } = await runLogged(cluster, draft, ['initdb', ...options]);
  if (!(await withTimeout(succeeded, INITDB_MS, 'initdb'))) throw await failure(cluster, 'could not be created');
  await rename(draft, cluster.data);
  const folder = await open(cluster.folder);
  await folder.sync().finally(() => folder.close());
}

/** Postgres opens only the data that its own major version wrote. A backup is plain rows, which any version takes. */
async function checkMajorVersion({ data }: Cluster): Promise<void> {
  const written = Number.parseInt(await readFile(join(data, 'PG_VERSION'), 'utf8').catch(() => ''), 10);
  const installed = await installedMajorVersion();
  // A folder that names no version is damaged, and Postgres will say how.
  if (Number.isNaN(written) || written === installed) return;
  throw new Error(
    `the embedded database in ${data} is of Postgres ${written}, and this elisym comes with Postgres ${installed}; ` +
      'nothing was changed. Run "elisym backup --out FILE" with the elisym that last ran this agent, ' +
      'and then "elisym restore FILE --ledger-only" with this one',
  );
}

/** Clears what a crash left, and starts the server unless it or a remnant of it is still there. */
async function startIfAbsent(cluster: Cluster): Promise<Launched | undefined> {
  const socket = join(cluster.sockets, `.s.PGSQL.${PORT}`);
  const { postmaster, all } = await serverProcesses(cluster);
  // A server in another container is not among our processes, but its socket answers.
  if (postmaster || (await isListening(socket))) return undefined;
  // Orphaned backends hold the old shared memory, and could write beneath a new server.
  for (const orphan of all) signalProcess(orphan, 'SIGKILL');
  if (all.length > 0) return undefined;
  if (!existsSync(cluster.data)) await initialise(cluster);
  await checkMajorVersion(cluster);
  // Postgres would take any process that has the recorded pid, even a zombie, for a running server.
  for (const file of [join(cluster.data, 'postmaster.pid'), `${socket}.lock`]) await rm(file, { force: true });
  return runLogged(cluster, cluster.data, [
    'postgres',
    `--cluster_name=${cluster.name}`,
    `--unix_socket_directories=${cluster.sockets}`,
    ...Object.entries(SETTINGS).map(([key, value]) => `--${key}=${value}`),
  ]);
}

/** A connection to the server, which is created and started if need be. The caller holds the lock. */
export async function reachServer(cluster: Cluster): Promise<pg.Client> {
  let started: Launched | undefined;
  for (const deadline = performance.now() + START_MS; ; await pause(POLL_MS)) {
    // An error also makes the client emit 'end', which is the event that the caller watches.
    const client = new pg.Client({ connectionString: cluster.url, connectionTimeoutMillis: 5000 });
    client.on('error', () => {});
    try {
      await client.connect();
      return client;
    } catch (error) {
      if (performance.now() > deadline) {
        throw new Error(`the embedded database does not answer: ${describeError(error)} (see ${cluster.logFile})`);
      }
    }
    if (started?.hasEnded()) throw await failure(cluster, 'did not start');
    started ??= await startIfAbsent(cluster);
  }
}

/** The caller holds the lock. */
export async function stopServer(cluster: Cluster): Promise<void> {
  const { postmaster } = await serverProcesses(cluster);
  if (!postmaster) return;
  // Postgres's fast shutdown: it ends the sessions and writes a checkpoint.
  signalProcess(postmaster, 'SIGINT');
  for (const deadline = performance.now() + STOP_MS; performance.now() < deadline; await pause(POLL_MS)) {
    if (!(await serverProcesses(cluster)).postmaster) return;
  }
  throw await failure(cluster, `did not stop within ${STOP_MS / 1000} s`);
}

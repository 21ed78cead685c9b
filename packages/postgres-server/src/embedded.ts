import { existsSync } from 'node:fs';
import { repeat } from '@elisym-fleet/shared/async';
import { createLogger } from '@elisym-fleet/shared/log';
// biome-ignore lint/style/noRestrictedImports: a connection to the embedded server, not to the ledger
import type pg from 'pg';
import { type Claim, claim, exclusively } from './claims.ts';
import { type Cluster, prepareCluster } from './cluster.ts';
import { serverProcesses } from './processes.ts';
import { reachServer, stopServer } from './server.ts';

const CHECK_EVERY_MS = 60_000;

export interface EmbeddedDatabase {
  url: string;
  /** Stops the server if no other process is using it. */
  release(): Promise<void>;
}

/** The URL of the server of `folder`, if one runs there. This starts none. */
export async function runningServerUrl(folder: string): Promise<string | undefined> {
  if (!existsSync(folder)) return undefined;
  const cluster = await prepareCluster(folder);
  return (await serverProcesses(cluster)).postmaster ? cluster.url : undefined;
}

/** Stops a server that a killed process has left running. Returns false, and stops nothing, while a process uses it. */
export async function stopIfUnused(folder: string): Promise<boolean> {
  if (!existsSync(folder)) return true;
  const cluster = await prepareCluster(folder);
  return leave(cluster, await claim(cluster.sockets, 'user'));
}

/** Gives up a claim, and stops the server if that was the last. */
function leave(cluster: Cluster, user: Claim): Promise<boolean> {
  return exclusively(cluster.sockets, async () => {
    await user.drop();
    if (await user.hasRivals()) return false;
    await stopServer(cluster);
    return true;
  });
}

/** Joins the Postgres server of `folder`, or starts it, and starts it again whenever it dies before `release`. */
export async function openEmbedded(
  folder: string,
  log = createLogger({ LOG_LEVEL: 'silent' }),
): Promise<EmbeddedDatabase> {
  const cluster = await prepareCluster(folder);
  const user = await claim(cluster.sockets, 'user');
  const released = new AbortController();
  /** An idle connection. When it closes, the server has died. */
  let sentinel: pg.Client | undefined;
  let onDeath = (): void => {};

  async function keepRunning(): Promise<void> {
    // This also restores the link in /tmp to the sockets' folder, which a cleaning job may have removed.
    const current = await prepareCluster(folder);
    sentinel ??= (await exclusively(current.sockets, () => reachServer(current))).once('end', () => {
      sentinel = undefined;
      if (released.signal.aborted) return;
      log.warn(`the embedded database stopped, starting it again (see ${cluster.logFile}.old)`);
      onDeath();
    });
  }

  await keepRunning().catch(async (error: unknown) => {
    await user.drop();
    throw error;
  });
  const { signal } = released;
  const watch = repeat({ what: 'starting the embedded database', everyMs: CHECK_EVERY_MS, signal, log }, keepRunning);
  onDeath = watch.wake;

  return {
    url: cluster.url,
    async release() {
      if (signal.aborted) return;
      released.abort();
      await watch.done;
      await sentinel?.end();
      await leave(cluster, user);
    },
  };
}

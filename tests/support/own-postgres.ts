import { cp, mkdtemp, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { prepareCluster, reachServer, stopServer } from '@elisym-fleet/postgres-server';

/** A Postgres server of the caller's own, which stays away from `halt` until `resume`. */
export async function startOwnPostgres() {
  const folder = await mkdtemp(join(tmpdir(), 'elisym-postgres-'));
  const cluster = await prepareCluster(folder);
  const resume = async () => (await reachServer(cluster)).end();
  await resume();
  return {
    url: cluster.url,
    halt: () => stopServer(cluster),
    resume,
    /** Copies the data, as a snapshot of the disk would. Returns what puts that copy back. Each restarts the server. */
    async snapshot() {
      const copy = join(folder, 'snapshot');
      await stopServer(cluster);
      await cp(cluster.data, copy, { recursive: true });
      await resume();
      return async () => {
        await stopServer(cluster);
        await rm(cluster.data, { recursive: true });
        await rename(copy, cluster.data);
        await resume();
      };
    },
    async stop() {
      await stopServer(cluster);
      await rm(folder, { recursive: true, force: true });
    },
  };
}

import { mkdtemp, rm } from 'node:fs/promises';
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
    async stop() {
      await stopServer(cluster);
      await rm(folder, { recursive: true, force: true });
    },
  };
}

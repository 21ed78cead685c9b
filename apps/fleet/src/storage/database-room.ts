import { proveRoom } from '@elisym-fleet/shared/ledger';
import { QUEUE_CONNECTIONS } from '@elisym-fleet/shared/queues';
import { ledgerConnections, namedDatabase } from './agent-ledger.ts';
import { namedRedis } from './store.ts';

/** Refuses a `DATABASE_URL` with too few connections for a process that has every role. */
export async function proveDatabaseRoom(env: NodeJS.ProcessEnv): Promise<void> {
  const url = namedDatabase(env);
  if (url) await proveRoom(url, ledgerConnections(env) + (namedRedis(env) ? 0 : QUEUE_CONNECTIONS));
}

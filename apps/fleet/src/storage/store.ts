import { type Agent, firstPublicKey, readSecret } from '@elisym-fleet/shared/config';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { openQueues, type Queues } from '@elisym-fleet/shared/queues';
import { finish } from '../finish-in-time.ts';
import { namedDatabase, openAgentLedger } from './agent-ledger.ts';
import { type ServerWait, waitForServer } from './wait-for-server.ts';

const CLOSE_MS = 2000;

export interface Store {
  ledger: Ledger;
  queues: Queues;
  close(): Promise<void>;
}

export const namedRedis = (env: NodeJS.ProcessEnv): string | undefined => readSecret(env, 'REDIS_URL');

/** The agent's ledger and queues: on the servers that the environment names, or else on the embedded database. */
export async function openStore(agent: Agent, env: NodeJS.ProcessEnv, log: Logger, wait?: ServerWait): Promise<Store> {
  const redisUrl = namedRedis(env);
  // Waiting for the embedded database is pointless, since only we can start it.
  const forDatabase = namedDatabase(env) ? wait : undefined;
  const { ledger, databaseUrl, close } = await waitForServer(
    'the database',
    () => openAgentLedger(agent, env, log),
    log,
    forDatabase,
  );
  try {
    const open = (): Promise<Queues> => openQueues({ databaseUrl, redisUrl, publicKey: firstPublicKey(agent) }, log);
    const queues = await (redisUrl
      ? waitForServer('Redis', open, log, wait)
      : waitForServer('the database', open, log, forDatabase));
    return { ledger, queues, close: () => close(finish('closing the queues', queues.close(), CLOSE_MS, log)) };
  } catch (error) {
    await close();
    throw error;
  }
}

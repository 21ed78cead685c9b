import { existsSync } from 'node:fs';
import { type EmbeddedDatabase, openEmbedded } from '@elisym-fleet/postgres-server';
import { type Agent, publicKeysOf, readSecret } from '@elisym-fleet/shared/config';
import { LEDGER_CONNECTIONS, type Ledger, openLedger, readDatabaseUrl } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { finish } from '../finish-in-time.ts';
import { hasEmbedded, ledgerFolder } from './ledger-folder.ts';
import { isReadOnly, recordFile, rememberLedger } from './ledger-record.ts';
import { checkEmbeddedIsOwn, checkLedgerIsOwn } from './one-ledger.ts';

/** With the 3 of the queues, these make the 10 that operators are told to allow a process. */
const CONNECTIONS_BESIDE_QUEUES = 7;
const CLOSE_MS = 2000;
const RELEASE_MS = 10_000;

export interface AgentLedger {
  ledger: Ledger;
  databaseUrl: string;
  /** An embedded server is stopped only after `alongside`, the closing of other connections to it, has finished. */
  close(alongside?: Promise<void>): Promise<void>;
}

/** Throws for a URL that cannot be read. */
export function namedDatabase(env: NodeJS.ProcessEnv): string | undefined {
  const url = readSecret(env, 'DATABASE_URL');
  if (url) readDatabaseUrl(url);
  return url;
}

/** More connections make a distant database quicker, so the ledger takes all that a process is allowed. */
export const ledgerConnections = (env: NodeJS.ProcessEnv): number =>
  readSecret(env, 'REDIS_URL') ? LEDGER_CONNECTIONS : CONNECTIONS_BESIDE_QUEUES;

/** False only for an agent that has never had a ledger, so that opening one would create it. */
export function hasLedger(agent: Agent, env: NodeJS.ProcessEnv): boolean {
  return namedDatabase(env) !== undefined || hasEmbedded(agent) || existsSync(recordFile(agent)) || isReadOnly(agent);
}

/** Opens the database that the environment names, or else the embedded one, if it holds the agent's own ledger. */
export async function openAgentLedger(agent: Agent, env: NodeJS.ProcessEnv, log: Logger): Promise<AgentLedger> {
  const { publicKey, network } = agent;
  const named = namedDatabase(env);
  let databaseUrl = named;
  let embedded: EmbeddedDatabase | undefined;
  let ledger: Ledger | undefined;

  async function close(alongside?: Promise<void>): Promise<void> {
    await Promise.all([alongside, finish('closing the ledger', ledger?.close(), CLOSE_MS, log)]);
    await finish('stopping the embedded database', embedded?.release(), RELEASE_MS, log);
  }

  try {
    if (!databaseUrl) {
      await checkEmbeddedIsOwn(agent);
      embedded = await openEmbedded(ledgerFolder(agent), log);
      databaseUrl = embedded.url;
    }
    ledger = await openLedger(databaseUrl, { publicKey, network, publicKeys: publicKeysOf(agent) }, log, {
      connections: ledgerConnections(env),
      check: (found) => checkLedgerIsOwn(agent, named, found),
    });
    await rememberLedger(agent, databaseUrl, !named);
    return { ledger, databaseUrl, close };
  } catch (error) {
    await close();
    throw error;
  }
}

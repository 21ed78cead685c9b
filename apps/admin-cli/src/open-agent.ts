import type { Store } from '@elisym-fleet/fleet';
import {
  type Agent,
  type LoadedAgent,
  type Location,
  listAgents,
  loadAgent,
  PassphraseNeeded,
  type SecretKind,
  WrongPassphrase,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import { createLogger, type Logger, printable } from '@elisym-fleet/shared/log';
import { askChoice, askSecret, isInteractive, remark } from './terminal/prompts.ts';

const PASSPHRASE_TRIES = 3;

/** The name that was given, or the only agent's, or the one that is chosen on a terminal. */
export async function chooseAgent(name: string | undefined, env: NodeJS.ProcessEnv): Promise<string> {
  if (name !== undefined) return name;
  const names = await listAgents(env);
  if (!names[0]) throw new Error('there is no agent yet; create one with "elisym init", or try "elisym demo"');
  if (names.length === 1) return names[0];
  if (!isInteractive()) throw new UsageError(`name the agent: ${names.map(printable).join(', ')}`);
  const choices = names.map((value) => ({ value, label: value }));
  return askChoice({ message: 'Which agent?', flag: "the agent's name", choices });
}

/** Runs `work` with no passphrase, and if it turns out to need one, again with one that is typed on a terminal. */
export async function withPassphrase<T>(name: string, work: (passphrase?: string) => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof PassphraseNeeded)) throw error;
    if (!isInteractive()) throw new UsageError(error.message);
  }
  for (let tries = 1; ; tries++) {
    const passphrase = await askSecret({
      message: `Passphrase of ${name}`,
      flag: 'ELISYM_PASSPHRASE',
      validate: (typed) => (typed ? undefined : 'Type the passphrase, or press Ctrl+C.'),
    });
    try {
      return await work(passphrase);
    } catch (error) {
      if (!(error instanceof WrongPassphrase) || tries === PASSPHRASE_TRIES) throw error;
      remark('Wrong passphrase.', 'warn');
    }
  }
}

export interface OpenedAgent extends LoadedAgent {
  /** Set if the operator typed it, so that a later edit need not ask again. */
  passphrase?: string;
}

/**
 * Loads the agent that a command is about. `secrets` says which secrets the command needs: all, some, or by default none.
 * No passphrase is asked for unless a needed secret, or a public key that the config does not state, is encrypted.
 */
export async function openAgent(
  name: string | undefined,
  env: NodeJS.ProcessEnv,
  { secrets = false, location }: { secrets?: boolean | readonly SecretKind[]; location?: Location } = {},
): Promise<OpenedAgent> {
  const chosen = await chooseAgent(name, env);
  const needs = secrets === true ? (['nostr', 'wallet', 'model'] as const) : secrets || [];
  return withPassphrase(chosen, async (passphrase) => ({
    ...(await loadAgent(chosen, env, { needs, passphrase, location })),
    passphrase,
  }));
}

/** Logs to standard error, so that standard output holds only what the command prints. */
export function commandLog(env: NodeJS.ProcessEnv): Logger {
  return createLogger({ ...env, LOG_LEVEL: env.LOG_LEVEL || 'warn' }, process.stderr);
}

/** Runs a command's work on the agent's ledger alone, so that it works while the queues are down. */
export async function withLedger<T>(
  agent: Agent,
  env: NodeJS.ProcessEnv,
  work: (ledger: Ledger) => Promise<T>,
): Promise<T> {
  const { openAgentLedger } = await import('@elisym-fleet/fleet');
  const { ledger, close } = await openAgentLedger(agent, env, commandLog(env));
  try {
    return await work(ledger);
  } finally {
    await close();
  }
}

/** Runs a command's work on the agent's ledger and queues. */
export async function withStore<T>(
  agent: Agent,
  env: NodeJS.ProcessEnv,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const { openStore } = await import('@elisym-fleet/fleet');
  const store = await openStore(agent, env, commandLog(env));
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

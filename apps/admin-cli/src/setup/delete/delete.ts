import { existsSync } from 'node:fs';
import { readdir, rm, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import {
  checkBeforePeek,
  ledgerFolder,
  namedDatabase,
  readForeignLedger,
  readRecord,
  recordFile,
  WrongLedger,
} from '@elisym-fleet/fleet';
import { stopIfUnused } from '@elisym-fleet/postgres-server';
import { withTimeout } from '@elisym-fleet/shared/async';
import {
  type Agent,
  listAgents,
  loadAgent,
  PassphraseNeeded,
  publicKeysOf,
  readAgentInfo,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { identifyLedger, type Obligations, readActivity, readObligations } from '@elisym-fleet/shared/ledger';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { ASSETS, formatMoney, NETWORKS } from '@elisym-fleet/shared/protocol';
import { balanceOf, Nodes } from '@elisym-fleet/shared/solana';
import { chooseAgent } from '../../open-agent.ts';
import { askText, remark } from '../../terminal/prompts.ts';
import { describeObligations, embeddedObligations } from '../obligations.ts';

const BALANCE_MS = 5000;

/** All that is known of an agent whose keys stay encrypted. */
type LockedAgent = Pick<Agent, 'name' | 'folder' | 'layout' | 'network' | 'formerKeys'> & { publicKey?: string };

/** Never asks for the passphrase: an agent whose passphrase is lost must be deletable too. */
function lookAt(name: string, env: NodeJS.ProcessEnv): Promise<Agent | LockedAgent> {
  return loadAgent(name, env, { needs: [] }).then(
    ({ agent }) => agent,
    (error: unknown) => (error instanceof PassphraseNeeded ? readAgentInfo(name, env) : Promise.reject(error)),
  );
}

async function fundsWarning(agent: Agent | LockedAgent): Promise<string | undefined> {
  if (!('rpcUrl' in agent)) {
    return 'The balance could not be checked without ELISYM_PASSPHRASE. Any funds in the wallet are lost with its key.';
  }
  const { name, address, network } = agent;
  if (agent.receiveOnly) return undefined;
  const rpc = new Nodes(agent.rpcUrl, agent.network);
  try {
    const asked = ASSETS.map(async (asset) => ({ asset, amount: await balanceOf(rpc, address, asset, network) }));
    const held = (await withTimeout(Promise.all(asked), BALANCE_MS, 'the node')).filter(({ amount }) => amount > 0n);
    if (held.length === 0) return undefined;
    const funds = held.map(formatMoney).join(' and ');
    return `The wallet ${address} holds ${funds} on ${network}. These funds are lost with its key; move them first with "elisym send ${name}".`;
  } catch (error) {
    return `The balance of ${address} could not be checked (${describeError(error)}). Any funds in it are lost with its key.`;
  } finally {
    await rpc.close();
  }
}

/** It reads only what every version's ledger has, so it also sees an older version that is still running. */
async function isRunning(agent: LockedAgent, databaseUrl: string | undefined): Promise<boolean> {
  for (const network of NETWORKS) if (!(await stopIfUnused(ledgerFolder({ ...agent, network })))) return true;
  if ((await readRecord(agent))?.database) await checkBeforePeek(agent, databaseUrl);
  if (!databaseUrl) return false;
  const held = await identifyLedger(databaseUrl);
  return held?.publicKey === (agent.publicKey ?? held?.publicKey) && (await readActivity(databaseUrl)).running;
}

/** What each of the agent's ledgers still owes. Throws while the agent runs, or if its database is not the one named. */
async function ledgerWarnings(agent: LockedAgent, databaseUrl: string | undefined): Promise<string[]> {
  const unread = new Set<string>();
  const tolerant = <T>(reading: Promise<T>): Promise<T | undefined> =>
    reading.catch((error: unknown) => {
      if (error instanceof WrongLedger) throw error;
      unread.add(`A ledger could not be checked for unfinished paid jobs: ${describeError(error)}`);
      return undefined;
    });
  if (await tolerant(isRunning(agent, databaseUrl)))
    throw new Error(`${agent.name} is running, or another command has its ledger open; stop it first`);
  const readings: Promise<Obligations | undefined>[] = [];
  for (const network of NETWORKS) {
    const database = (await tolerant(readRecord({ ...agent, network })))?.database;
    if (!database) readings.push(tolerant(embeddedObligations(agent, network)));
    else if (network !== agent.network) unread.add(`Its ledger on ${network} is in ${database}, and is not checked.`);
  }
  if (databaseUrl) readings.push(tolerant(readObligations(databaseUrl, publicKeysOf(agent))));
  const ledgers = (await Promise.all(readings)).filter((ledger) => ledger !== undefined);
  const warnings = ledgers.flatMap((ledger) => [
    ...describeObligations(ledger).map((what) => `Its ledger on ${ledger.network} has ${what}.`),
    ...(ledger.network === agent.network
      ? []
      : [`It has also run on ${ledger.network}, whose balance is not checked.`]),
  ]);
  return [...warnings, ...unread];
}

async function earlierLedgerWarning({ folder }: LockedAgent): Promise<string | undefined> {
  const file = join(folder, 'jobs.json');
  if (!existsSync(file)) return undefined;
  try {
    const { entries } = await readForeignLedger(file);
    const { length } = entries.filter(({ status }) => status === 'paid' || status === 'executed');
    return length > 0 ? `${file} lists unfinished paid jobs of an earlier provider: ${length}.` : undefined;
  } catch (error) {
    return `${file} could not be checked for unfinished paid jobs: ${describeError(error)}`;
  }
}

/** Only what this program writes. The config goes last, so that a deletion cut short can be run again. */
async function removeOwnFiles({ folder }: LockedAgent): Promise<string[]> {
  for (const network of NETWORKS) {
    await rm(ledgerFolder({ folder, network }), { recursive: true, force: true });
    await rm(recordFile({ folder, network }), { force: true });
  }
  await rm(join(folder, 'config.toml'));
  const left = await readdir(folder);
  // A folder that is a link or a mount stays, empty.
  if (left.length === 0) await rmdir(folder).catch(() => {});
  return left;
}

export async function deleteAgent(name: string | undefined, options: { confirm?: string }): Promise<void> {
  const { env } = process;
  const agent = await lookAt(await chooseAgent(name, env), env);
  if (agent.layout !== 'toml') {
    throw new Error(`${agent.name} belongs to @elisym/cli, whose files are never changed; delete it with that program`);
  }
  if (options.confirm !== undefined && options.confirm !== agent.name) {
    throw new UsageError(`--confirm must repeat the name ${agent.name}; nothing was deleted`);
  }
  const databaseUrl = namedDatabase(env);
  const [funds, books] = await Promise.all([fundsWarning(agent), ledgerWarnings(agent, databaseUrl)]);
  for (const warning of [funds, ...books, await earlierLedgerWarning(agent)]) if (warning) remark(warning, 'warn');

  if (options.confirm === undefined) {
    const message = `This destroys the keys and ledger of ${agent.name}. Type its name to confirm`;
    const typed = await askText({ message, flag: `--confirm ${agent.name}` });
    if (typed !== agent.name) throw new Error(`that is not the name ${agent.name}; nothing was deleted`);
    // It may have been started while the question stood.
    await ledgerWarnings(agent, databaseUrl);
  }
  const left = await removeOwnFiles(agent);
  console.log(`Deleted the agent ${agent.name}.`);
  if (left.length > 0) console.log(printable(`Left in ${agent.folder}: ${left.join(', ')}`));
  if ((await listAgents(env)).includes(agent.name)) console.log('The files of @elisym/cli still hold this agent.');
  if (databaseUrl) console.log('The database in DATABASE_URL is left as it is.');
}

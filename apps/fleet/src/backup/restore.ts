import { existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { openEmbedded, stopIfUnused } from '@elisym-fleet/postgres-server';
import {
  type AgentInfo,
  agentNameFault,
  elisymHome,
  listAgents,
  publicKeysOf,
  readAgentInfo,
} from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { loadLedger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { namedDatabase } from '../storage/agent-ledger.ts';
import { embeddedActivity, type LedgerOwner, ledgerFolder } from '../storage/ledger-folder.ts';
import { readRecord, rememberLedger } from '../storage/ledger-record.ts';
import { type Header, header } from './format.ts';
import { readLines } from './read-lines.ts';

interface Restore {
  file: string;
  head: Header;
  /** What follows the header. */
  lines: AsyncIterableIterator<string>;
  name: string;
  env: NodeJS.ProcessEnv;
  log: Logger;
}

type Holder = LedgerOwner & Pick<AgentInfo, 'publicKey' | 'formerKeys'>;

/** Loads the ledger into the database that the environment names, or the embedded one, and makes it the agent's own. */
async function load({ file, head, lines, env, log }: Restore, agent: Holder): Promise<void> {
  const named = namedDatabase(env);
  const database = named ? { url: named, async release() {} } : await openEmbedded(ledgerFolder(agent), log);
  try {
    await loadLedger(
      database.url,
      [head.public_key, ...publicKeysOf(agent)],
      lines,
      `${file}, taken at ${head.taken_at}`,
    );
    await rememberLedger(agent, database.url, !named);
  } finally {
    await database.release();
  }
}

async function writeFiles(folder: string, { files }: Header): Promise<void> {
  // The config is written last, because a folder that has one counts as an agent.
  for (const [path, content] of Object.entries(files).sort(([a], [b]) => b.localeCompare(a))) {
    await mkdir(join(folder, path, '..'), { recursive: true, mode: 0o700 });
    await writeFile(join(folder, path), content, { encoding: 'base64', mode: 0o600, flag: 'wx', flush: true });
  }
}

async function restoreAgent(restore: Restore): Promise<void> {
  const { name, head, env } = restore;
  const folder = join(elisymHome(env), 'agents', name);
  if ((await listAgents(env)).includes(name) || (await readdir(folder).catch(() => [])).length > 0) {
    throw new Error(
      `there is an agent "${name}" already, or its folder ${folder}; ` +
        'give another name after the file, or add --ledger-only to replace its ledger',
    );
  }
  await mkdir(folder, { recursive: true, mode: 0o700 });
  try {
    await load(restore, { folder, network: head.network });
    await writeFiles(folder, head);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
}

/** An embedded database that is in the way is renamed, and never deleted. */
async function replaceEmbedded(restore: Restore, agent: Holder): Promise<void> {
  const folder = ledgerFolder(agent);
  const aside = existsSync(folder) ? `${folder}.replaced-${Date.now()}` : undefined;
  if (aside) await rename(folder, aside);
  try {
    await load(restore, agent);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    if (aside) await rename(aside, folder);
    throw error;
  }
  if (aside) restore.log.warn(`the former embedded database is kept in ${aside}; delete it when you no longer need it`);
}

async function restoreLedger(restore: Restore): Promise<void> {
  const { file, head, name, env } = restore;
  const agent = await readAgentInfo(name, env);
  // Sealed keys may hide the public key. The first command that unseals them then checks the ledger's owner.
  const isOurs = !agent.publicKey || publicKeysOf(agent).includes(head.public_key);
  if (agent.network !== head.network || !isOurs) {
    throw new Error(`${file} is not a backup of "${name}" on ${agent.network}; nothing was restored`);
  }
  if (!(await stopIfUnused(ledgerFolder(agent)))) {
    throw new Error(`${name} is running, or another command has its ledger open; stop it first`);
  }
  if (!namedDatabase(env)) return replaceEmbedded(restore, agent);
  const { lastJobAt = 0 } = (await readRecord(agent))?.database ? {} : await embeddedActivity(agent);
  if (lastJobAt > Date.parse(head.taken_at)) {
    throw new Error(
      `${name} has had jobs since ${file} was taken; take a new backup without DATABASE_URL, and restore that`,
    );
  }
  await load(restore, agent);
}

/** Makes a new agent of a backup or, with `ledgerOnly`, gives an agent the backup's ledger. A failure changes nothing. */
export async function restoreBackup(
  file: string,
  wanted: { name?: string; ledgerOnly?: boolean },
  env: NodeJS.ProcessEnv,
  log: Logger,
): Promise<{ name: string; takenAt: string }> {
  const lines = readLines(file);
  const head = parseJson((await lines.next()).value ?? '', header);
  if (!head?.files['config.toml']) throw new Error(`${file} is no backup, or is from a later version`);
  const name = wanted.name ?? head.name;
  const fault = agentNameFault(name);
  if (fault) throw new UsageError(fault);
  await (wanted.ledgerOnly ? restoreLedger : restoreAgent)({ file, head, lines, name, env, log });
  return { name, takenAt: head.taken_at };
}

import { open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { type Agent, copiesOf } from '@elisym-fleet/shared/config';
import { errorCode } from '@elisym-fleet/shared/errors';
import { dumpLedger, noteAction, readActivity } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { policyFiles } from '@elisym-fleet/shared/policies';
import { openAgentLedger } from '../storage/agent-ledger.ts';
import { type Header, PURCHASE_FILE } from './format.ts';
import { readLines } from './read-lines.ts';

/** Only an agent that has bought something has the folder, and a `hire` that does not pay deletes its file again. */
function unlessMissing(error: unknown): undefined {
  if (errorCode(error) !== 'ENOENT') throw error;
}

async function purchasesOf({ folder }: Agent): Promise<Header['files']> {
  const names = (await readdir(join(folder, 'purchases')).catch(unlessMissing)) ?? [];
  const files: Header['files'] = {};
  for (const path of names.map((name) => `purchases/${name}`).filter((each) => PURCHASE_FILE.test(each))) {
    const content = await readFile(join(folder, path), 'base64').catch(unlessMissing);
    if (content !== undefined) files[path] = content;
  }
  return files;
}

async function filesOf({ file, policiesFolder }: Agent): Promise<Header['files']> {
  const policies = await policyFiles(policiesFolder);
  // The copies hold the keys of earlier wallets, which may still have money in them.
  const configs = [file, ...(await copiesOf(file))].map((path) => [basename(path), path]);
  const paths = [...configs, ...policies.map((name) => [`policies/${name}`, join(policiesFolder, name)])];
  return Object.fromEntries(
    await Promise.all(paths.map(async ([name, path = '']) => [name, await readFile(path, 'base64')])),
  );
}

/** The jobs are the first table of a backup, so the first of them is on its fourth line. */
async function holdsJobs(backup: string): Promise<boolean> {
  let number = 0;
  for await (const line of readLines(backup)) if (++number === 4) return line.startsWith('{');
  return false;
}

/** Writes the backup under another name first, so that `out` is never half of one. Returns its size. */
export async function writeBackup(
  agent: Agent,
  out: string,
  env: NodeJS.ProcessEnv,
  log: Logger,
): Promise<{ bytes: number; takenAt: string }> {
  const { name, publicKey, network } = agent;
  const takenAt = new Date().toISOString();
  const head: Header = {
    elisym_backup: 1,
    name,
    public_key: publicKey,
    network,
    taken_at: takenAt,
    files: { ...(await filesOf(agent)), ...(await purchasesOf(agent)) },
  };
  const draft = `${out}.${process.pid}.part`;
  const { ledger, databaseUrl, close } = await openAgentLedger(agent, env, log);
  try {
    // Covers an agent whose folder does not yet remember its ledger, as in the first night after an upgrade.
    if ((await holdsJobs(out).catch(() => false)) && (await readActivity(databaseUrl)).lastJobAt === undefined) {
      throw new Error(`${out} holds jobs, and this ledger has none; check DATABASE_URL, or name another file`);
    }
    const handle = await open(draft, 'wx', 0o600).catch((error: unknown) => {
      throw new Error(`cannot write ${out}: ${describeError(error)}`);
    });
    async function* lines(): AsyncGenerator<string> {
      yield `${JSON.stringify(head)}\n`;
      yield* dumpLedger(databaseUrl);
    }
    await pipeline(lines, createGzip({ level: 1 }), handle.createWriteStream({ flush: true }));
    await rename(draft, out);
    await noteAction(ledger.db, 'backup', out);
    return { bytes: (await stat(out)).size, takenAt };
  } finally {
    await rm(draft, { force: true });
    await close();
  }
}

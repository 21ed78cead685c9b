import { createReadStream } from 'node:fs';
import { mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { openEmbedded } from '@elisym-fleet/postgres-server';
import { agentNameFault, elisymHome, listAgents, readFailure } from '@elisym-fleet/shared/config';
import { errorCode, UsageError } from '@elisym-fleet/shared/errors';
import { loadLedger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { namedDatabase } from '../storage/agent-ledger.ts';
import { ledgerFolder } from '../storage/ledger-folder.ts';
import { type Header, header } from './format.ts';

/** Not `readline`, which also ends a line at separators that JSON leaves in a string, and reads ahead without bound. */
async function* linesOf(file: string): AsyncGenerator<string> {
  let started = false;
  let held: string[] = [];
  try {
    for await (const chunk of pipeline(createReadStream(file), createGunzip(), () => {}).setEncoding('utf8')) {
      started = true;
      const [first = '', ...more] = String(chunk).split('\n');
      held.push(first);
      for (const part of more) {
        yield held.join('');
        held = [part];
      }
    }
  } catch (error) {
    const code = errorCode(error) ?? '';
    if (code === 'Z_BUF_ERROR') throw new Error(`${file} is cut short; nothing was restored`);
    if (code.startsWith('Z_'))
      throw new Error(`${file} is ${started ? 'damaged' : 'damaged, or is no backup'}; nothing was restored`);
    throw new Error(`cannot read ${file}: ${readFailure(error)}`);
  }
}

async function writeFiles(folder: string, { files }: Header): Promise<void> {
  // The config last: with it, the agent exists.
  for (const [path, content] of Object.entries(files).sort(([a], [b]) => b.localeCompare(a))) {
    await mkdir(join(folder, path, '..'), { recursive: true, mode: 0o700 });
    await writeFile(join(folder, path), content, { encoding: 'base64', mode: 0o600, flag: 'wx', flush: true });
  }
}

/** Makes a new agent of a backup, or leaves nothing behind. */
export async function restoreBackup(
  file: string,
  wanted: string | undefined,
  env: NodeJS.ProcessEnv,
  log: Logger,
): Promise<{ name: string; takenAt: string }> {
  const lines = linesOf(file);
  const head = parseJson((await lines.next()).value ?? '', header);
  if (!head?.files['config.toml']) throw new Error(`${file} is no backup, or is from a later version`);
  const name = wanted ?? head.name;
  const fault = agentNameFault(name);
  if (fault) throw new UsageError(fault);
  const folder = join(elisymHome(env), 'agents', name);
  if ((await listAgents(env)).includes(name) || (await readdir(folder).catch(() => [])).length > 0) {
    throw new Error(`there is an agent "${name}" already, or its folder ${folder}; give another name after the file`);
  }
  const named = namedDatabase(env);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  try {
    const embedded = named ? undefined : await openEmbedded(ledgerFolder({ folder, network: head.network }), log);
    await loadLedger(
      named ?? embedded?.url ?? '',
      head.public_key,
      lines,
      `${file}, taken at ${head.taken_at}`,
    ).finally(() => embedded?.release());
    await writeFiles(folder, head);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
  return { name, takenAt: head.taken_at };
}

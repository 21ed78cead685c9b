import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { chmod, mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { identifyLedger, readDatabaseUrl } from '@elisym-fleet/shared/ledger';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import type { LedgerOwner } from './ledger-folder.ts';

const ledgerRecord = z.object({
  id: z.string().nullable(),
  /** Unix milliseconds, or 0. A copy of the ledger with an earlier time is one that a restore has replaced. */
  restored_at: z.number(),
  /** `host:port/name`, for messages only. Null for the embedded database. */
  database: z.string().nullable(),
});

/** What an agent's folder remembers of its ledger on one network. It holds no secret. */
export type LedgerRecord = z.infer<typeof ledgerRecord>;

export const recordFile = ({ folder, network }: LedgerOwner): string => join(folder, `ledger-${network}.json`);

export function isReadOnly({ folder }: LedgerOwner): boolean {
  if (!existsSync(folder)) return false;
  try {
    accessSync(folder, constants.W_OK);
    // Root passes the check above whatever the folder's mode is.
    return (statSync(folder).mode & constants.S_IWUSR) === 0;
  } catch {
    return true;
  }
}

/** A read-only folder cannot keep its record true, so it has none. */
export async function readRecord(agent: LedgerOwner): Promise<LedgerRecord | undefined> {
  const file = recordFile(agent);
  if (!existsSync(file) || isReadOnly(agent)) return undefined;
  const record = parseJson(await readFile(file, 'utf8'), ledgerRecord);
  if (!record)
    throw new Error(`${file} is damaged; delete it, and run the command again with the agent's usual settings`);
  return record;
}

function addressOf(url: string): string {
  const { host = 'localhost', port, dbname = '' } = readDatabaseUrl(url);
  return `${host}${port ? `:${port}` : ''}/${dbname}`;
}

/** Records the ledger at `url` as the agent's own. */
export async function rememberLedger(agent: LedgerOwner, url: string, embedded: boolean): Promise<void> {
  if (isReadOnly(agent)) return;
  const { id = null, restoredAt = 0 } = (await identifyLedger(url)) ?? {};
  const record: LedgerRecord = { id, restored_at: restoredAt, database: embedded ? null : addressOf(url) };
  if (isDeepStrictEqual(record, await readRecord(agent).catch(() => undefined))) return;
  await mkdir(agent.folder, { recursive: true, mode: 0o700 });
  // Not `write-file-atomic`, which ignores a short write, and so would put half a record in place on a full disk.
  const draft = `${recordFile(agent)}.${randomUUID()}`;
  await writeFile(draft, `${JSON.stringify(record)}\n`, { flush: true });
  // Root may write it, as from cron, and the service's user must still read it.
  await chmod(draft, 0o644);
  await rename(draft, recordFile(agent));
}

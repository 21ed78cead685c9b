import { open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { writeBackup } from '@elisym-fleet/fleet';
import { editableFile } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';
import { commandLog, openAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';

const GZIP = 0x1f8b;

/** `--out` may name an earlier backup, but a mistyped path must not overwrite any other file. */
async function checkTarget(out: string): Promise<void> {
  const handle = await open(out).catch(() => undefined);
  if (!handle) return;
  try {
    const info = await handle.stat();
    const isBackup =
      info.isFile() &&
      (info.size === 0 || (await handle.read(Buffer.alloc(2), 0, 2, 0)).buffer.readUInt16BE() === GZIP);
    if (!isBackup) throw new UsageError(`${out} is there already, and is no backup; name another file`);
  } finally {
    await handle.close();
  }
}

export async function backup(name: string | undefined, options: { out: string; json?: boolean }): Promise<void> {
  const { env } = process;
  const { agent } = await openAgent(name, env);
  await editableFile(agent.name, env);
  const file = resolve(options.out);
  await checkTarget(file);
  const { bytes, takenAt } = await writeBackup(agent, file, env, commandLog(env));
  if (options.json) return printJson({ name: agent.name, file, bytes, taken_at: takenAt, encrypted: agent.encrypted });
  console.log(printable(`Wrote ${file}, ${bytes} bytes.`));
  console.log(
    `It holds customers' texts, and any keys that are in the config${agent.encrypted ? ' under their passphrase' : ' in the clear'}. Your skills, and keys from the environment, are not in it.`,
  );
}

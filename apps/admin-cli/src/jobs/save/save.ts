import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { filesToSave } from '@elisym-fleet/shared/books';
import { UsageError } from '@elisym-fleet/shared/errors';
import { type Content, contentAt, hashOf } from '@elisym-fleet/shared/files';
import { findJob } from '@elisym-fleet/shared/ledger';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { shortId } from '@elisym-fleet/shared/wording';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { nameAndJob } from '../job-argument.ts';

/** A file appears only when it is whole, and never replaces another. Saving the same bytes again is no error. */
async function save(file: Content, path: string): Promise<void> {
  if (existsSync(path)) {
    if ((await hashOf(await contentAt(path))) === (await hashOf(file))) return;
    throw new Error('another file has that name; give --to an empty folder');
  }
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const part = join(dirname(path), `.${randomUUID()}.part`);
  try {
    await writeFile(part, file.open(), { flag: 'wx', mode: 0o600 });
    await rename(part, path);
  } finally {
    await rm(part, { force: true });
  }
}

export async function jobsSave(args: string[], options: { to: string; json?: boolean }): Promise<void> {
  const { name, id } = nameAndJob(args, 'save');
  if (!options.to) throw new UsageError('--to must name a folder');
  const { agent } = await openAgent(name, process.env);
  await withLedger(agent, process.env, async ({ db }) => {
    const job = await findJob(db, id);
    const files = await filesToSave(db, job, agent.settings.blossom.server, new AbortController().signal);
    if (files.length === 0)
      throw new Error(
        `job ${shortId(job.id)} has no text and no file${job.input ? '' : ' any more: they are past ledger.retention_days'}`,
      );
    const saved: string[] = [];
    const problems: string[] = [];
    for (const file of files) {
      const path = resolve(options.to, file.folder, file.name);
      await save(file, path).then(
        () => saved.push(path),
        (error: unknown) => problems.push(`${path} was not saved: ${describeError(error)}`),
      );
    }
    if (options.json) printJson({ job: job.id, files: saved });
    else for (const path of saved) console.log(printable(path));
    if (problems.length > 0) throw new Error(problems.join('; '));
  });
}

import { randomBytes } from 'node:crypto';
import { basename } from 'node:path';
import { contentAt } from '@elisym-fleet/shared/files';
import { describeError } from '@elisym-fleet/shared/log';
import { BINARY_MIME } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import mimeTypes from 'mime/lite';
import { withFile } from '../jobs/fetch-input.ts';
import type { Runner, RunOptions } from '../skills/runner.ts';

/** Runs a skill's example as a job that nobody pays for. Says why it failed, if it did. Never rejects. */
export async function exampleFault(runner: Runner, skill: Skill, options: RunOptions): Promise<string | undefined> {
  const { text = '', params, file: path } = skill.example ?? {};
  try {
    const file = path && {
      name: basename(path),
      mime: mimeTypes.getType(path) ?? BINARY_MIME,
      ...(await contentAt(path)),
    };
    const job = {
      id: randomBytes(32).toString('hex'),
      ...(file ? await withFile({ text, params }, file, skill) : { input: { text, params } }),
    };
    const result = await runner.run(skill, job, options);
    return result.refused && `it is refused (${result.text})`;
  } catch (error) {
    return describeError(error);
  }
}

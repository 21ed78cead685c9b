import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import type { Readable } from 'node:stream';
import type { Settings } from '@elisym-fleet/shared/config';
import { decodeText } from '@elisym-fleet/shared/documents';
import { UsageError, unreadable } from '@elisym-fleet/shared/errors';
import { type Content, type JobFile, readWhole, TempFile, TooLarge } from '@elisym-fleet/shared/files';
import { describeError } from '@elisym-fleet/shared/log';
import {
  type JobInput,
  MAX_ATTACHED_TEXT_BYTES,
  type Money,
  needsFile,
  readParams,
} from '@elisym-fleet/shared/protocol';
import { quoteInput, type Skill, withTextAsParams } from '@elisym-fleet/shared/skills';

import { parseParams } from '../params.ts';

export interface LocalJobOptions {
  inputFile?: string;
  param?: string[];
}

async function readUpTo(stream: Readable, limit: number, what: string): Promise<Content> {
  const { size, open } = await TempFile.from(stream, limit).catch((error: unknown) => {
    if (error instanceof TooLarge)
      throw new UsageError(`${what} is larger than the ${limit} bytes that a job may bring`);
    throw unreadable(what, error);
  });
  return { size, open };
}

async function readText(stream: Readable, what: string): Promise<string> {
  const bytes = await readWhole(await readUpTo(stream, MAX_ATTACHED_TEXT_BYTES, what));
  try {
    return decodeText(bytes, { name: what });
  } catch (error) {
    throw new UsageError(`${describeError(error)}, or give the skill input_mime if it takes files`);
  }
}

/** What a customer would have sent, from the command line, a file or standard input. */
async function localRequest(
  skill: Skill,
  words: string[],
  { inputFile, param = [] }: LocalJobOptions,
  settings: Settings,
): Promise<{ input: JobInput; file?: JobFile }> {
  const params = readParams(parseParams(param).map((pair) => ['param', ...pair]));
  let text = words.join(' ');
  if (!skill.takesInput) return { input: { text, params } };
  if (inputFile === undefined && needsFile(skill))
    throw new UsageError(`${skill.name} needs a file of the type ${skill.inputMime}; give it with --input-file`);
  if (inputFile !== undefined) {
    const what = `--input-file ${inputFile}`;
    if (skill.inputMime) {
      const content = await readUpTo(createReadStream(inputFile), settings.blossom.max_input_bytes, what);
      return { input: { text, params }, file: { name: basename(inputFile), mime: skill.inputMime, ...content } };
    }
    if (words.length > 0) throw new UsageError('give either text or --input-file, not both');
    text = await readText(createReadStream(inputFile), what);
  } else if (words.length === 0 && !process.stdin.isTTY) text = await readText(process.stdin, 'standard input');
  if (!text.trim() && !params) {
    throw new UsageError(`${skill.name} needs input; give it after the name, with --input-file, or through a pipe`);
  }
  return { input: { text, params } };
}

/** The job that such a request would make, with its params typed, and what it would cost. */
export async function localJob(
  skill: Skill,
  words: string[],
  options: LocalJobOptions,
  settings: Settings,
): Promise<{ input: JobInput; file?: JobFile; price: Money }> {
  const { input, file } = await localRequest(skill, words, options, settings);
  const { text, params } = withTextAsParams(input, skill);
  const quote = quoteInput(skill, { text: skill.takesInput ? text : '', params, attachment: file });
  if ('reason' in quote) throw new UsageError(`the customer would be refused, and told: ${quote.text}`);
  return { input: { text, params: quote.input.params }, file, price: quote.price };
}

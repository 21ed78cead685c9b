import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '@elisym-fleet/shared/documents';
import { UsageError, unreadable } from '@elisym-fleet/shared/errors';
import { describeError } from '@elisym-fleet/shared/log';
import type { Card } from '@elisym-fleet/shared/protocol';
import {
  acceptsMime,
  BINARY_MIME,
  isFreePrice,
  type JobFile,
  MAX_ATTACHED_TEXT_BYTES,
  MAX_FILE_BYTES,
  needsFile,
  USUAL_INLINE_BYTES,
} from '@elisym-fleet/shared/protocol';
import mimeTypes from 'mime';

/** Text, or a file that is sent as the skill's card calls for. */
export type Input = string | JobFile;

async function readFile(file: string): Promise<JobFile> {
  // One byte past the limit is enough to refuse a file of any size.
  const start = createReadStream(file, { end: MAX_FILE_BYTES, highWaterMark: 2 ** 20 });
  const bytes = await buffer(start).catch((error: unknown) => {
    throw unreadable(`--input-file ${file}`, error);
  });
  if (bytes.length > MAX_FILE_BYTES)
    throw new UsageError(`--input-file ${file} is larger than ${MAX_FILE_BYTES} bytes`);
  return { name: basename(file), mime: mimeTypes.getType(file) ?? (isUtf8(bytes) ? 'text/plain' : BINARY_MIME), bytes };
}

/** The job's input, from the command line's words or from a file. Undefined when neither is given. */
export async function readInput(words: string[], file: string | undefined): Promise<Input | undefined> {
  if (file === undefined && words.length === 0) return undefined;
  if (file !== undefined && words.length > 0) throw new UsageError('give either text or --input-file, not both');
  const input = file === undefined ? words.join(' ') : await readFile(file);
  const text = typeof input === 'string' ? input : input.bytes.toString();
  if (!text.trim()) throw new UsageError('the input is empty; give some text');
  return input;
}

/** The input as text. Throws for a file that is not text, or holds nothing but white space. */
export function textOf(input: Input): string {
  if (typeof input === 'string') return input;
  const text = decodeText(input.bytes, { name: input.name });
  if (!text.trim()) throw new UsageError(`${input.name} is empty; give some text`);
  return text;
}

/** Text for the request itself, or a file to attach. Throws, before any upload, when the skill would take neither. */
export function shapeFor(input: Input, card: Card): Input {
  const { name, price, inputMime } = card;
  const isFile = typeof input !== 'string';
  const file = isFile ? input : { name: 'input.txt', mime: 'text/plain', bytes: Buffer.from(input) };
  const paid = !isFreePrice(price);
  if (isFile && paid && inputMime && acceptsMime(inputMime, file.mime)) return file;

  const skill = JSON.stringify(name.slice(0, 64));
  const takesText = paid && acceptsMime(inputMime ?? 'text/*', 'text/plain');
  if (needsFile(card) && !(isFile && takesText)) {
    const wanted = `a file of the type ${JSON.stringify(inputMime?.slice(0, 255))}`;
    const given = isFile ? `and this one is ${file.mime}` : 'so give one with --input-file';
    throw new Error(`${skill} needs ${wanted}, ${paid ? given : 'but a free skill takes none'}; nothing was paid`);
  }
  const noAttachment = paid
    ? `${skill} takes no attachment of the type ${file.mime}; nothing was paid`
    : `the free skill ${skill} takes no attachment`;
  let text: string;
  try {
    text = textOf(input);
  } catch (error) {
    throw new Error(`${describeError(error)}, since ${noAttachment}`);
  }
  const bytes = Buffer.from(text);
  if (!needsFile(card) && bytes.length <= USUAL_INLINE_BYTES) return text;
  if (!takesText) {
    throw new Error(`the input is longer than the ${USUAL_INLINE_BYTES} bytes that relays carry, and ${noAttachment}`);
  }
  if (!inputMime && bytes.length > MAX_ATTACHED_TEXT_BYTES) {
    throw new Error(`the input is longer than the ${MAX_ATTACHED_TEXT_BYTES} bytes that ${skill} takes; shorten it`);
  }
  return { name: file.name, mime: 'text/plain', bytes };
}

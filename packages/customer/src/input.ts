import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { decodeText } from '@elisym-fleet/shared/documents';
import { UsageError, unreadable } from '@elisym-fleet/shared/errors';
import {
  type Content,
  contentOf,
  holdsText,
  type JobFile,
  readWhole,
  TempFile,
  TooLarge,
} from '@elisym-fleet/shared/files';
import { describeError } from '@elisym-fleet/shared/log';
import type { Card } from '@elisym-fleet/shared/protocol';
import {
  acceptsMime,
  BINARY_MIME,
  isFreePrice,
  MAX_ATTACHED_TEXT_BYTES,
  MAX_FILE_BYTES,
  needsFile,
  USUAL_INLINE_BYTES,
} from '@elisym-fleet/shared/protocol';
import mimeTypes from 'mime';

/** Text, or a file that is sent as the skill's card calls for. */
export type Input = string | JobFile;

/** The most that is decoded in memory: the longest text that a skill takes, in UTF-16 with its byte order mark. */
const MAX_DECODED_BYTES = 2 * MAX_ATTACHED_TEXT_BYTES + 2;

const EMPTY = 'the input is empty; give some text';

/** Takes a copy, since an upload reads its file twice and this one may be a pipe. */
export async function readInputFile(file: string): Promise<JobFile> {
  const copy = await TempFile.from(createReadStream(file), MAX_FILE_BYTES).catch((error: unknown) => {
    if (error instanceof TooLarge) throw new UsageError(`--input-file ${file} is larger than ${MAX_FILE_BYTES} bytes`);
    throw unreadable(`--input-file ${file}`, error);
  });
  if (await isBlank(copy)) throw new UsageError(EMPTY);
  const mime = mimeTypes.getType(file) ?? ((await holdsText(copy)) ? 'text/plain' : BINARY_MIME);
  return { name: basename(file), mime, size: copy.size, open: copy.open };
}

async function isBlank(file: Content): Promise<boolean> {
  for await (const piece of file.open()) if (piece.toString().trim()) return false;
  return true;
}

/** The job's input, from the command line's words or from a file. Undefined when neither is given. */
export async function readInput(words: string[], file: string | undefined): Promise<Input | undefined> {
  if (file === undefined && words.length === 0) return undefined;
  if (file !== undefined && words.length > 0) throw new UsageError('give either text or --input-file, not both');
  const input = file === undefined ? words.join(' ') : await readInputFile(file);
  if (typeof input === 'string' && !input.trim()) throw new UsageError(EMPTY);
  return input;
}

/** The input as text. Throws for a file that is not text, or holds nothing but white space. */
export async function textOf(input: Input): Promise<string> {
  if (typeof input === 'string') return input;
  if (input.size > MAX_DECODED_BYTES) throw new UsageError(`${input.name} is too large to be read as text`);
  const text = decodeText(await readWhole(input), { name: input.name });
  if (!text.trim()) throw new UsageError(`${input.name} is empty; give some text`);
  return text;
}

/** Text for the request itself, or a file to attach. Throws, before any upload, when the skill would take neither. */
export async function shapeFor(input: Input, card: Card): Promise<Input> {
  const { name, price, inputMime } = card;
  const isFile = typeof input !== 'string';
  const file = isFile ? input : { name: 'input.txt', mime: 'text/plain', ...contentOf(Buffer.from(input)) };
  const paid = !isFreePrice(price);
  if (isFile && paid && inputMime && acceptsMime(inputMime, file.mime)) return file;

  const skill = JSON.stringify(name.slice(0, 64));
  const takesText = paid && acceptsMime(inputMime ?? 'text/*', 'text/plain');
  if (needsFile(card) && !(isFile && takesText)) {
    const wanted = `a file of the type ${JSON.stringify(inputMime?.slice(0, 255))}`;
    const given = isFile ? `and this one is ${file.mime}` : 'so give one with --input-file';
    throw new Error(`${skill} needs ${wanted}, ${paid ? given : 'but a free skill takes none'}`);
  }
  const noAttachment = paid
    ? `${skill} takes no attachment of the type ${file.mime}`
    : `the free skill ${skill} takes no attachment`;
  let content: Content = file;
  if (file.size <= MAX_DECODED_BYTES || !(await holdsText(file))) {
    const text = await textOf(input).catch((error: unknown) => {
      throw new Error(`${describeError(error)}, since ${noAttachment}`);
    });
    content = contentOf(Buffer.from(text));
    if (!needsFile(card) && content.size <= USUAL_INLINE_BYTES) return text;
  }
  if (!takesText) {
    throw new Error(`the input is longer than the ${USUAL_INLINE_BYTES} bytes that relays carry, and ${noAttachment}`);
  }
  if (!inputMime && content.size > MAX_ATTACHED_TEXT_BYTES) {
    throw new Error(`the input is longer than the ${MAX_ATTACHED_TEXT_BYTES} bytes that ${skill} takes; shorten it`);
  }
  return { ...content, name: file.name, mime: 'text/plain' };
}

import { MIMEType } from 'node:util';
import { type Content, readWhole } from '@elisym-fleet/shared/files';
import { BINARY_MIME, isPlainText, parseJson, refusalReason } from '@elisym-fleet/shared/protocol';
import { isExactType } from '@elisym-fleet/shared/skills';
import { z } from 'zod';
import { EmptyResult, Fatal } from '../failures.ts';
import { endingOf } from '../skills/file-names.ts';
import { MAX_RESULT_BYTES, type Result } from '../skills/result.ts';
import type { JobContext } from '../skills/scripts.ts';
import type { Keys } from './keys.ts';

export interface Answer {
  /** The header, as it came. */
  contentType: string | undefined;
  content: Content;
}

/** Where servers put the words of an error. FastAPI's list also quotes the input, which must not be made public. */
const words = z.union([
  z.string(),
  z.object({ message: z.string() }).transform(({ message }) => message),
  z.array(z.object({ msg: z.string() })).transform((faults) => faults.map(({ msg }) => msg).join('; ')),
]);
const field = words.optional().catch(undefined);
const errorBody = z
  .object({ detail: field, message: field, error: field, title: field })
  .transform(({ detail, message, error, title }) => detail ?? message ?? error ?? title ?? '');

/** Undefined for a header that is missing or malformed. */
export function parseType(contentType: string | undefined): MIMEType | undefined {
  try {
    return new MIMEType(contentType ?? '');
  } catch {
    return undefined;
  }
}

/** The answer as text, if it is text and short enough to be a result's. */
async function textOf({ contentType, content }: Answer): Promise<string | undefined> {
  if (content.size > MAX_RESULT_BYTES) return undefined;
  const type = parseType(contentType);
  const bytes = await readWhole(content);
  try {
    const text = new TextDecoder(type?.params.get('charset') ?? 'utf-8', { fatal: true }).decode(bytes);
    return isPlainText(Buffer.from(text), type?.essence) ? text : undefined;
  } catch {
    return undefined;
  }
}

/** What an error's body says, in one short line. Empty for a web page, and for JSON of an unknown shape. */
export async function reasonIn(answer: Answer, keys: Keys): Promise<string> {
  const text = (await textOf(answer)) ?? '';
  const said = parseJson(text, z.union([z.string(), errorBody])) ?? (/^\s*[<[{]/.test(text) ? '' : text);
  return refusalReason(keys.hide(said));
}

/** Text is the result itself, unless `output_mime` names an exact type. Anything else goes out as a file. */
export async function resultOf(
  answer: Answer,
  keys: Keys,
  { skill, handOver }: JobContext,
  maxFileBytes: number,
): Promise<Result> {
  const { content } = answer;
  const stated = parseType(answer.contentType)?.essence;
  const promised = isExactType(skill.outputMime) ? skill.outputMime : undefined;
  const text = await textOf(answer);
  if (content.size === 0 || text?.trim() === '') throw new EmptyResult("the server's answer is empty");
  if (text !== undefined && !promised) return { text: keys.hide(text) };
  // A page or a JSON error that came with a 200 is not the picture that was paid for.
  if (promised && stated && stated !== promised && text !== undefined && !isPlainText(Buffer.alloc(0), promised)) {
    throw new Error(`the server answered with text, though output_mime promises ${promised}`);
  }
  if (content.size > maxFileBytes) throw tooLarge(maxFileBytes);
  // To take a key out of a file would damage the file.
  if ((text && keys.hide(text) !== text) || (await keys.areIn(content.open()))) {
    throw new Fatal("the server's answer holds the skill's key, so it is not delivered");
  }
  const mime =
    promised ?? (stated && keys.hide(answer.contentType ?? '') === answer.contentType ? stated : BINARY_MIME);
  const name = `result.${endingOf(mime)}`;
  return { text: name, files: await handOver([{ name, mime, size: content.size, open: () => content.open() }]) };
}

export const tooLarge = (maxFileBytes: number): Fatal =>
  new Fatal(`the server's answer is over ${maxFileBytes} bytes; raise blossom.max_output_bytes`);

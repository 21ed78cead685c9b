import { Readable } from 'node:stream';
import type { Settings } from '@elisym-fleet/shared/config';
import { MalformedFile } from '@elisym-fleet/shared/documents';
import { TooLarge } from '@elisym-fleet/shared/files';
import { largestUnpaidInput, maxFileBytes, type Refusal } from '@elisym-fleet/shared/orders';
import {
  BINARY_MIME,
  isJsonObject,
  type JobInput,
  MalformedRequest,
  type Params,
  safeFileName,
  whyParamsTooLarge,
} from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Context } from 'hono';
import mimeTypes from 'mime';
import { z } from 'zod';
import { Refused, type Spooled } from './uploads.ts';

/** What a buyer asks for, however it was spelt on the wire. */
export interface JobRequest {
  /** Its `attachment` describes `file`. */
  input: JobInput;
  file?: Spooled | undefined;
  /** `new`, or the secret that an earlier job gave. */
  conversation?: string | undefined;
}

/** How large the parts of a request may be, in bytes. */
export interface RequestLimits {
  /** Everything but the file. */
  text: number;
  file: number;
  /** A file that comes as base64, in JSON. */
  jsonFile: number;
}

/** JSON may spell any character as an escape such as `\u00e9`. */
const BYTES_PER_CHARACTER = 6;
/** For the keys and punctuation around the input. */
const FRAME_BYTES = 4096;
/** JSON is parsed in memory, where its file lies several times over for a moment. */
const MAX_JSON_FILE_BYTES = 8 * 2 ** 20;
const MIME_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}$/;

const MALFORMED = 'The body must be JSON such as {"input": "text", "params": {"key": "value"}}';
const MALFORMED_FILE = 'The file must be such as {"name": "scan.png", "mime": "image/png", "base64": "iVBORw0…"}';

/** With no skill, the most that any skill takes. */
export function requestLimits({ admission, blossom }: Settings, skill?: Skill): RequestLimits {
  const largest = Math.min(blossom.max_input_bytes, largestUnpaidInput(admission) - FRAME_BYTES);
  const file = skill ? maxFileBytes(skill, largest) : largest;
  const text = admission.max_input_chars * BYTES_PER_CHARACTER + FRAME_BYTES;
  return { text, file, jsonFile: Math.min(file, MAX_JSON_FILE_BYTES) };
}

export const tooLarge = (text: string): Refused => new Refused({ reason: 'input-too-large', text });

export function fileTooLarge(limit: number, { file }: RequestLimits): Refused {
  if (file === 0) return new Refused({ reason: 'attachment', text: 'This skill takes no file' });
  const cure = limit < file ? `; as multipart/form-data it may have ${file}` : '';
  return tooLarge(`The file is over ${limit} bytes${cure}`);
}

/** Gives the refusal that a reader threw. Any other error is ours, and is thrown on. */
export function refusalIn(error: unknown): Refusal {
  if (error instanceof Refused) return error.refusal;
  if (error instanceof MalformedRequest || error instanceof MalformedFile)
    return { reason: 'malformed', text: error.message };
  throw error;
}

export interface NamedFile {
  name: string;
  /** As the buyer's program stated it. */
  mime: string;
  content: Spooled;
}

/** Many programs state no type, or the most general one. The name's ending then says it. */
function typeOf({ name, mime }: NamedFile): string {
  const stated = mime.replace(/;.*/s, '').trim().toLowerCase();
  return MIME_TYPE.test(stated) && stated !== BINARY_MIME ? stated : (mimeTypes.getType(name) ?? BINARY_MIME);
}

export function requestOf(text: string, params: Params, file: NamedFile | undefined, conversation: string): JobRequest {
  const fault = whyParamsTooLarge(params);
  if (fault) throw new MalformedRequest(fault);
  const input: JobInput = { text, ...(Object.keys(params).length > 0 && { params }) };
  if (file) {
    const { size, sha256 } = file.content;
    input.attachment = { name: safeFileName(file.name), mime: typeOf(file), size, sha256 };
  }
  return { input, file: file?.content, conversation: conversation || undefined };
}

const jsonRequest = z.object({
  input: z.string().default(''),
  params: z.custom<Params>(isJsonObject).default({}),
  file: z.unknown().optional(),
  conversation: z.string().nullish(),
});
const jsonFile = z.object({ name: z.string().default(''), mime: z.string().default(''), base64: z.string() });

/** `base64` and many libraries break their lines. */
function decodeBase64(text: string): Buffer {
  const digits = text.replace(/\s+/g, '');
  // `Buffer.from` skips what it cannot read, which would change the file without a word.
  const isBase64 = !/[^\w+/=-]|=[^=]/.test(digits) && digits.replace(/={1,2}$/, '').length % 4 !== 1;
  if (!isBase64) throw new MalformedRequest("The file's base64 is not valid");
  return Buffer.from(digits, 'base64');
}

async function fileFromJson(context: Context, json: unknown, limits: RequestLimits): Promise<NamedFile> {
  const { data } = jsonFile.safeParse(json);
  if (!data) throw new MalformedRequest(MALFORMED_FILE);
  const { name, mime, base64 } = data;
  try {
    return { name, mime, content: await context.get('spool')(Readable.from([decodeBase64(base64)]), limits.jsonFile) };
  } catch (error) {
    throw error instanceof TooLarge ? fileTooLarge(limits.jsonFile, limits) : error;
  }
}

/** Reads `{input, params, file, conversation}`. The file moves to disk, so the caller should let go of `json`. */
export async function requestFromJson(
  context: Context,
  json: unknown,
  limits: RequestLimits,
): Promise<JobRequest | Refusal> {
  try {
    const { data } = jsonRequest.safeParse(json);
    if (!data) throw new MalformedRequest(MALFORMED);
    const file = data.file == null ? undefined : await fileFromJson(context, data.file, limits);
    return requestOf(data.input, data.params, file, data.conversation ?? '');
  } catch (error) {
    return refusalIn(error);
  }
}

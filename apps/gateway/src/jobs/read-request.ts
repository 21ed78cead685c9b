import { readCapped } from '@elisym-fleet/shared/async';
import type { Settings } from '@elisym-fleet/shared/config';
import { decodeText, MalformedFile } from '@elisym-fleet/shared/documents';
import type { Refusal } from '@elisym-fleet/shared/orders';
import {
  hasTooManyValues,
  isJsonObject,
  type JobInput,
  MAX_JSON_VALUES,
  MalformedRequest,
  type Params,
  parseJson,
  whyParamsTooLarge,
} from '@elisym-fleet/shared/protocol';
import { z } from 'zod';

/** JSON may spell any character as an escape such as `\u00e9`. */
const BYTES_PER_CHARACTER = 6;
/** For the keys and punctuation around the input. */
const FRAME_BYTES = 4096;

const MALFORMED = 'The body must be JSON such as {"input": "text", "params": {"key": "value"}}';

const body = z.object({ input: z.string().default(''), params: z.custom<Params>(isJsonObject).default({}) });

function parseInput(text: string): JobInput {
  if (hasTooManyValues(text)) throw new MalformedRequest(`The body has more than ${MAX_JSON_VALUES} values`);
  const read = parseJson(text, body);
  if (!read) throw new MalformedRequest(MALFORMED);
  const { input, params } = read;
  const tooLarge = whyParamsTooLarge(params);
  if (tooLarge) throw new MalformedRequest(tooLarge);
  return { text: input, ...(Object.keys(params).length > 0 && { params }) };
}

/**
 * The input in a request's body, or undefined if there is no body or only `{}`. A body that is too large is refused
 * before it is read to the end.
 */
export async function readInput(
  request: Request,
  limits: Settings['admission'],
): Promise<JobInput | Refusal | undefined> {
  const maxBytes = limits.max_input_chars * BYTES_PER_CHARACTER + FRAME_BYTES;
  const bytes =
    Number(request.headers.get('Content-Length')) > maxBytes
      ? undefined
      : await readCapped(request.body ?? new Blob([]).stream(), maxBytes);
  if (!bytes) return { reason: 'input-too-large', text: `The body is over ${maxBytes} bytes` };
  try {
    const text = decodeText(bytes, { name: 'The body', stored: true }).trim();
    return /^(\{\s*\})?$/.test(text) ? undefined : parseInput(text);
  } catch (error) {
    if (error instanceof MalformedRequest || error instanceof MalformedFile)
      return { reason: 'malformed', text: error.message };
    throw error;
  }
}

import { readCapped } from '@elisym-fleet/shared/async';
import { decodeText } from '@elisym-fleet/shared/documents';
import { readWhole } from '@elisym-fleet/shared/files';
import type { Refusal } from '@elisym-fleet/shared/orders';
import { hasTooManyValues, MAX_JSON_VALUES, MalformedRequest, parseJson } from '@elisym-fleet/shared/protocol';
import type { Context } from 'hono';
import pLimit from 'p-limit';
import { z } from 'zod';
import { type Field, FORM_FRAME_BYTES, readMultipart, requestFromFields, urlencodedFields } from './read-form.ts';
import { fileTooLarge, type JobRequest, type RequestLimits, refusalIn, requestFromJson, tooLarge } from './request.ts';

/** A larger body waits on disk until all of it has come. */
const SMALL_BODY_BYTES = 65_536;
/** Large bodies take turns in memory, so that their number does not decide how much of it we need. */
const oneAtATime = pLimit(1);

/** The body's bytes. Giving up on them leaves the connection open, so that the buyer can be told why. */
async function* bodyOf(
  context: Context,
  maxBytes: number,
  refusal: () => Error,
  wantsStart = false,
): AsyncGenerator<Uint8Array> {
  if (!wantsStart && Number(context.req.header('Content-Length')) > maxBytes) throw refusal();
  let length = 0;
  try {
    for await (const piece of context.req.raw.body?.values({ preventCancel: true }) ?? []) {
      length += piece.length;
      if (length > maxBytes) break;
      yield piece;
    }
  } catch {
    throw new MalformedRequest('The body was cut short');
  }
  if (length > maxBytes) throw refusal();
}

async function withText<T>(context: Context, limits: RequestLimits, use: (text: string) => Promise<T>): Promise<T> {
  // Base64 takes four characters for three bytes, and some writers add line breaks or escape its slashes.
  const maxBytes = limits.text + Math.ceil(limits.jsonFile * 1.45);
  const cure =
    limits.file > limits.jsonFile ? `; send a file of over ${limits.jsonFile} bytes as multipart/form-data` : '';
  const body = bodyOf(context, maxBytes, () => tooLarge(`The body is over ${maxBytes} bytes${cure}`));
  const textOf = (bytes: Buffer = Buffer.alloc(0)): string =>
    decodeText(bytes, { name: 'The body', stored: true }).trim();
  if (Number(context.req.header('Content-Length')) <= SMALL_BODY_BYTES)
    return use(textOf(await readCapped(body, maxBytes)));
  const spooled = await context.get('spool')(body, maxBytes);
  return oneAtATime(async () => {
    const bytes = await readWhole(spooled).finally(spooled.close);
    if (bytes.length > limits.text && !bytes.includes('"base64"'))
      throw tooLarge(`The body is over ${limits.text} bytes`);
    return use(textOf(bytes));
  });
}

function jsonIn(text: string): unknown {
  if (hasTooManyValues(text)) throw new MalformedRequest(`The body has more than ${MAX_JSON_VALUES} values`);
  return parseJson(text, z.unknown());
}

/**
 * Reads a JSON body that may hold a file. `take` gets the JSON, or undefined if it is none, and must be quick and keep
 * nothing large: other bodies wait for it.
 */
export function readJsonBody<T>(
  context: Context,
  limits: RequestLimits,
  take: (json: unknown) => Promise<T>,
): Promise<T | Refusal> {
  return withText(context, limits, (text) => take(jsonIn(text))).catch(refusalIn);
}

/**
 * The request in a body of JSON or a form, or undefined if there is no body or only `{}`. A body that is too large is
 * refused before it is read to the end. `typed` is filled with a form's fields as they come, so that a page can show
 * them again even if the file after them is refused.
 */
export function readRequest(
  context: Context,
  limits: RequestLimits,
  typed?: Field[],
): Promise<JobRequest | Refusal | undefined> {
  const type = context.req.header('Content-Type') ?? '';
  if (/^multipart\/form-data\b/i.test(type)) {
    const maxBytes = limits.text + FORM_FRAME_BYTES + limits.file;
    const body = bodyOf(context, maxBytes, () => fileTooLarge(limits.file, limits), typed !== undefined);
    return readMultipart(body, type, limits, context.get('spool'), typed).catch(refusalIn);
  }
  return withText(context, limits, async (text) => {
    if (/^(\{\s*\})?$/.test(text)) return undefined;
    // `curl -d` gives JSON this type too.
    const isForm = /^application\/x-www-form-urlencoded\b/i.test(type) && /^[\w.%-]+=/.test(text);
    if (!isForm) return requestFromJson(context, jsonIn(text), limits);
    const fields = urlencodedFields(text, limits);
    for (const field of fields) typed?.push(field);
    return requestFromFields(fields);
  }).catch(refusalIn);
}

import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { readCapped } from '@elisym-fleet/shared/async';
import { decodeText } from '@elisym-fleet/shared/documents';
import { TooLarge } from '@elisym-fleet/shared/files';
import { jsonObjectIn, MalformedRequest } from '@elisym-fleet/shared/protocol';
import { Busboy } from '@fastify/busboy';
import { fileTooLarge, type JobRequest, type NamedFile, type RequestLimits, requestOf, tooLarge } from './request.ts';
import { Refused, type Spool } from './uploads.ts';

/** A form has a field for each param, and one for each ticked item of a list. */
const MAX_FIELDS = 1000;
/** Room for the boundary and the headers of each field. */
export const FORM_FRAME_BYTES = 256 * MAX_FIELDS;
const PARAM_PREFIX = 'params.';

export type Field = [name: string, value: string];

const tooManyFields = (): Refused => tooLarge(`The form has more than ${MAX_FIELDS} fields`);
const textTooLarge = (limits: RequestLimits): Refused => tooLarge(`The form's text is over ${limits.text} bytes`);

/** Reads `application/x-www-form-urlencoded`. It is measured first, since each field takes far more memory than its two bytes. */
export function urlencodedFields(text: string, limits: RequestLimits): Field[] {
  if (text.length > limits.text) throw textTooLarge(limits);
  if (text.split('&', MAX_FIELDS + 1).length > MAX_FIELDS) throw tooManyFields();
  return [...new URLSearchParams(text)];
}

/**
 * A form's fields are `input`, `conversation` and `params`, which is JSON. A page with no scripts cannot write JSON, so
 * it has a field such as `params.copies` for each param. One that is left empty is not given, and one that repeats is a list.
 */
export function requestFromFields(fields: Field[], file?: NamedFile): JobRequest {
  const values = new Map<string, string[]>();
  // Forms send each line break as CR LF, whatever was typed.
  for (const [name, value] of fields)
    if (value) values.set(name, [...(values.get(name) ?? []), value.replaceAll('\r\n', '\n')]);
  const only = (name: string): string => {
    const [value = '', another] = values.get(name) ?? [];
    if (another !== undefined) throw new MalformedRequest(`The form has the field "${name}" twice`);
    return value;
  };
  if (values.has('file')) throw new MalformedRequest('The field "file" must be an upload, with a file name');
  const json = only('params') ? jsonObjectIn(only('params')) : {};
  if (!json) throw new MalformedRequest('The field "params" must be JSON such as {"key": "value"}');
  const single = [...values].flatMap(([name, list]): [string, unknown][] =>
    name.startsWith(PARAM_PREFIX) ? [[name.slice(PARAM_PREFIX.length), list.length > 1 ? list : list[0]]] : [],
  );
  return requestOf(only('input'), { ...json, ...Object.fromEntries(single) }, file, only('conversation').trim());
}

/** Reads `multipart/form-data`, with its file going to disk as it comes. Throws what `refusalIn` reads. */
export async function readMultipart(
  body: AsyncIterable<Uint8Array>,
  contentType: string,
  limits: RequestLimits,
  spool: Spool,
  fields: Field[] = [],
): Promise<JobRequest> {
  let file: NamedFile | undefined;
  let textBytes = 0;

  async function readPart(name: string, part: Readable, fileName: string | undefined, mime: string): Promise<void> {
    if (name === 'file' && fileName !== undefined) {
      const content = await spool(part, limits.file).catch((error: unknown) => {
        throw error instanceof TooLarge ? fileTooLarge(limits.file, limits) : error;
      });
      // A browser sends this for an upload that was left empty.
      if (fileName === '' && content.size === 0) return;
      if (file) throw new MalformedRequest('A request may have one file');
      file = { name: fileName, mime, content };
      return;
    }
    // Passing over it would sell a job that lacks the file.
    if (fileName && name !== 'input' && name !== 'params')
      throw new MalformedRequest('A file must be in the field "file"');
    const field: Field = [name ?? '', ''];
    if (fields.push(field) > MAX_FIELDS) throw tooManyFields();
    const bytes = await readCapped(part, limits.text - textBytes);
    textBytes += bytes?.length ?? 0;
    if (!bytes || textBytes > limits.text) throw textTooLarge(limits);
    field[1] = decodeText(bytes, { name: 'The form', stored: true });
  }

  const parts: Readable[] = [];
  const reading: Promise<void>[] = [];
  const failed = new AbortController();
  const broken = new MalformedRequest('The body is not whole multipart/form-data');
  try {
    // Every part is read as bytes, since the library would replace what is not UTF-8 without a word.
    const parser = new Busboy({ headers: { 'content-type': contentType }, isPartAFile: () => true });
    parser.on('file', (name, part, fileName, _, mime) => {
      parts.push(part.on('error', () => {}));
      if (parts.length > MAX_FIELDS + 1) failed.abort(tooManyFields());
      if (!failed.signal.aborted)
        reading.push(readPart(name, part, fileName, mime).catch((error: unknown) => failed.abort(error)));
    });
    await pipeline(body, parser, { signal: failed.signal });
    await Promise.all(reading);
  } catch (error) {
    failed.abort(error instanceof Refused ? error : broken);
  } finally {
    for (const part of parts) part.destroy();
  }
  // The parser reports a body that was cut short as an error of the part that it was in.
  if (/terminated early/.test(String(failed.signal.reason))) throw broken;
  failed.signal.throwIfAborted();
  return requestFromFields(fields, file);
}

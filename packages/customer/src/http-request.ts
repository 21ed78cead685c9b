import { buffer } from 'node:stream/consumers';
import { UsageError } from '@elisym-fleet/shared/errors';
import { contentOf, type JobFile } from '@elisym-fleet/shared/files';
import { acceptsMime, isFreePrice, needsFile } from '@elisym-fleet/shared/protocol';
import { textOf } from './input.ts';
import type { ShopSkill } from './shop.ts';

/** What a buyer asks of a skill over HTTP. */
export interface HttpRequest {
  input: string;
  params?: Record<string, string[]>;
  file?: JobFile | undefined;
  /** "new", or the secret that an earlier job gave. */
  conversation?: string | undefined;
}

/** Keeps a file that the skill takes as one, and otherwise sends what it says. Throws if the skill takes neither. */
export async function shapeRequest(request: HttpRequest, { card, maxChars }: ShopSkill): Promise<HttpRequest> {
  const { input, file, conversation } = request;
  const skill = JSON.stringify(card.name.slice(0, 64));
  const accepts = (mime: string): boolean => !isFreePrice(card.price) && acceptsMime(card.inputMime ?? 'text/*', mime);
  if (conversation && !card.context) throw new Error(`${skill} holds no conversations`);
  if (file && card.inputMime && accepts(file.mime)) return request;
  if (needsFile(card) && !(file && accepts('text/plain'))) {
    const given = file ? `and this one is ${file.mime}` : 'so give one with --input-file';
    throw new Error(`${skill} needs a file of the type ${JSON.stringify(card.inputMime?.slice(0, 255))}, ${given}`);
  }
  if (!file) return request;
  if (input.trim() && !needsFile(card))
    throw new UsageError(`${skill} takes no such file beside its text; give either text or --input-file`);
  const text = await textOf(file);
  if (!needsFile(card) && (text.length <= maxChars || !accepts('text/plain')))
    return { ...request, input: text, file: undefined };
  return { ...request, file: { name: file.name, mime: 'text/plain', ...contentOf(Buffer.from(text)) } };
}

/** A POST that can be sent more than once: JSON, or a form if there is a file. */
export async function postOf({
  file,
  ...fields
}: HttpRequest): Promise<RequestInit & { headers: Record<string, string> }> {
  if (!file) return { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(fields) };
  const { input, params, conversation } = fields;
  const body = new FormData();
  body.append('input', input);
  if (params) body.append('params', JSON.stringify(params));
  if (conversation) body.append('conversation', conversation);
  body.append('file', new Blob([await buffer(file.open())], { type: file.mime }), file.name);
  return { method: 'POST', headers: {}, body };
}

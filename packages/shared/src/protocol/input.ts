import type { Attachment, Upload } from './attachment.ts';
import { findTag, hex32, type NostrEvent } from './event.ts';
import type { Cipher, Identity } from './identity.ts';
import { longList, parseBoundedJson } from './json.ts';
import { isJsonObject, levelsOf, type Params, whyParamsTooLarge, whyTooManyParams } from './params.ts';
import { relayUrl } from './request.ts';

/** How a request arrived, and so how its result must leave. */
export type Form = Cipher | 'plain';

/** What a skill is given. */
export interface JobInput {
  text: string;
  /** In a job they have the types of the skill's schema. With no schema each is a text, or a list for a repeated key. */
  params?: Params;
  attachment?: Attachment | Upload;
  /** Whether the customer can fetch a file from Blossom, if it has said. */
  blossom?: boolean;
}

/** What the customer or the skill said in a conversation. */
export interface ConversationMessage {
  role: 'user' | 'assistant';
  content: string;
  /** The job that it belongs to. A summary has none. */
  job?: string;
}

/** An input that stands for the content of an event, or for the result of an earlier job. */
export interface InputLink {
  type: 'event' | 'job';
  id: string;
  /** Where the customer says that it can be found. */
  relay: string | undefined;
}

export type Part = string | InputLink;

export interface Reading {
  form: Form;
  input: JobInput;
  /** Every input in order, if any is a link. `input.text` lacks those until they are looked up. */
  parts?: Part[];
}

/** Its message is fit to be shown to the customer, and so quotes nothing from the request. */
export class MalformedRequest extends Error {}

const MAX_INPUTS = 32;
const MAX_LINKS = 4;
const UNREADABLE = 'The request could not be decrypted';

/** Whether a tag has only texts, numbers and booleans. Clients write all three as a param's value. */
const isScalarTag = (tag: unknown): tag is (string | number | boolean)[] =>
  Array.isArray(tag) && tag.every((item) => ['string', 'number', 'boolean'].includes(typeof item));

const tagList = longList(isScalarTag).transform((tags) => tags.map((tag) => tag.map(String)));

export function joinParts(parts: Part[]): string {
  return parts.filter((part) => typeof part === 'string' && part !== '').join('\n\n');
}

/** What counts toward the limit on a request's input. */
export function inputLength({ text, params }: JobInput): number {
  if (!params) return text.length;
  const words = [params, ...levelsOf(params).flat()].flatMap((value) => {
    if (isJsonObject(value)) return Object.keys(value);
    return Array.isArray(value) ? [] : String(value);
  });
  return text.length + words.join('').length;
}

export function formOf(event: NostrEvent): Form | undefined {
  const tag = findTag(event, 'encrypted');
  if (!tag) return 'plain';
  if (tag[1] === 'nip44') return 'nip44';
  return !tag[1] || tag[1] === 'nip04' ? 'nip04' : undefined;
}

export function readRequest(request: NostrEvent, identity: Identity): Reading {
  const form = formOf(request);
  if (!form) throw new MalformedRequest('Unknown encryption: use NIP-44, NIP-04 or none');
  const tags = inputTags(request, form, identity);
  const inputs = tags.filter(([name]) => name === 'i');
  if (inputs.length > MAX_INPUTS) throw new MalformedRequest(`A request may have ${MAX_INPUTS} inputs`);
  const parts = inputs.map(readPart);
  const links = parts.filter((part) => typeof part !== 'string').length;
  if (links > MAX_LINKS) throw new MalformedRequest(`A request may have ${MAX_LINKS} inputs of type event or job`);
  const params = readParams(tags.filter(([name]) => name === 'param'));
  return { form, input: { text: joinParts(parts), ...(params && { params }) }, ...(links > 0 && { parts }) };
}

/** Brings every form to one: all the input is in `i` and `param` tags. */
function inputTags({ pubkey, tags, content }: NostrEvent, form: Form, identity: Identity): string[][] {
  const placeholders = tags.filter(([name, data, type = 'text']) =>
    form === 'plain' ? name === 'i' && data === 'text' && type === 'text' : name === 'i' && data === 'encrypted',
  );
  const text = form === 'plain' || content === '' ? content : decrypt(identity, form, pubkey, content);
  const [first, ...others] = placeholders;
  if (form === 'nip04') {
    const hidden = text === '' ? [] : parseBoundedJson(text, tagList);
    // The same words as for bad padding, so that the answer tells nothing about the plaintext.
    if (!hidden) throw new MalformedRequest(UNREADABLE);
    return [...hidden, ...tags.filter((tag) => tag !== first)];
  }
  if (others.length > 0 && form !== 'plain') throw new MalformedRequest('A request may have one encrypted input');
  if (first) return tags.map((tag) => (tag === first ? ['i', text, 'text'] : tag));
  return form === 'plain' && findTag({ tags }, 'i') ? tags : [['i', text, 'text'], ...tags];
}

function decrypt(identity: Identity, cipher: Cipher, sender: string, content: string): string {
  try {
    return identity.decrypt(cipher, sender, content);
  } catch {
    throw new MalformedRequest(UNREADABLE);
  }
}

function readPart([, data = '', type, hint = '']: string[]): Part {
  if (!type || type === 'text' || type === 'url') return data;
  if (type !== 'event' && type !== 'job') throw new MalformedRequest('Unknown input type: use text, url, event or job');
  const id = hex32.safeParse(data.toLowerCase()).data;
  if (!id) throw new MalformedRequest(`An input of type ${type} must be an id of 64 hex digits`);
  return { type, id, relay: relayUrl(hint) };
}

/** The params that a request carries in the clear. */
export function openParams({ tags }: NostrEvent): JobInput['params'] {
  return readParams(tags.filter(([name]) => name === 'param'));
}

/** From `param` tags. Throws `MalformedRequest` past the limits. */
export function readParams(tags: string[][]): JobInput['params'] {
  const tooMany = whyTooManyParams(tags.length);
  if (tooMany) throw new MalformedRequest(tooMany);
  const lists = new Map<string, string[]>();
  for (const [, key, value = '', ...more] of tags) {
    if (key) lists.set(key, [...(lists.get(key) ?? []), value, ...more]);
  }
  if (lists.size === 0) return undefined;
  // `fromEntries` defines its keys, where an assignment to `__proto__` would change the object's prototype.
  const params = Object.fromEntries([...lists].map(([key, list]) => [key, list.length > 1 ? list : list.join('')]));
  const tooLarge = whyParamsTooLarge(params);
  if (tooLarge) throw new MalformedRequest(tooLarge);
  return params;
}

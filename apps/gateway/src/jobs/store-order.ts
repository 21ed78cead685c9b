import { createHash, randomBytes } from 'node:crypto';
import { childController } from '@elisym-fleet/shared/async';
import { decodeText, MalformedFile } from '@elisym-fleet/shared/documents';
import { discardFiles, readWhole, storeFile } from '@elisym-fleet/shared/files';
import { type FileRow, isOpenConversation } from '@elisym-fleet/shared/ledger';
import { type Order, quote, type Refusal, whyFileRefused } from '@elisym-fleet/shared/orders';
import { type Money, unixTime } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import pLimit from 'p-limit';
import type { GatewayParts } from '../dependencies.ts';
import { type JobRequest, requestLimits } from './request.ts';

/** Within the minute that a proxy waits for our answer. */
const STORE_FILE_MS = 40_000;
const oneAtATime = pLimit(1);

/** A request that its skill can take, and what it costs. */
export interface CheckedRequest extends JobRequest {
  skill: Skill;
  price: Money;
}

export const newSecret = (): string => randomBytes(32).toString('hex');

/** A skill with no `input_mime` reads its file as text, so the bytes decide and not the type that a program guessed. */
async function withReadableFile(request: JobRequest, skill: Skill, maxBytes: number): Promise<JobRequest | Refusal> {
  const { input, file } = request;
  if (!file || !input.attachment) return request;
  const isText = skill.inputMime || input.attachment.mime.startsWith('text/');
  const attachment = isText ? input.attachment : { ...input.attachment, mime: 'text/plain' };
  const fault = file.size === 0 ? 'The file is empty' : whyFileRefused(skill, attachment, maxBytes);
  if (fault) return { reason: 'attachment', text: fault };
  try {
    if (!skill.inputMime) await oneAtATime(async () => void decodeText(await readWhole(file), { stored: true }));
  } catch (error) {
    if (!(error instanceof MalformedFile)) throw error;
    return { reason: 'attachment', text: 'This skill takes only a text file; save it as UTF-8' };
  }
  return { ...request, input: { ...input, attachment } };
}

async function whyNoConversation(secret: string, skill: Skill, { ledger }: GatewayParts): Promise<string | undefined> {
  if (!skill.context) return 'This skill holds no conversations';
  if (secret === 'new' || (/^[0-9a-f]{64}$/.test(secret) && (await isOpenConversation(ledger.db, secret))))
    return undefined;
  return 'There is no such conversation, or it has ended; send "new" to start one';
}

/** Whether the skill can take the request, and at what price. It stores nothing, and needs no customer. */
export async function checkRequest(
  parts: GatewayParts,
  skill: Skill,
  given: JobRequest,
): Promise<CheckedRequest | Refusal> {
  const { settings } = parts.agent;
  const request = await withReadableFile(given, skill, requestLimits(settings).file);
  if ('reason' in request) return request;
  const quoted = quote({ skill, input: request.input }, settings.admission);
  if ('reason' in quoted) return quoted;
  const fault = request.conversation && (await whyNoConversation(request.conversation, skill, parts));
  return fault ? { reason: 'conversation', text: fault } : { ...request, skill, price: quoted.price };
}

/** Scripts and the operator see a conversation's id, so it does not give the secret away. It has the form of a UUID, as over Nostr. */
function conversationId(secret: string): string {
  const digits = createHash('sha256').update(`conversation ${secret}`).digest('hex');
  return digits.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

/** The order that a request makes, and the secret of its conversation. */
export function orderOf(
  request: CheckedRequest,
  about: Pick<Order, 'id' | 'door' | 'method' | 'customer' | 'isAnonymous'>,
): { order: Order; conversation: string | undefined } {
  const { skill, input, file } = request;
  const conversation = request.conversation === 'new' ? newSecret() : request.conversation;
  const order = { ...about, skill, input, isPublic: false, requestedAt: unixTime(), extraBytes: file?.size };
  return { order: { ...order, conversation: conversation && conversationId(conversation) }, conversation };
}

/** Copies the request's file into the ledger, for `work` to admit its order with. It is deleted unless a job has taken it. */
export async function withStoredFile<T>(
  { ledger, signal, log }: GatewayParts,
  { file }: JobRequest,
  work: (stored: FileRow | undefined) => Promise<T>,
): Promise<T> {
  if (!file) return work(undefined);
  const storing = childController(signal, STORE_FILE_MS);
  const stored = await storeFile(ledger.db, file.open(), { signal: storing.signal, log }).finally(() => {
    storing.abort();
    return file.close();
  });
  return work(stored).finally(() => discardFiles(ledger.db, [stored]));
}

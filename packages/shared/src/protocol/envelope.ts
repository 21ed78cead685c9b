import { z } from 'zod';
import {
  type Attachment,
  BadAttachment,
  BINARY_MIME,
  IV_BYTES,
  isOnServer,
  KEY_BYTES,
  safeFileName,
} from './attachment.ts';
import type { Identity } from './identity.ts';
import { parseBoundedJson, parseJson, shortList } from './json.ts';

/** No event has room for many more, and each costs a decryption. */
const MAX_ATTACHMENTS = 128;
const MAX_TRANSPORTS = 16;
/** A UUID of version 4, in lower case. */
export const SESSION_ID = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

const VERSION = 'elisym-job/1';
const ALGORITHM = 'AES-256-GCM';

/** What travels in place of a job's input or result when that is more than text. */
export interface Envelope {
  text: string;
  attachments: Attachment[];
  /** The id of the conversation that a request belongs to. */
  session?: string;
}

const base64Of = (bytes: number): z.ZodString =>
  z
    .string()
    .max(64)
    .refine((text) => Buffer.from(text, 'base64').length === bytes);

const anyEnvelope = z.object({ v: z.string().startsWith('elisym-job/') });
const wireAttachment = z.object({
  name: z.string().max(1024),
  size: z.int().nonnegative(),
  mime: z.string().max(255),
  transports: shortList(z.looseObject({ kind: z.string() }).catch({ kind: '' }), MAX_TRANSPORTS),
});
const wireEnvelope = z.object({
  v: z.literal(VERSION),
  text: z.string().nullish(),
  attachment: wireAttachment.nullish(),
  attachments: shortList(wireAttachment, MAX_ATTACHMENTS).nullish(),
  session: z
    .object({ id: z.string().regex(SESSION_ID) })
    .optional()
    .catch(undefined),
});
const wireBlossom = z.object({
  url: z.url().max(2048),
  sha256: z.string().regex(/^[0-9a-f]{64}$/i),
  enc: z.object({ alg: z.literal(ALGORITHM), iv: base64Of(IV_BYTES), key: z.string() }),
});

/** A file's key is encrypted to `recipient` whatever the request's form, so a plain result keeps its files private. */
export function writeEnvelope(sender: Identity, recipient: string, { text, attachments, session }: Envelope): string {
  const files = attachments.map(({ name, size, mime, url, sha256, key, iv }) => {
    const enc = { alg: ALGORITHM, iv, key: sender.encrypt('nip44', recipient, key) };
    return { name, size, mime, transports: [{ kind: 'blossom', url, sha256, enc }] };
  });
  return JSON.stringify({
    v: VERSION,
    text: text || undefined,
    attachment: files[0],
    attachments: files.length > 1 ? files : undefined,
    session: session && { id: session },
  });
}

export function isEnvelope(payload: string): boolean {
  return /^\s*\{/.test(payload) && parseJson(payload, anyEnvelope) !== undefined;
}

interface Parties {
  recipient: Identity;
  sender: string;
  /** Only a transport on this Blossom server's origin counts. */
  server: string;
}

/** Text that is no envelope comes back as it is. */
export function readEnvelope(payload: string, parties: Parties): Envelope {
  if (!isEnvelope(payload)) return { text: payload, attachments: [] };
  const envelope = parseBoundedJson(payload, wireEnvelope);
  if (!envelope) throw new BadAttachment(`The attachment is malformed: send an ${VERSION} envelope`);
  const { text, attachment, attachments, session } = envelope;
  const files = attachments?.length ? attachments : [attachment ?? []].flat();
  return { text: text ?? '', attachments: files.map((file) => readAttachment(file, parties)), session: session?.id };
}

function readAttachment(file: z.infer<typeof wireAttachment>, { recipient, sender, server }: Parties): Attachment {
  const { transports, name, size, mime } = file;
  const { origin } = new URL(server);
  const offered = transports.filter(({ kind }) => kind === 'blossom');
  const readable = offered.flatMap((transport) => wireBlossom.safeParse(transport).data ?? []);
  if (offered.length > 0 && readable.length === 0) throw new BadAttachment('The attachment is malformed');
  const blob = readable.find(({ url }) => isOnServer(url, server));
  if (!blob) throw new BadAttachment(`The attachment cannot be fetched: it must be on the Blossom server ${origin}`);

  const key = fileKey(recipient, sender, blob.enc.key);
  if (!key) throw new BadAttachment("The attachment's key could not be decrypted");
  const where = { url: new URL(blob.url).href, sha256: blob.sha256.toLowerCase() };
  return { name: safeFileName(name), size, mime: essence(mime), ...where, key, iv: blob.enc.iv };
}

function fileKey(recipient: Identity, sender: string, encrypted: string): string | undefined {
  try {
    return base64Of(KEY_BYTES).safeParse(recipient.decrypt('nip44', sender, encrypted)).data;
  } catch {
    return undefined;
  }
}

/** `Text/Plain; charset=utf-8` is `text/plain`. */
function essence(mime: string): string {
  return /^[\w.+-]+\/[\w.+-]+(?=\s*(;|$))/.exec(mime.trim().toLowerCase())?.[0] ?? BINARY_MIME;
}

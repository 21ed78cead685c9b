import { isUtf8 } from 'node:buffer';
import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';

import { type EventTemplate, KIND, unixTime } from './event.ts';

/** A file in the clear. A stranger may have chosen its name: see `safeFileName`. */
export interface JobFile {
  name: string;
  mime: string;
  bytes: Buffer;
}

/** Where an encrypted file lies, and how to open it. */
export interface Attachment {
  name: string;
  /** Of the plaintext. */
  size: number;
  mime: string;
  url: string;
  /** Of the ciphertext, in hex. */
  sha256: string;
  /** Base64, no longer encrypted. */
  key: string;
  /** Base64. */
  iv: string;
}

/** An attachment that cannot be used. Its message is fit to be shown to the customer. */
export class BadAttachment extends Error {}

/** The most that a setting may allow: a file is held in memory, and Postgres sends it as text of twice its size. */
export const MAX_FILE_BYTES = 128 * 2 ** 20;
/** The most of a `text/*` attachment that becomes a job's text. */
export const MAX_ATTACHED_TEXT_BYTES = 4 * 2 ** 20;
export const GCM_TAG_BYTES = 16;
export const BINARY_MIME = 'application/octet-stream';

export const KEY_BYTES = 32;
export const IV_BYTES = 12;

const MAX_NAME_LENGTH = 100;
/** Servers refuse an authorization from their future, and their clocks are not ours. */
const CLOCK_SLACK_SECS = 30;
const AUTHORIZATION_SECS = 600;

export function sha256Of(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Encrypts under a fresh key. The ciphertext ends with the GCM tag. */
export function sealFile(bytes: Buffer): { ciphertext: Buffer; key: string; iv: string } {
  const [key, iv] = [randomBytes(KEY_BYTES), randomBytes(IV_BYTES)];
  const aes = createCipheriv('aes-256-gcm', key, iv);
  const ciphertext = Buffer.concat([aes.update(bytes), aes.final(), aes.getAuthTag()]);
  return { ciphertext, key: key.toString('base64'), iv: iv.toString('base64') };
}

export function openFile({ name, mime, size, sha256, key, iv }: Attachment, ciphertext: Buffer): JobFile {
  if (ciphertext.length !== size + GCM_TAG_BYTES) throw new BadAttachment('The attachment is not of the stated size');
  if (sha256Of(ciphertext) !== sha256) throw new BadAttachment('The attachment does not match its hash');
  try {
    const aes = createDecipheriv('aes-256-gcm', Buffer.from(key, 'base64'), Buffer.from(iv, 'base64'));
    aes.setAuthTag(ciphertext.subarray(size));
    const bytes = aes.update(ciphertext.subarray(0, size));
    aes.final();
    return { name, mime, bytes };
  } catch {
    throw new BadAttachment('The attachment could not be decrypted');
  }
}

export function isOnServer(address: string, server: string): boolean {
  if (!URL.canParse(address)) return false;
  const [url, { protocol, host }] = [new URL(address), new URL(server)];
  return url.protocol === protocol && url.host === host && url.username === '' && url.password === '';
}

/** Whether a file of this type can go as a result's text. */
export function isPlainText(bytes: Buffer, mime = 'text/plain'): boolean {
  return /^text\/|[/+](json|xml|yaml)\b/i.test(mime) && isUtf8(bytes) && !bytes.includes(0);
}

/** Whether `mime` is among `accepted`: types with commas between them, of which either half may be a star. */
export function acceptsMime(accepted: string, mime: string): boolean {
  const matches = ['*', '*/*', mime.replace(/\/.*/, '/*'), mime];
  return accepted.split(',').some((type) => matches.includes(type.replace(/;.*/, '').trim().toLowerCase()));
}

/** One visible name inside a folder: no separator, no control character, no leading dot or dash. It keeps its ending. */
export function safeFileName(name: string): string {
  const last = name.split(/[/\\]/).at(-1) ?? '';
  const plain = last.replace(/[^\p{L}\p{N}._-]+/gu, '_');
  const characters = [...plain].slice(-MAX_NAME_LENGTH);
  while (Buffer.byteLength(characters.join('')) > 2 * MAX_NAME_LENGTH) characters.shift();
  return characters.join('').replace(/^[.-]+/, '') || 'file';
}

/** BUD-01 and BUD-02: lets the signer upload this one blob. */
export function uploadAuthorization(sha256: string): EventTemplate {
  const now = unixTime();
  const tags = [
    ['t', 'upload'],
    ['x', sha256],
    ['expiration', String(now + AUTHORIZATION_SECS)],
  ];
  return { kind: KIND.blossomAuth, created_at: now - CLOCK_SLACK_SECS, tags, content: 'Upload a file' };
}

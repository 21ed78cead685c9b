import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';

import { type EventTemplate, KIND, unixTime } from './event.ts';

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

/** A file that came with its request over HTTP. Its bytes are in the ledger from the start. */
export interface Upload extends Pick<Attachment, 'name' | 'size' | 'mime'> {
  /** Of its bytes, in hex. */
  sha256: string;
}

/** An attachment that cannot be used. Its message is fit to be shown to the customer. */
export class BadAttachment extends Error {}

/** The most that a setting may allow, and that `hire` sends or takes. A sandbox keeps a script's files in memory. */
export const MAX_FILE_BYTES = 128 * 2 ** 20;
/** The most of a `text/*` attachment that becomes a job's text. */
export const MAX_ATTACHED_TEXT_BYTES = 4 * 2 ** 20;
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

/** BUD-01 and BUD-02: lets the signer upload this one blob. A server may check it only when all of that has come. */
export function uploadAuthorization(sha256: string, transferSecs: number): EventTemplate {
  const now = unixTime();
  const tags = [
    ['t', 'upload'],
    ['x', sha256],
    ['expiration', String(now + transferSecs + AUTHORIZATION_SECS)],
  ];
  return { kind: KIND.blossomAuth, created_at: now - CLOCK_SLACK_SECS, tags, content: 'Upload a file' };
}

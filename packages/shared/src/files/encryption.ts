import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { type Attachment, BadAttachment, IV_BYTES, KEY_BYTES } from '../protocol/index.ts';
import type { Content } from './content.ts';

const CIPHER = 'aes-256-gcm';
export const GCM_TAG_BYTES = 16;

/** Encrypts under a fresh key. The ciphertext ends with the GCM tag, and is the same each time that it is read. */
export function encryptFile(plain: Content): { ciphertext: Content; key: string; iv: string } {
  const [key, iv] = [randomBytes(KEY_BYTES), randomBytes(IV_BYTES)];
  async function* open(): AsyncGenerator<Buffer> {
    const aes = createCipheriv(CIPHER, key, iv);
    for await (const piece of plain.open()) yield aes.update(piece);
    yield Buffer.concat([aes.final(), aes.getAuthTag()]);
  }
  const ciphertext = { size: plain.size + GCM_TAG_BYTES, open };
  return { ciphertext, key: key.toString('base64'), iv: iv.toString('base64') };
}

/** The size, the hash and the tag can be checked only at the end, so nothing may act on the bytes before that. */
export async function* decryptFile(
  { size, sha256, key, iv }: Attachment,
  ciphertext: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const aes = createDecipheriv(CIPHER, Buffer.from(key, 'base64'), Buffer.from(iv, 'base64'));
  const hash = createHash('sha256');
  let tag = Buffer.alloc(0);
  let length = 0;
  for await (const piece of ciphertext) {
    const body = piece.subarray(0, Math.max(0, size - length));
    length += piece.length;
    if (length > size + GCM_TAG_BYTES) throw new BadAttachment('The attachment is larger than its stated size');
    hash.update(piece);
    tag = Buffer.concat([tag, piece.subarray(body.length)]);
    if (body.length > 0) yield aes.update(body);
  }
  if (length < size + GCM_TAG_BYTES) throw new BadAttachment('The attachment is not of the stated size');
  if (hash.digest('hex') !== sha256) throw new BadAttachment('The attachment does not match its hash');
  try {
    aes.setAuthTag(tag).final();
  } catch {
    throw new BadAttachment('The attachment could not be decrypted');
  }
}

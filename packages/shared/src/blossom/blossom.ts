import { type Dispatcher, request } from 'undici';
import { z } from 'zod';
import { readCapped, retryAfterMs } from '../async/index.ts';
import { describeError, printable } from '../log/index.ts';
import {
  type Attachment,
  BadAttachment,
  BINARY_MIME,
  GCM_TAG_BYTES,
  type Identity,
  isOnServer,
  type JobFile,
  type NostrEvent,
  openFile,
  parseJson,
  sealFile,
  sha256Of,
  uploadAuthorization,
} from '../protocol/index.ts';

const SILENCE_MS = 20_000;
/** A transfer that is slower than this, after `SILENCE_MS` of grace, counts as stalled. */
const MIN_BYTES_PER_MS = 50;
const MAX_DESCRIPTOR_BYTES = 65_536;
const MAX_RETRY_AFTER_MS = 60_000;
const PASSING_STATUSES = [408, 425, 429];

/** The server did not answer, or asks us to come back. Any other error is its last word about the blob. */
export class BlossomDown extends Error {
  constructor(
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

const descriptor = z.object({ url: z.string().max(2048), sha256: z.string() });

/**
 * BUD-11 asks for base64url without padding, and many servers read only padded base64. The two are the same for text
 * of whole triples that is ASCII without `>`, `?` or `~`, so the JSON is filled up with spaces.
 */
function tokenOf(authorization: NostrEvent): string {
  const json = JSON.stringify(authorization);
  return Buffer.from(json.padEnd(Math.ceil(json.length / 3) * 3)).toString('base64');
}

type Call = Pick<Dispatcher.RequestOptions, 'method' | 'headers'> & { body?: Buffer };

/** One Blossom server (BUD-01 and BUD-02). It never retries, follows no redirect and talks to no other origin. */
export class Blossom {
  readonly #server: string;
  readonly #name: string;

  constructor(server: string) {
    this.#server = server.replace(/\/+$/, '');
    this.#name = `the Blossom server ${new URL(server).host}`;
  }

  /** Stores the bytes as they are, for anyone to read. */
  async upload(
    { bytes, mime }: Omit<JobFile, 'name'>,
    signer: Identity,
    signal: AbortSignal,
  ): Promise<Pick<Attachment, 'url' | 'sha256'>> {
    const sha256 = sha256Of(bytes);
    const permit = tokenOf(signer.sign(uploadAuthorization(sha256)));
    const headers = { authorization: `Nostr ${permit}`, 'content-type': mime, 'x-sha-256': sha256 };
    const call: Call = { method: 'PUT', headers, body: bytes };
    const answer = await this.#exchange(`${this.#server}/upload`, call, MAX_DESCRIPTOR_BYTES, signal);
    const stored = answer && parseJson(answer.toString(), descriptor);
    if (stored?.sha256 !== sha256) throw new Error(`${this.#name} did not confirm the upload's hash`);
    // Clients would refuse the address of a CDN, and every server also serves a blob under its hash.
    return { sha256, url: isOnServer(stored.url, this.#server) ? stored.url : `${this.#server}/${sha256}` };
  }

  /** Encrypts the file under a fresh key and stores that. */
  async attach({ name, mime, bytes }: JobFile, signer: Identity, signal: AbortSignal): Promise<Attachment> {
    const { ciphertext, key, iv } = sealFile(bytes);
    const blob = await this.upload({ bytes: ciphertext, mime: BINARY_MIME }, signer, signal);
    return { name, mime, size: bytes.length, key, iv, ...blob };
  }

  /** Reads no more than the attachment's stated size, which the caller must have found acceptable. */
  async download(attachment: Attachment, signal: AbortSignal): Promise<JobFile> {
    if (!isOnServer(attachment.url, this.#server)) throw new BadAttachment(`The attachment is not on ${this.#name}`);
    const ciphertext = await this.#exchange(attachment.url, { method: 'GET' }, attachment.size + GCM_TAG_BYTES, signal);
    if (!ciphertext) throw new BadAttachment('The attachment is larger than its stated size');
    return openFile(attachment, ciphertext);
  }

  async #exchange(url: string, call: Call, maxBytes: number, signal: AbortSignal): Promise<Buffer | undefined> {
    const down = (error: unknown): never => {
      throw new BlossomDown(`${this.#name} does not answer: ${describeError(error)}`);
    };
    signal.throwIfAborted();
    const over = new AbortController();
    const end = (): void => over.abort(new Error(signal.aborted ? 'we are stopping' : 'the transfer is too slow'));
    const timer = setTimeout(end, SILENCE_MS + ((call.body?.length ?? 0) + maxBytes) / MIN_BYTES_PER_MS);
    signal.addEventListener('abort', end);
    try {
      const patience = { headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS, signal: over.signal };
      const { statusCode, headers, body } = await request(url, { ...call, ...patience }).catch(down);
      if (statusCode < 300) return await readCapped(body, maxBytes).catch(down);
      body.on('error', () => {}).destroy();
      const reason = headers['x-reason'] ? ` (${printable(String(headers['x-reason']).slice(0, 200))})` : '';
      const message = `${this.#name} answered the ${call.body ? 'upload' : 'download'} with ${statusCode}${reason}`;
      if (statusCode < 500 && !PASSING_STATUSES.includes(statusCode)) throw new Error(message);
      throw new BlossomDown(message, retryAfterMs(headers['retry-after'], MAX_RETRY_AFTER_MS));
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
    }
  }
}

import { Readable } from 'node:stream';
import { Agent, type Dispatcher, request } from 'undici';
import { z } from 'zod';
import { readCapped, retryAfterMs } from '../async/index.ts';
import {
  type Content,
  contentOf,
  decryptFile,
  encryptFile,
  GCM_TAG_BYTES,
  hashOf,
  inPieces,
  type JobFile,
} from '../files/index.ts';
import { describeError, printable } from '../log/index.ts';
import {
  type AddressJudge,
  ForbiddenAddress,
  guardedLookup,
  isForbiddenHost,
  isOutsideAddress,
} from '../network/index.ts';
import {
  type Attachment,
  BadAttachment,
  BINARY_MIME,
  type Identity,
  isOnServer,
  type NostrEvent,
  parseJson,
  uploadAuthorization,
} from '../protocol/index.ts';

const SILENCE_MS = 20_000;
/** A transfer that is slower than this, after its grace, counts as stalled. */
const MIN_BYTES_PER_MS = 50;
/** Sockets and proxies take in megabytes at once. While they pass those on, a slow upload looks like a silent server. */
const MAX_DRAIN_MS = 30_000;
/** An upload's progress is seen piece by piece, so a piece is what a slow link sends in a moment. */
const PIECE_BYTES = 65_536;
const MAX_DESCRIPTOR_BYTES = 65_536;
const MAX_RETRY_AFTER_MS = 60_000;
const MAX_REDIRECTS = 5;
const PASSING_STATUSES = [408, 425, 429];
const REDIRECTS = [301, 302, 303, 307, 308];
const NOT_IMPLEMENTED = 501;

/** The server did not answer, or asks us to come back. */
export class BlossomDown extends Error {
  constructor(
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

/** The server's last word about a blob. */
export class BlossomRefusal extends Error {}

const descriptor = z.object({ url: z.string().max(2048), sha256: z.string() });

/**
 * BUD-11 asks for base64url without padding, and many servers read only padded base64. The two are the same for text
 * of whole triples that is ASCII without `>`, `?` or `~`, so the JSON is filled up with spaces.
 */
function tokenOf(authorization: NostrEvent): string {
  const json = JSON.stringify(authorization);
  return Buffer.from(json.padEnd(Math.ceil(json.length / 3) * 3)).toString('base64');
}

const longestMs = (bytes: number): number => SILENCE_MS + bytes / MIN_BYTES_PER_MS;
const drainMs = (bytes: number): number => Math.min(MAX_DRAIN_MS, Math.ceil(bytes / MIN_BYTES_PER_MS));

/** A signal that aborts with `outer`, after `ms`, or at `end`, which also drops an answer that is still unread. */
function transferWithin(ms: number, outer: AbortSignal): { signal: AbortSignal; end(): void } {
  outer.throwIfAborted();
  const over = new AbortController();
  const end = (): void => {
    clearTimeout(timer);
    outer.removeEventListener('abort', end);
    over.abort(new Error(outer.aborted ? 'we are stopping' : 'the transfer is too slow'));
  };
  const timer = setTimeout(end, ms);
  outer.addEventListener('abort', end);
  return { signal: over.signal, end };
}

type BlossomResponse = Dispatcher.ResponseData;
type Blob = Content & { mime: string };

/** A few bytes with which to try an upload. They are always the same for a key, so a server keeps only one copy. */
export function testBlob({ publicKey }: Identity): Blob {
  return { mime: BINARY_MIME, ...contentOf(Buffer.from(publicKey, 'hex')) };
}

/** One Blossom server (BUD-01, BUD-02 and BUD-06). It never retries. */
export class Blossom {
  readonly #server: string;
  readonly #name: string;

  constructor(
    server: string,
    /** The addresses, besides the server's own, to which a download may be redirected. */
    private readonly allows: AddressJudge = isOutsideAddress,
  ) {
    this.#server = server.replace(/\/+$/, '');
    this.#name = `the Blossom server ${new URL(server).host}`;
  }

  /** Stores the bytes as they are, for anyone to read. They are read twice, since their hash must be signed first. */
  async upload(blob: Blob, signer: Identity, signal: AbortSignal): Promise<Pick<Attachment, 'url' | 'sha256'>> {
    const sha256 = await hashOf(blob);
    const headers = {
      ...this.#permit(sha256, blob.size, signer),
      'content-type': blob.mime,
      'content-length': String(blob.size),
    };
    const transfer = transferWithin(longestMs(blob.size), signal);
    let silence: NodeJS.Timeout | undefined;
    const awaitServer = (): void => {
      silence = setTimeout(transfer.end, SILENCE_MS + drainMs(blob.size));
    };
    let unreadable: unknown;
    async function* pieces(): AsyncGenerator<Buffer> {
      try {
        for await (const piece of inPieces(blob.open(), PIECE_BYTES)) {
          if (transfer.signal.aborted) return;
          awaitServer();
          yield piece;
          clearTimeout(silence);
        }
        if (!transfer.signal.aborted) awaitServer();
      } catch (error) {
        // When undici gives up, it destroys the body, which throws that error in here too.
        if (!body.destroyed) unreadable = error;
        throw error;
      }
    }
    const body: Readable = Readable.from(pieces(), { objectMode: false });
    try {
      const answer = await this.#send(`${this.#server}/upload`, {
        method: 'PUT',
        headers,
        body,
        // undici's own time-out would also run while the body is being sent.
        headersTimeout: 0,
        signal: transfer.signal,
      });
      const text = await readCapped(this.#bodyOf(answer, 'upload'), MAX_DESCRIPTOR_BYTES);
      const stored = text && parseJson(text.toString(), descriptor);
      if (stored?.sha256 !== sha256) throw new BlossomRefusal(`${this.#name} did not confirm the upload's hash`);
      // Clients would refuse the address of a CDN, and every server also serves a blob under its hash.
      return { sha256, url: isOnServer(stored.url, this.#server) ? stored.url : `${this.#server}/${sha256}` };
    } catch (error) {
      // A failure to read our own bytes is not the server's.
      throw unreadable ?? error;
    } finally {
      clearTimeout(silence);
      transfer.end();
    }
  }

  /**
   * Asks whether this upload would be taken (BUD-06). False proves nothing, since a server need not understand the
   * question. Throws `BlossomDown`.
   */
  async wouldTake(blob: Blob, signer: Identity, signal: AbortSignal): Promise<boolean> {
    const headers = {
      ...this.#permit(await hashOf(blob), blob.size, signer),
      'x-content-type': blob.mime,
      'x-content-length': String(blob.size),
    };
    const transfer = transferWithin(SILENCE_MS, signal);
    try {
      const answer = await this.#send(`${this.#server}/upload`, { method: 'HEAD', headers, signal: transfer.signal });
      const failure = this.#failureOf(answer, 'question about an upload');
      if (failure instanceof BlossomDown) throw failure;
      return !failure;
    } finally {
      transfer.end();
    }
  }

  /** Encrypts the file under a fresh key and stores that. */
  async attach(file: JobFile, signer: Identity, signal: AbortSignal): Promise<Attachment> {
    const { ciphertext, key, iv } = encryptFile(file);
    const blob = await this.upload({ ...ciphertext, mime: BINARY_MIME }, signer, signal);
    return { name: file.name, mime: file.mime, size: file.size, key, iv, ...blob };
  }

  /**
   * The attachment in the clear, which is proven whole only by an end without error. Reads no more than its stated size,
   * which the caller must have found acceptable.
   */
  async *download(attachment: Attachment, signal: AbortSignal): AsyncGenerator<Buffer> {
    if (!isOnServer(attachment.url, this.#server)) throw new BadAttachment(`The attachment is not on ${this.#name}`);
    const transfer = transferWithin(longestMs(attachment.size + GCM_TAG_BYTES), signal);
    const guarded = new Agent({ connect: { lookup: guardedLookup(this.allows) } });
    try {
      let url = attachment.url;
      for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
        const dispatcher = isOnServer(url, this.#server) ? undefined : guarded;
        const answer = await this.#send(url, { method: 'GET', dispatcher, signal: transfer.signal });
        if (!REDIRECTS.includes(answer.statusCode))
          return yield* decryptFile(attachment, this.#bodyOf(answer, 'download'));
        answer.body.destroy();
        url = this.#redirectTarget(url, String(answer.headers.location ?? ''));
      }
      throw new BlossomRefusal(`${this.#name} redirected the download more than ${MAX_REDIRECTS} times`);
    } finally {
      transfer.end();
      await guarded.destroy();
    }
  }

  /** A name's addresses are judged later, as the connection is made. */
  #redirectTarget(from: string, location: string): string {
    const url = location && URL.canParse(location, from) ? new URL(location, from) : undefined;
    if (!url || !['http:', 'https:'].includes(url.protocol))
      throw new BlossomRefusal(`${this.#name} redirected the download to something that is no web address`);
    if (!isOnServer(url.href, this.#server) && isForbiddenHost(url.hostname, this.allows))
      throw this.#troubleOf(new ForbiddenAddress(url.hostname));
    return url.href;
  }

  #permit(sha256: string, size: number, signer: Identity): Record<string, string> {
    const authorization = uploadAuthorization(sha256, Math.ceil(longestMs(size) / 1000));
    return { authorization: `Nostr ${tokenOf(signer.sign(authorization))}`, 'x-sha-256': sha256 };
  }

  async #send(url: string, call: NonNullable<Parameters<typeof request<null>>[1]>): Promise<BlossomResponse> {
    try {
      const answer = await request(url, { headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS, ...call });
      // A body that is dropped unread reports that as an error.
      answer.body.on('error', () => {});
      return answer;
    } catch (error) {
      throw this.#troubleOf(error);
    }
  }

  async *#bodyOf(answer: BlossomResponse, what: string): AsyncGenerator<Buffer> {
    const failure = this.#failureOf(answer, what);
    if (failure) throw failure;
    try {
      yield* answer.body;
    } catch (error) {
      throw this.#troubleOf(error);
    }
  }

  #troubleOf(error: unknown): Error {
    return error instanceof ForbiddenAddress
      ? new BlossomRefusal(`${this.#name} redirected the download, and ${error.message}`)
      : new BlossomDown(`${this.#name} does not answer: ${describeError(error)}`);
  }

  #failureOf({ statusCode, headers }: BlossomResponse, what: string): Error | undefined {
    if (statusCode < 300) return undefined;
    const reason = headers['x-reason'] ? ` (${printable(String(headers['x-reason']).slice(0, 200))})` : '';
    const message = `${this.#name} answered the ${what} with ${statusCode}${reason}`;
    const passes = PASSING_STATUSES.includes(statusCode) || (statusCode >= 500 && statusCode !== NOT_IMPLEMENTED);
    if (!passes) return new BlossomRefusal(message);
    return new BlossomDown(message, retryAfterMs(headers['retry-after'], MAX_RETRY_AFTER_MS));
  }
}

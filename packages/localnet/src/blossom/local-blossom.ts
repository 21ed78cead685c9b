import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import {
  BINARY_MIME,
  findTag,
  isAuthentic,
  KIND,
  type NostrEvent,
  nostrEvent,
  parseJson,
  sha256Of,
  tagValues,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import { authority, close, LOOPBACK, listen } from '../listen.ts';

function authorizationOf({ headers }: IncomingMessage): NostrEvent | undefined {
  const encoded = /^Nostr (\S+)$/.exec(headers.authorization ?? '')?.[1] ?? '';
  return parseJson(Buffer.from(encoded, 'base64').toString(), nostrEvent);
}

/** BUD-01 and BUD-02: why this event does not permit the upload of that blob, if it does not. */
function objection(event: NostrEvent | undefined, sha256: string): string | undefined {
  if (event?.kind !== KIND.blossomAuth || !isAuthentic(event)) return 'a signed authorization event is required';
  if (event.created_at > unixTime()) return 'the authorization is dated in the future';
  if (!(Number(findTag(event, 'expiration')?.[1]) > unixTime())) return 'the authorization has expired';
  if (!tagValues(event, 't').includes('upload')) return 'the authorization is not for an upload';
  return tagValues(event, 'x').includes(sha256) ? undefined : 'the authorization is for another blob';
}

interface BlossomOptions {
  host?: string;
  port?: number;
}

/** A Blossom server in memory. Its blobs and its port outlast `stop`. */
export class LocalBlossom {
  /** By hash. Change or delete one to make a download go wrong. */
  readonly blobs = new Map<string, { bytes: Buffer; mime: string }>();
  /** How many of each were asked for, failed ones too. */
  readonly calls = { uploads: 0, downloads: 0, questions: 0 };
  /** While set, this is the answer to every call. */
  fault: { status: number; headers?: Record<string, string> } | undefined;
  /** While set, only these keys may upload. */
  admitted: string[] | undefined;
  /** Whether it says beforehand if it would take an upload (BUD-06), which is optional. */
  answersHead = true;
  /** While set, a download is sent on to this origin, or with '' to another path of its own (BUD-01). */
  redirectsTo: string | undefined;
  /** While set, it is awaited after each piece of an upload, which makes the link slow. */
  onPiece: ((bytes: number) => Promise<unknown>) | undefined;
  readonly #host: string;
  #port: number;
  readonly #server = createServer((request, response) => {
    this.#answer(request, response).catch(() => response.destroy());
  });

  constructor({ host = LOOPBACK, port = 0 }: BlossomOptions) {
    this.#host = host;
    this.#port = port;
  }

  get url(): string {
    return `http://${authority(this.#host, this.#port)}`;
  }

  async start(): Promise<void> {
    this.#port = await listen(this.#server, this.#host, this.#port);
  }

  stop(): Promise<void> {
    return close(this.#server);
  }

  async #answer(request: IncomingMessage, response: ServerResponse): Promise<ServerResponse> {
    const uploading = request.method === 'PUT' && request.url === '/upload';
    this.calls[uploading ? 'uploads' : request.method === 'HEAD' ? 'questions' : 'downloads']++;
    const pieces: Buffer[] = [];
    for await (const piece of request) {
      pieces.push(piece);
      await this.onPiece?.(piece.length);
    }
    if (this.fault) return response.writeHead(this.fault.status, this.fault.headers).end();
    const asking = request.method === 'HEAD' && request.url === '/upload' && this.answersHead;
    if (!uploading && !asking) return this.#download(request, response);
    const bytes = Buffer.concat(pieces);
    const sha256 = asking ? String(request.headers['x-sha-256']) : sha256Of(bytes);
    const authorization = authorizationOf(request);
    const reason = objection(authorization, sha256);
    if (reason) return response.writeHead(401, { 'x-reason': reason }).end();
    if (this.admitted && !this.admitted.includes(authorization?.pubkey ?? ''))
      return response.writeHead(403, { 'x-reason': 'this key is not admitted' }).end();
    if (asking) return response.writeHead(request.headers['x-content-length'] ? 200 : 411).end();
    const mime = request.headers['content-type'] ?? BINARY_MIME;
    this.blobs.set(sha256, { bytes, mime });
    const descriptor = { url: `${this.url}/${sha256}`, sha256, size: bytes.length, type: mime, uploaded: unixTime() };
    return response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(descriptor));
  }

  #download({ url = '' }: IncomingMessage, response: ServerResponse): ServerResponse {
    const [, sha256 = '', ending] = /^\/([0-9a-f]{64})(\.\w+)?$/.exec(url) ?? [];
    const blob = this.blobs.get(sha256);
    if (!blob) return response.writeHead(404, { 'x-reason': 'no such blob' }).end();
    if (this.redirectsTo !== undefined && !ending)
      return response.writeHead(307, { location: `${this.redirectsTo}/${sha256}.bin` }).end();
    return response.writeHead(200, { 'content-type': blob.mime }).end(blob.bytes);
  }
}

export async function startBlossom(options: BlossomOptions = {}): Promise<LocalBlossom> {
  const blossom = new LocalBlossom(options);
  await blossom.start();
  return blossom;
}

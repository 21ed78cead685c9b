import { isInteger, isSafeNumber, parse } from 'lossless-json';
import pLimit from 'p-limit';
import { Pool } from 'undici';
import { z } from 'zod';
import { pause, retryAfterMs, sharedController } from '../async/index.ts';
import { describeError } from '../log/index.ts';

const TIMEOUT_MS = 10_000;
const CONNECTIONS = 16;
const MAX_RETRY_AFTER_MS = 60_000;
/** How long after a 429 a node counts as rate-limited. It is longer than any pause between two tries. */
const RATE_LIMITED_MS = 10_000;
const MAX_ANSWER_BYTES = 16 * 2 ** 20;
const TOO_MANY_REQUESTS = 429;
/** The HTTP statuses with which hosts refuse a method that they do not offer, or a range that is too wide. */
const CALL_REFUSED = [400, 403, 404, 405, 410, 413, 501];
/** Parts of a URL that may be an API key, and are cut from errors. A shorter part could be an ordinary word. */
const URL_SECRET = /[\w.~%-]{8,}/g;

/** The node answered, and the answer is an error. Any other failure says nothing about the chain. */
export class RpcError extends Error {
  constructor(
    message: string,
    readonly code: number,
    readonly data: unknown,
  ) {
    super(message);
  }
}

const response = z.object({
  result: z.unknown().optional(),
  error: z.object({ code: z.number(), message: z.string(), data: z.unknown().optional() }).optional(),
});

/** Nodes write u64 values as JSON numbers, which lose digits past 2^53, so such a number is kept as text. */
const readNumber = (text: string): number | string => (isInteger(text) && !isSafeNumber(text) ? text : Number(text));

function parseAnswer(text: string): z.infer<typeof response> | undefined {
  try {
    return response.parse(parse(text, null, readNumber));
  } catch {
    return undefined;
  }
}

/** A u64 in a node's answer. */
export const u64 = z.union([z.int(), z.string().regex(/^\d+$/)]).transform(BigInt);

export interface Rpc {
  readonly host: string;
  call<T>(method: string, params: unknown[], schema: z.ZodType<T>): Promise<T>;
}

/** Solana JSON-RPC to one node, over kept-alive connections. It never retries, and its errors name the host but not the URL. */
export class RpcClient implements Rpc {
  readonly host: string;
  readonly #pool: Pool;
  readonly #path: string;
  readonly #headers: Record<string, string> = { 'content-type': 'application/json' };
  readonly #secrets: string[];
  /** Calls wait here and not in the pool, so that those in line obey a `Retry-After` too. */
  readonly #inTurn = pLimit(CONNECTIONS);
  readonly #closed = sharedController();
  #quietUntil = Number.NEGATIVE_INFINITY;

  constructor(url: string) {
    const { origin, host, pathname, search, username, password } = new URL(url);
    this.host = host;
    this.#path = pathname + search;
    this.#secrets = `${username} ${password} ${this.#path}`.match(URL_SECRET) ?? [];
    this.#pool = new Pool(origin, {
      connections: CONNECTIONS,
      headersTimeout: TIMEOUT_MS,
      bodyTimeout: TIMEOUT_MS,
      maxResponseSize: MAX_ANSWER_BYTES,
    });
    if (username) this.#headers.authorization = `Basic ${btoa(decodeURIComponent(`${username}:${password}`))}`;
  }

  async call<T>(method: string, params: unknown[], schema: z.ZodType<T>): Promise<T> {
    // A node may quote the key that it refuses.
    const failed = (cause: string): string =>
      `${method} at ${this.host}: ${this.#secrets.reduce((text, secret) => text.replaceAll(secret, '…'), cause)}`;
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const { status, text } = await this.#inTurn(() => this.#post(body)).catch((error) => {
      throw new Error(failed(describeError(error)));
    });
    const answer = parseAnswer(text);
    if (status !== 200) {
      const message = failed(`HTTP ${status}${answer?.error ? `: ${answer.error.message}` : ''}`);
      throw CALL_REFUSED.includes(status) ? new RpcError(message, status, undefined) : new Error(message);
    }
    if (answer?.error?.code === TOO_MANY_REQUESTS) this.#keepQuiet(undefined);
    if (answer?.error) throw new RpcError(failed(answer.error.message), answer.error.code, answer.error.data);
    const result = answer && schema.safeParse(answer.result);
    if (!result?.success) throw new Error(failed('the answer is not what a Solana node gives'));
    return result.data;
  }

  /** Whether the node has lately asked for fewer calls. */
  get isRateLimited(): boolean {
    return performance.now() < this.#quietUntil + RATE_LIMITED_MS;
  }

  /** Fails the calls that are under way. */
  close(): Promise<void> {
    this.#closed.abort();
    return this.#pool.destroy();
  }

  #keepQuiet(retryAfter: string | string[] | undefined): void {
    this.#quietUntil = Math.max(
      this.#quietUntil,
      performance.now() + (retryAfterMs(retryAfter, MAX_RETRY_AFTER_MS) ?? 1000),
    );
  }

  async #post(body: string): Promise<{ status: number; text: string }> {
    const { signal } = this.#closed;
    while (this.#quietUntil > performance.now() && !signal.aborted)
      await pause(this.#quietUntil - performance.now(), signal);
    const answer = await this.#pool.request({ method: 'POST', path: this.#path, headers: this.#headers, body });
    const retryAfter = answer.headers['retry-after'];
    if (answer.statusCode === TOO_MANY_REQUESTS || (answer.statusCode !== 200 && retryAfter))
      this.#keepQuiet(retryAfter);
    // The pool's own limit is on the gap between two chunks, which a trickle never reaches.
    const timer = setTimeout(() => answer.body.destroy(new Error('the answer took too long')), TIMEOUT_MS);
    const text = await answer.body.text().finally(() => clearTimeout(timer));
    return { status: answer.statusCode, text };
  }
}

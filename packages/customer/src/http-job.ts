import { backoff, pause } from '@elisym-fleet/shared/async';
import { type JobFile, TempFile, TooLarge } from '@elisym-fleet/shared/files';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { ASSETS, formatProgress, MAX_FILE_BYTES, parseJson, symbolOf } from '@elisym-fleet/shared/protocol';
import { decodePaymentResponseHeader } from '@x402/core/http';
import { z } from 'zod';
import { NotPaid } from './not-paid.ts';
import type { ReceivedResult } from './save-result.ts';

/* How a buyer reads a job that is sold over HTTP. Nothing here can pay. */

const POLL_MS = { first: 100, longest: 2000 };

const receipt = z.object({
  success: z.boolean().optional(),
  transaction: z.string(),
  errorReason: z.string().optional(),
});
/** A path on the seller's own origin, where its routes may lie under a prefix. */
const FILE_PATH = /^(\/[^\s/\\]+)*\/jobs\//;
const reply = z.object({
  job: z.string().optional(),
  url: z.string().optional(),
  status: z.string().optional().catch(undefined),
  conversation: z.string().max(128).optional().catch(undefined),
  result: z.string().optional(),
  error: z.string().optional(),
  refund: z
    .object({ status: z.enum(['owed', 'refunded']), amount: z.string().max(40), asset: z.enum(ASSETS) })
    .optional()
    .catch(undefined),
  progress: z.object({ percent: z.number().optional(), text: z.string() }).optional().catch(undefined),
  files: z.array(z.object({ name: z.string(), mime: z.string(), url: z.string().regex(FILE_PATH) })).default([]),
});

export interface HttpJobListener {
  /** Called once, when the seller first says that the payment has arrived. */
  paid?(signature: string): void | Promise<void>;
  /** Called once, with the address at which the seller says that the job can be asked about. */
  located?(url: string): void | Promise<void>;
  progressed?(progress: string): void;
}

export interface HttpResult {
  jobId: string | undefined;
  signature: string | undefined;
  result: ReceivedResult;
  /** The secret that continues the job's conversation. */
  conversation: string | undefined;
}

/** Undefined if the header is missing or malformed. The library decodes it, and checks nothing of what it holds. */
export function readHeader<T>(
  header: string | null,
  decode: (header: string) => unknown,
  schema: z.ZodType<T>,
): T | undefined {
  try {
    return schema.parse(decode(header ?? ''));
  } catch {
    return undefined;
  }
}

export function describeRefusal(status: number, body: string): string {
  const { error, refund } = parseJson(body, reply) ?? {};
  const said = error ? `: ${error.slice(0, 300)}` : '';
  const fate = refund?.status === 'owed' ? 'is owed back to you' : 'has been refunded';
  const money = refund ? ` (${refund.amount} ${symbolOf(refund.asset)} ${fate})` : '';
  return printable(`the seller answers HTTP ${status}${said}${money}`);
}

/** Sends one request, and follows no redirect. */
export function ask(url: string, init: RequestInit, timeoutMs: number): Promise<Response> {
  return fetch(url, { redirect: 'error', ...init, signal: AbortSignal.timeout(timeoutMs) }).catch((error) => {
    throw new Error(`cannot reach ${new URL(url).host}: ${describeError(error)}`);
  });
}

const isPassing = ({ status }: Response): boolean => status >= 500 || status === 429;

async function download(url: URL, maxBytes: number, signal: AbortSignal): Promise<TempFile> {
  for (let tries = 1; !signal.aborted; await pause(backoff(tries++), signal)) {
    const response = await fetch(url, { redirect: 'error', signal }).catch(() => undefined);
    if (response && !response.ok && !isPassing(response))
      throw new Error(describeRefusal(response.status, await response.text()));
    if (!response?.ok) {
      await response?.body?.cancel().catch(() => {});
      continue;
    }
    try {
      return response.body ? await TempFile.from(response.body, maxBytes) : new TempFile();
    } catch (error) {
      if (error instanceof TooLarge) throw new Error(`the result is larger than ${MAX_FILE_BYTES} bytes`);
      // fetch reports a broken connection as a TypeError. Any other failure is our own disk's.
      if (!(error instanceof TypeError) && !signal.aborted) throw error;
    }
  }
  throw new Error('a file of the result could not be fetched in time');
}

async function downloadAll(files: z.infer<typeof reply>['files'], base: string, timeoutMs: number): Promise<JobFile[]> {
  const fetched: JobFile[] = [];
  for (const { name, mime, url } of files) {
    const room = fetched.reduce((left, { size }) => left - size, MAX_FILE_BYTES);
    const { size, open } = await download(new URL(url, base), room, AbortSignal.timeout(timeoutMs));
    fetched.push({ name, mime, size, open });
  }
  return fetched;
}

/**
 * Asks until the job has ended, and fetches its files. It gives up after `timeoutMs` with no new progress. The job is
 * at `url`, unless `order` is given: that request is then repeated until the seller has the payment and names an address.
 */
export async function awaitHttpJob(
  url: string,
  timeoutMs: number,
  listener: HttpJobListener,
  order?: RequestInit,
): Promise<HttpResult> {
  const timeUp = new AbortController();
  const { signal } = timeUp;
  const timer = setTimeout(() => timeUp.abort(), timeoutMs);
  let address = order ? undefined : url;
  let signature: string | undefined;
  let heard: string | undefined;

  async function locate(path: string | null | undefined): Promise<void> {
    const location = path ? URL.parse(path, url) : null;
    if (address || location?.origin !== new URL(url).origin) return;
    address = location.href;
    await listener.located?.(address);
  }

  /** Undefined while it is worth asking again. */
  async function look(isFirst: boolean): Promise<z.infer<typeof reply> | undefined> {
    const [target, request] = signature && address ? [address] : [url, order];
    const response = await fetch(target, { ...request, redirect: 'error', signal }).catch(() => undefined);
    if (!response) return undefined;
    const settled = readHeader(response.headers.get('PAYMENT-RESPONSE'), decodePaymentResponseHeader, receipt);
    await locate(response.headers.get('Location'));
    if (!signature && settled?.transaction && settled.success !== false) {
      signature = settled.transaction;
      await listener.paid?.(signature);
    }
    const text = await response.text().catch(() => undefined);
    if (text === undefined) return undefined;
    const body = parseJson(text, reply);
    await locate(body?.url);
    const progress = body?.progress && formatProgress(body.progress);
    if (progress && progress !== heard) {
      heard = progress;
      timer.refresh();
      listener.progressed?.(progress);
    }
    const isPending = response.status === 202 || settled?.errorReason === 'settlement_pending';
    // An invoice stays open for a moment after it is paid, until the seller has seen the payment.
    const mayChange = body?.status ? body.status === 'quoted' : isPassing(response);
    if (isPending || (!settled && mayChange)) return undefined;
    if (response.ok) return { files: [], ...body, result: body?.result ?? text };
    // A repeated payment may be refused just because the first was taken, and its answer lost.
    const isTurnedDown = (order && isFirst) || settled?.errorReason === 'transaction_failed';
    const isUnpaid = isTurnedDown && !signature;
    throw new (isUnpaid ? NotPaid : Error)(describeRefusal(response.status, text));
  }

  try {
    for (let ms = POLL_MS.first; !signal.aborted; ms = Math.min(POLL_MS.longest, ms * 1.5)) {
      const answer = await look(ms === POLL_MS.first);
      if (answer) {
        const files = await downloadAll(answer.files, url, timeoutMs);
        return {
          jobId: answer.job,
          signature,
          result: { text: answer.result ?? '', files },
          conversation: answer.conversation,
        };
      }
      await pause(ms, signal);
    }
    throw new Error(`no result came within ${timeoutMs / 1000} s`);
  } finally {
    clearTimeout(timer);
  }
}

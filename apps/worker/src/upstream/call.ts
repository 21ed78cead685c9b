import { Readable } from 'node:stream';
import { retryAfterMs } from '@elisym-fleet/shared/async';
import { contentOf, TempFile, TooLarge } from '@elisym-fleet/shared/files';
import { printable } from '@elisym-fleet/shared/log';
import { BINARY_MIME, refusalText } from '@elisym-fleet/shared/protocol';
import { fillHeaders, type HttpWork } from '@elisym-fleet/shared/skills';
import { Outage } from '../failures.ts';
import { MAX_RESULT_BYTES, type Result } from '../skills/result.ts';
import type { JobContext, RunnableJob } from '../skills/scripts.ts';
import { parseType, reasonIn, resultOf, tooLarge } from './answer.ts';
import { Keys } from './keys.ts';
import { nameOf, send, whyUnreachable } from './send.ts';

const REFUSALS = [400, 422];
const OUTAGES = [429, 502, 503];
const MAX_RETRY_AFTER_MS = 600_000;
const MAX_ERROR_BYTES = 64 * 1024;
/** How long a job is sent again to a server that takes it and stays silent. Each try may cost that server the whole work. */
const SILENCE_SECS = 600;

const CURES: [statuses: number[], cure: string][] = [
  [[202], 'it must answer with the result itself'],
  [[301, 302, 303, 307, 308], 'no redirect is followed, so put the final address in url'],
  [[401, 403], "check the key in the skill's headers"],
  [[404, 405], "check the skill's url"],
];

/** 202 says that the work is yet to be done. */
const isResult = (status: number): boolean => status < 300 && status !== 202;

function requestOf(
  { id, input, file }: RunnableJob,
  kind: HttpWork['body'],
): { type: string; body: string | Readable; size?: number } {
  const { text, params = {} } = input;
  if (kind !== 'raw') {
    const body = JSON.stringify(kind === 'params' ? params : { job: id, input: text, params });
    return { type: 'application/json', body };
  }
  if (!file) return { type: 'text/plain; charset=utf-8', body: text };
  const body = Readable.from(file.open(), { objectMode: false });
  return { type: parseType(file.mime)?.essence ?? BINARY_MIME, body, size: file.size };
}

/** Sends one job to the skill's server, and makes a result of its answer. */
export async function callUpstream(context: JobContext, work: HttpWork, maxFileBytes: number): Promise<Result> {
  const { skill, job, clock } = context;
  const upstream = { url: work.url, network: skill.network };
  const filled = fillHeaders(work, context.env, skill.optionalEnv);
  if ('problem' in filled) throw new Outage(filled.problem);
  const keys = new Keys(work.url, filled);
  const { type, body, size } = requestOf(job, work.body);
  const headers = {
    'content-type': type,
    ...filled.headers,
    ...(size !== undefined && { 'content-length': String(size) }),
    'idempotency-key': job.id,
    // A key that is echoed could not be seen in a compressed answer.
    'accept-encoding': 'identity',
  };

  const silence = `${nameOf(upstream)} gave no answer within ${skill.scriptTimeoutMs / 1000} s (script_timeout_ms)`;
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(new Outage(silence, undefined, SILENCE_SECS)), skill.scriptTimeoutMs);
  const signal = AbortSignal.any([clock.signal, timeout.signal]);
  const broken = (error: unknown): never => {
    signal.throwIfAborted();
    if (error instanceof TooLarge) throw tooLarge(maxFileBytes);
    throw error instanceof Outage ? error : new Outage(whyUnreachable(upstream, error));
  };
  let file: TempFile | undefined;
  try {
    const response = await send(upstream, { method: 'POST', headers, body, signal }).catch(broken);
    const status = response.statusCode;
    const header = (name: string): string | undefined => [response.headers[name]].flat()[0];
    const contentType = header('content-type');
    const isCompressed = (header('content-encoding') ?? 'identity') !== 'identity';
    if (isResult(status)) {
      file = await TempFile.from(response.body, Math.max(maxFileBytes, MAX_RESULT_BYTES)).catch(broken);
      if (isCompressed) throw new Error(`${nameOf(upstream)} compressed its answer, though it was asked not to`);
      return await resultOf({ contentType, content: file }, keys, context, maxFileBytes);
    }

    file = await TempFile.from(response.body, MAX_ERROR_BYTES).catch(() => undefined);
    if (OUTAGES.includes(status)) {
      const waitMs = retryAfterMs(header('retry-after'), MAX_RETRY_AFTER_MS);
      throw new Outage(`${nameOf(upstream)} is unavailable (HTTP ${status})`, waitMs);
    }
    const reason = await reasonIn({ contentType, content: file ?? contentOf(Buffer.alloc(0)) }, keys);
    if (REFUSALS.includes(status)) return { text: refusalText(reason), refused: true };
    // The body of a 401 may quote a part of the key, which could not be recognised.
    const detail = CURES.find(([statuses]) => statuses.includes(status))?.[1] ?? printable(reason);
    throw new Error(`${nameOf(upstream)} answered HTTP ${status}${detail && `; ${detail}`}`);
  } finally {
    clearTimeout(timer);
    await file?.close();
  }
}

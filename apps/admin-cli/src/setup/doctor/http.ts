import { describeError } from '@elisym-fleet/shared/log';

const ANSWER_MS = 10_000;

/** A request that follows no redirect. Its error names the host and the cause, and not the rest of the address. */
export async function requestOnce(url: URL, method: 'GET' | 'HEAD'): Promise<Response> {
  try {
    const bare = url.origin + url.pathname + url.search;
    return await fetch(bare, { method, redirect: 'manual', signal: AbortSignal.timeout(ANSWER_MS) });
  } catch (error) {
    const cause = error instanceof Error && error.cause ? error.cause : error;
    throw new Error(`${url.host} does not answer: ${describeError(cause).trim()}`);
  }
}

export const isRedirect = ({ status }: Response): boolean => status >= 300 && status < 400;

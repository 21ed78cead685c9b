import { ForbiddenAddress, isForbiddenHost, publicLookup } from '@elisym-fleet/shared/network';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Agent, type Dispatcher } from 'undici';
import { innermostCause } from '../failures.ts';

/** The server that does the work of a skill in the mode `http`. */
export interface Upstream {
  url: string;
  network: Skill['network'];
}

/** Each caller limits the whole of its call with a signal. */
const UNTIMED = { headersTimeout: 0, bodyTimeout: 0 };
const anywhere = new Agent(UNTIMED);
const publicOnly = new Agent({ ...UNTIMED, connect: { lookup: publicLookup } });

/** For messages. The rest of the address is left out, since it may hold a key. */
export const nameOf = ({ url }: Upstream): string => `the server at ${new URL(url).host}`;

/** Follows no redirect, since the key would go with it. */
export async function send(
  { url, network }: Upstream,
  request: Pick<Dispatcher.RequestOptions, 'method' | 'body' | 'signal'> & { headers?: Record<string, string> },
): Promise<Dispatcher.ResponseData> {
  const { origin, hostname, pathname, search } = new URL(url);
  if (network !== 'host' && isForbiddenHost(hostname)) throw new ForbiddenAddress(hostname);
  const headers = { 'user-agent': 'elisym-fleet', ...request.headers };
  return (network === 'host' ? anywhere : publicOnly).request({ ...request, headers, origin, path: pathname + search });
}

/** Words an error of `send`, or of reading its answer. */
export function whyUnreachable(upstream: Upstream, error: unknown): string {
  if (error instanceof ForbiddenAddress) return `${error.message}; add network: host if the skill may reach it`;
  return `${nameOf(upstream)} cannot be reached (${innermostCause(error)})`;
}

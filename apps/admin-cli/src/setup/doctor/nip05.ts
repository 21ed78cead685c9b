import { readCapped } from '@elisym-fleet/shared/async';
import { parseJson } from '@elisym-fleet/shared/protocol';
import { z } from 'zod';
import { type Check, type CheckOutcome, failed, ok, warning } from './check.ts';
import { isRedirect, requestOnce } from './http.ts';

const MAX_BYTES = 2 ** 20;
const directory = z.object({ names: z.record(z.string(), z.unknown()) });

/** Where clients look the name up. A bare domain is the name `_`. */
export function nip05Url(identifier: string): URL {
  const [domain, name = '_'] = identifier.toLowerCase().split('@').reverse();
  return new URL(`https://${domain}/.well-known/nostr.json?name=${name}`);
}

export async function lookUpName(url: URL, publicKey: string): Promise<CheckOutcome> {
  const name = url.searchParams.get('name') ?? '_';
  const cure = `serve ${JSON.stringify({ names: { [name]: publicKey } })} at ${url}`;
  const response = await requestOnce(url, 'GET');
  if (!response.ok) {
    await response.body?.cancel();
    const fault = isRedirect(response) ? 'redirects, which NIP-05 forbids' : `answers ${response.status}`;
    return failed(`${url.host} ${fault}`, cure);
  }
  const body = response.body ? await readCapped(response.body, MAX_BYTES) : '';
  if (body === undefined) throw new Error('nostr.json is larger than 1 MiB');
  const names = parseJson(body.toString(), directory)?.names;
  if (!names) return failed(`the answer of ${url.host} is not JSON with "names"`, cure);
  if (!Object.hasOwn(names, name)) return failed(`${url.host} does not list "${name}"`, cure);
  if (names[name] !== publicKey) return failed(`${url.host} does not give this agent's hex key for "${name}"`, cure);
  if (response.headers.get('access-control-allow-origin') === '*') return ok(`${name}@${url.host} is this agent`);
  return warning(
    `${name}@${url.host} is this agent, but clients in a browser cannot read that`,
    'serve nostr.json with the header Access-Control-Allow-Origin: *',
  );
}

export function nip05Check(identifier: string | undefined, publicKey: string): Check {
  return {
    name: 'nip05',
    cure: 'serve /.well-known/nostr.json over HTTPS on that domain, or correct nip05 in the config',
    run: async () => [identifier ? await lookUpName(nip05Url(identifier), publicKey) : ok('no NIP-05 name is set')],
  };
}

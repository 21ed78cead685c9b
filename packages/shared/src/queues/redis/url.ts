import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Redis, type RedisOptions } from 'ioredis';
import { readFailure } from '../../config/index.ts';

export interface Address {
  host: string;
  port: number;
}

/** The options that REDIS_URL may set. `replyMapping` is left out, since BullMQ relies on the default. */
export type RedisSettings = Omit<RedisOptions, 'replyMapping' | 'tls'> & { tls?: ConnectionOptions };

export const SENTINEL_FORM = 'redis+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/PRIMARY';
const SENTINEL_URL = /^(rediss?)\+sentinel:\/\/([^/?#]*@)?([^/?#@]+)\/([^/?#]+)(\/\d+)?(\?.*)?$/;
const SENTINEL_PORT = 26379;
const SENTINEL_ANSWER_MS = 2000;

/** `host:port`, where an IPv6 host may lack its brackets, as Redis writes it. */
export function splitAddress(text: string): Address {
  const colon = text.lastIndexOf(':');
  return { host: text.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(text.slice(colon + 1)) };
}

/** Hosts route by the name in the handshake, and ioredis sends none. An IP address is not allowed there. */
export const serverName = (host = ''): Pick<ConnectionOptions, 'servername'> =>
  host && !isIP(host) ? { servername: host } : {};

/** The parameters have the names of redis-cli's flags. */
function tlsOptions(query: URLSearchParams): ConnectionOptions {
  const tls: ConnectionOptions = serverName(query.get('sni') ?? '');
  if (query.get('insecure') === 'true') tls.rejectUnauthorized = false;
  for (const option of ['ca', 'cert', 'key'] as const) {
    const parameter = option === 'ca' ? 'cacert' : option;
    const file = query.get(parameter);
    try {
      if (file) tls[option] = readFileSync(file);
    } catch (error) {
      throw new Error(`cannot read the file that ${parameter}= names in REDIS_URL: ${readFailure(error)}`);
    }
  }
  return tls;
}

/** ioredis reads the URL, so that its own parameters, such as `family`, hold. */
function read(url: string): RedisSettings {
  let options: RedisOptions;
  try {
    options = new Redis(url, { lazyConnect: true }).options;
  } catch {
    throw new Error('REDIS_URL is not a valid URL; check its port, and percent-encode any / ? # or % in its password');
  }
  if (Number.isNaN(options.db)) throw new Error('REDIS_URL has a path that is not a database number; remove the path');
  if (!options.tls) return { ...options, lazyConnect: false, tls: undefined };
  const profile = typeof options.tls === 'object' ? options.tls : {};
  return { ...options, lazyConnect: false, tls: { ...profile, ...tlsOptions(new URL(url).searchParams) } };
}

function throughSentinels(url: string): RedisSettings {
  const [, scheme, user = '', hosts = '', name = '', db = '', rest = ''] = SENTINEL_URL.exec(url) ?? [];
  const sentinels = hosts
    .split(',')
    .map((host) => splitAddress(/:\d+$/.test(host) ? host : `${host}:${SENTINEL_PORT}`));
  if (!sentinels.every(({ host, port }) => host && port > 0 && port < 2 ** 16)) {
    throw new Error(`REDIS_URL does not name Sentinels and their primary; write ${SENTINEL_FORM}`);
  }
  const options = read(`${scheme}://${user}sentinels${db}${rest}`);
  const query = new URLSearchParams(rest);
  const [only, ...others] = new Set(sentinels.map(({ host }) => host));
  return {
    ...options,
    sentinels,
    name,
    sentinelUsername: query.get('sentinel_username') ?? undefined,
    // A Sentinel that has no password takes any.
    sentinelPassword: query.get('sentinel_password') ?? options.password,
    sentinelCommandTimeout: SENTINEL_ANSWER_MS,
    sentinelReconnectStrategy: () => SENTINEL_ANSWER_MS,
    // A primary that was voted out takes writes until it learns of that, and they are lost.
    failoverDetector: true,
    enableTLSForSentinelMode: Boolean(options.tls),
    // ioredis has one set of TLS options for all Sentinels, so it can name only a host that they share.
    sentinelTLS: options.tls && { ...serverName(others.length === 0 ? only : ''), ...options.tls },
    natMap(text) {
      const address = splitAddress(text);
      return { ...address, ...serverName(address.host) };
    },
  };
}

/** No error quotes the URL, which holds a password. */
export function parseRedisUrl(url: string): RedisSettings {
  if (/^rediss?\+sentinel:\/\//.test(url)) return throughSentinels(url);
  if (!/^rediss?:\/\//.test(url)) {
    throw new Error('REDIS_URL is not a URL that starts with redis://, rediss:// or redis+sentinel://');
  }
  const options = read(url);
  return { ...options, tls: options.tls && { ...serverName(options.host), ...options.tls } };
}

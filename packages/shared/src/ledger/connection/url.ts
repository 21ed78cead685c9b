import { type ConnectionOptions, parse } from 'pg-connection-string';

/** libpq's keywords and their values. `host`, `hostaddr` and `port` are lists with commas. */
export type Keywords = Partial<Record<string, string>>;

/** The variables that libpq reads for what a URL leaves out. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  channel_binding: 'PGCHANNELBINDING',
  sslmode: 'PGSSLMODE',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
};

/** The `sslmode` that each value of `ssl` means. libpq accepts `ssl=true`, and node-postgres the others. */
const SSL_AS_MODE: Keywords = {
  true: 'require',
  'no-verify': 'require',
  1: 'verify-full',
  0: 'disable',
  false: 'disable',
};

/** The login, the hosts, the database and the query. A password may hold `?`, so only `?name=` starts the query. */
const PARTS = /^postgres(?:ql)?:\/\/(?:((?:(?!\?\w+=)[^/])*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;

/** An error never quotes the URL, because any part of a malformed one may be the password. */
export const badUrl = (fault: string, advice: string): Error => new Error(`DATABASE_URL ${fault}; ${advice}`);

/** libpq takes these characters as they are, and a URL parser would give them a meaning or refuse them. */
const escaped = (text = ''): string => text.replace(/%(?![\da-f]{2})|[#?&+ ]/gi, encodeURIComponent);

/** `pg-connection-string` reads one host, where libpq takes a list, so it is given each host in turn. */
function parseHost(login: string | undefined, host: string, dbname: string | undefined): ConnectionOptions {
  const [authority, port] = host.startsWith(':') ? ['', host.slice(1)] : [escaped(host), ''];
  try {
    return parse(`postgres://${escaped(login)}@${authority}/?port=${escaped(port)}&dbname=${escaped(dbname)}`);
  } catch {
    throw badUrl(
      'has a wrong port, or a host that cannot be read',
      'write it as postgres://user:password@host:port/database, with %2F for a / in the password',
    );
  }
}

/** Not left to `pg-connection-string`, which would act on the TLS keywords before libpq's variables have completed them. */
function readQuery(query: string): Keywords {
  // libpq reads + as a plus. Between two options, though, it can only be a space that a URL builder has encoded.
  const pairs = query
    .split('&')
    .map((pair) => (pair.startsWith('options=') ? pair.replace(/(?<=[=+]-c)\+|\+(?=-)/g, ' ') : pair));
  const keywords: Keywords = Object.fromEntries(new URLSearchParams(pairs.map(escaped).join('&')));
  return { sslmode: SSL_AS_MODE[keywords.ssl ?? ''], ...keywords };
}

/** Reads a URL as libpq does, so that any URL that works in `psql` works here. */
export function readDatabaseUrl(url: string, env: NodeJS.ProcessEnv = process.env): Keywords {
  const parts = PARTS.exec(url.trim());
  if (!parts) throw new Error('DATABASE_URL is not a URL that starts with postgres:// or postgresql://');
  const [, login, authority = '', dbname, query = ''] = parts;
  const hosts = authority.split(',').map((host) => parseHost(login, host, dbname));

  const layers: Keywords[] = [
    Object.fromEntries(Object.entries(VARIABLES).map(([keyword, variable]) => [keyword, env[variable]])),
    {
      user: hosts[0]?.user,
      password: hosts[0]?.password,
      host: hosts.map(({ host }) => host).join(),
      port: hosts.some(({ port }) => port) ? hosts.map(({ port }) => port).join() : '',
      dbname: String(hosts[0]?.dbname),
    },
    readQuery(query),
  ];
  const keywords: Keywords = Object.fromEntries(layers.flatMap(Object.entries).filter(([, value]) => value));
  if (keywords.service) throw badUrl('names a service, and pg_service.conf is not read', 'put its values in the URL');
  if (keywords.gssencmode === 'require') throw badUrl('asks for GSSAPI, which is not supported', 'use sslmode instead');
  return keywords;
}

/** The keyword's value, which must be one of `values`. */
export function oneOf<const V extends string>(keywords: Keywords, name: string, values: V[]): V | undefined {
  const value = values.find((each) => each === keywords[name]);
  if (keywords[name] && !value) throw badUrl(`has an unknown ${name}`, `use one of ${values.join(', ')}`);
  return value;
}

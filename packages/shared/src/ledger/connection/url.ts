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

/** `ssl=true` is libpq's, for JDBC's URLs. The others are node-postgres's. */
const SSL_AS_MODE: Keywords = {
  true: 'require',
  'no-verify': 'require',
  1: 'verify-full',
  0: 'disable',
  false: 'disable',
};

/** A password may hold `?` and `#`, so only a `?name=` ends the search for its `@`. */
const PARTS = /^postgres(?:ql)?:\/\/(?:((?:(?!\?\w+=)[^/])*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const HOST = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;
const ESCAPE_CURE = 'write it as postgres://user:password@host:port/database, with %2F for a / in the password';

/** No message quotes the URL: a part in the wrong place may be the password. */
export const badUrl = (fault: string, cure: string): Error => new Error(`DATABASE_URL ${fault}; ${cure}`);

/** A `%` that starts no escape stands for itself. */
const decode = (text = ''): string =>
  text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());

function splitOnce(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

function readQuery(query: string): Keywords {
  const pairs = query.split('&').map((pair) => {
    const [name, value] = splitOnce(pair, '=');
    // To libpq a + is a plus. Between two options it can only be the space of a URL builder.
    return [decode(name), decode(name === 'options' ? value.replace(/(?<=(^|\+)-c)\+|\+(?=-)/g, ' ') : value)];
  });
  const keywords: Keywords = Object.fromEntries(pairs);
  return { sslmode: SSL_AS_MODE[keywords.ssl ?? ''], ...keywords };
}

/** Reads a URL as libpq does, which is not as a browser does: it may name several hosts, or none. */
export function readDatabaseUrl(url: string, env: NodeJS.ProcessEnv = process.env): Keywords {
  const parts = PARTS.exec(url.trim());
  if (!parts) throw new Error('DATABASE_URL is not a URL that starts with postgres:// or postgresql://');
  const [, login = '', authority = '', dbname, query = ''] = parts;
  const [user, password] = splitOnce(login, ':');
  const hosts = authority.split(',').map((host) => HOST.exec(host));
  if (hosts.includes(null)) throw badUrl('has a host or a port that cannot be read', ESCAPE_CURE);

  const layers: Keywords[] = [
    Object.fromEntries(Object.entries(VARIABLES).map(([keyword, variable]) => [keyword, env[variable]])),
    {
      user: decode(user),
      password: decode(password),
      host: hosts.map((host) => decode(host?.[1] ?? host?.[2])).join(),
      port: hosts.some((host) => host?.[3]) ? hosts.map((host) => host?.[3]).join() : '',
      dbname: decode(dbname),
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

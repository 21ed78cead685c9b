import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import pg from 'pg';
import { passwordFromFile } from './passfile.ts';
import { tlsChoices } from './tls.ts';
import { badUrl, type Keywords, oneOf } from './url.ts';

/** One host, with or without TLS. */
export interface DatabaseEndpoint extends pg.ClientConfig {
  Client: typeof pg.Client;
}

const CONNECT_MS = 10_000;
/** Where Debian's, Red Hat's and the original libpq look when no host is named. */
const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];

/** For `channel_binding=require`. `pg` would log in without it, so this client hangs up before any password is sent. */
class ChannelBindingClient extends pg.Client {
  constructor(config?: string | pg.ClientConfig) {
    super(config);
    let bound = false;
    const refuse = (): void => {
      const error = new Error('the server offers no channel binding');
      this.connection.stream.destroy();
      this.connection.emit('error', Object.assign(error, { code: 'NO_CHANNEL_BINDING' }));
    };
    this.connection
      .on('authenticationCleartextPassword', refuse)
      .on('authenticationMD5Password', refuse)
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        if (!this.ssl || !mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse();
      })
      .on('authenticationSASLFinal', () => {
        bound = true;
      })
      .on('authenticationOk', () => bound || refuse());
  }
}

function listHosts({ host, hostaddr, port = '' }: Keywords): { name: string; address: string; port: number }[] {
  const [names = [], addresses = [], ports = []] = [host, hostaddr, port].map((list) => list?.split(','));
  const count = Math.max(names.length, addresses.length, 1);
  if (ports.length > 1 && ports.length !== count) {
    throw badUrl(`has ${ports.length} ports for ${count} hosts`, 'give one port, or one for each host');
  }
  return Array.from({ length: count }).flatMap((_, at) => {
    const port = Number(ports[ports.length > 1 ? at : 0] || 5432);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw badUrl('has a wrong port', 'use 1 to 65535');
    const address = addresses[at] || names[at];
    if (address) return [{ name: names[at] || address, address, port }];
    const sockets = SOCKET_FOLDERS.filter((folder) => existsSync(`${folder}/.s.PGSQL.${port}`));
    return ['localhost', ...sockets].map((address) => ({ name: 'localhost', address, port }));
  });
}

/** For each host of the URL, the settings with which to try it. All have time-outs, in case the server vanishes. */
export function listEndpoints(keywords: Keywords): DatabaseEndpoint[][] {
  const user = keywords.user ?? process.env.USER ?? userInfo().username;
  const database = keywords.dbname ?? user;
  const binding = oneOf(keywords, 'channel_binding', ['disable', 'prefer', 'require']) ?? 'disable';
  const negotiation = oneOf(keywords, 'sslnegotiation', ['postgres', 'direct']);
  return listHosts(keywords).map(({ name, address, port }) => {
    const isSocket = address.startsWith('/');
    const login = { host: isSocket ? 'localhost' : name, port, database, user };
    return tlsChoices(keywords, isSocket ? address : name).map((ssl) => ({
      Client: binding === 'require' ? ChannelBindingClient : pg.Client,
      host: address,
      port,
      user,
      database,
      password: keywords.password ?? (() => passwordFromFile(login, keywords.passfile)),
      ssl,
      sslnegotiation: (ssl && negotiation) || 'postgres',
      enableChannelBinding: ssl && binding !== 'disable',
      // A pooler refuses or drops start-up options that it does not know, so our own settings are sent after the login.
      options: keywords.options,
      application_name: keywords.application_name ?? 'elisym',
      keepAlive: true,
      keepAliveInitialDelayMillis: 5000,
      connectionTimeoutMillis: Math.max(Number(keywords.connect_timeout) * 1000, 0) || CONNECT_MS,
      query_timeout: Number(keywords.query_timeout) || 30_000,
    }));
  });
}

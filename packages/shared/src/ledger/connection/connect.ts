import type pg from 'pg';
import { describeError } from '../../log/index.ts';
import { type DatabaseEndpoint, listEndpoints } from './endpoints.ts';
import { codeOf, withAdvice } from './errors.ts';
import { configure, inspect, readOnlyError, type SessionSettings } from './session.ts';
import { type Keywords, readDatabaseUrl } from './url.ts';

interface Connected {
  client: pg.Client;
  endpoint: DatabaseEndpoint;
  /** Whether a pooler, such as PgBouncer, stands between us and the server. */
  pooled: boolean;
}

/** After these errors there is no point in trying the same host with or without TLS. */
const HOST_FAILED = /^(ECONNREFUSED|ENO\w+|EAI_\w+|EHOST\w+|ENET\w+|ETIMEDOUT|25006|53300|57P03|3D000)$/;
/** A wrong password or database. Waiting will not help, even if another host is only down for the moment. */
const LOGIN_FAILED = /^(28P01|3D000)$/;

/** Connects to one endpoint, and applies none of our session settings. */
export async function connectTo(endpoint: DatabaseEndpoint, onlyReads = false): Promise<Connected> {
  const client = new endpoint.Client(endpoint);
  // A lost connection also fails the query that uses it, which is where it is handled.
  client.on('error', () => {});
  try {
    await client.connect();
    const { pid, read_only } = await inspect(client);
    if (read_only && !onlyReads) throw readOnlyError();
    return { client, endpoint, pooled: !('processID' in client) || client.processID !== pid };
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

/** Tries each host, and each way that `sslmode` allows, until one takes writes. */
export async function connectToAnyHost(keywords: Keywords, onlyReads = false): Promise<Connected> {
  const failures: { host: string; error: unknown }[] = [];
  for (const endpoints of listEndpoints(keywords)) {
    const errors: unknown[] = [];
    for (const endpoint of endpoints) {
      try {
        return await connectTo(endpoint, onlyReads);
      } catch (error) {
        errors.push(error);
        if (HOST_FAILED.test(codeOf(error)) || describeError(error) === 'timeout expired') break;
      }
    }
    // If the server refused one way only because it wants TLS on or off, report what went wrong on the other way.
    const error = errors.find((each) => !/does not support SSL|pg_hba|SSL required/.test(describeError(each)));
    failures.push({ host: `${endpoints[0]?.host}:${endpoints[0]?.port}`, error: error ?? errors.at(-1) });
  }
  const errors = failures.map(({ error }) => error);
  const told = failures.map(({ host, error }, at) => {
    const text = at === failures.length - 1 ? withAdvice(error) : describeError(error);
    return failures.length > 1 ? `${host}: ${text}` : text;
  });
  throw new Error(`cannot reach the database: ${told.join(', ')}`, {
    cause: errors.find((error) => LOGIN_FAILED.test(codeOf(error))) ?? new AggregateError(errors),
  });
}

/**
 * A pooler in transaction mode lends out a server process for one transaction at a time. It is found out when two clients
 * see the same process id, or one client sees two. This order of queries shows that whichever way the pooler chooses.
 */
async function refuseTransactionPooler({ client, endpoint }: Connected): Promise<void> {
  const { client: other } = await connectTo(endpoint, true).catch((cause: unknown) => {
    throw new Error(`cannot open a second connection to the database: ${withAdvice(cause)}`, { cause });
  });
  try {
    const users = new Map<number, pg.ClientBase>();
    for (const each of [client, client, other, other, client, other, client, client, other, client]) {
      const { pid } = await inspect(each);
      const shared = (users.get(pid) ?? each) !== each;
      if (shared || users.set(pid, each).size > 2 || new Set(users.values()).size < users.size) {
        throw new Error(
          'DATABASE_URL leads to a pooler in transaction mode, where LISTEN, locks and settings do not last; ' +
            "use the host's direct or session-mode URL, or set pool_mode = session in PgBouncer",
        );
      }
    }
  } finally {
    await other.end();
  }
}

/** Opens a connection outside any pool, which the caller must end. A read-only server is accepted only with `onlyReads`. */
export async function connect(
  url: string,
  { onlyReads, settings, queryMs }: { onlyReads?: boolean; settings?: SessionSettings; queryMs?: number } = {},
): Promise<pg.Client> {
  const keywords = readDatabaseUrl(url);
  if (queryMs) keywords.query_timeout = String(queryMs);
  const connected = await connectToAnyHost(keywords, onlyReads);
  try {
    // This comes before our settings, which such a pooler would pass on to its other clients.
    if (connected.pooled) await refuseTransactionPooler(connected);
    await configure(connected.client, keywords, settings);
    return connected.client;
  } catch (error) {
    connected.client.connection.stream.destroy();
    throw error;
  }
}

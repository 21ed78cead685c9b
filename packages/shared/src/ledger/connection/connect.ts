import type pg from 'pg';
import { describeError } from '../../log/index.ts';
import { codeOf, withCure } from './cures.ts';
import { listRoutes, type Route } from './routes.ts';
import { configure, inspect, readOnlyError, type Settings } from './session.ts';
import { type Keywords, readDatabaseUrl } from './url.ts';

interface Reached {
  client: pg.Client;
  route: Route;
  /** Something between us and the server speaks for it. */
  pooled: boolean;
}

/** With these, the same host would fail again with or without TLS. */
const HOST_FAILED = /^(ECONNREFUSED|ENO\w+|EAI_\w+|EHOST\w+|ENET\w+|ETIMEDOUT|25006|53300|57P03|3D000)$/;
/** These are the operator's to mend, even while another host is merely away. */
const LOGIN_FAILED = /^(28P01|3D000)$/;

/** A connection on which nothing has been set. */
export async function dial(route: Route, onlyReads = false): Promise<Reached> {
  const client = new route.Client(route);
  // A lost connection also fails the query that uses it, which is where it is handled.
  client.on('error', () => {});
  try {
    await client.connect();
    const { pid, read_only } = await inspect(client);
    if (read_only && !onlyReads) throw readOnlyError();
    return { client, route, pooled: !('processID' in client) || client.processID !== pid };
  } catch (error) {
    client.connection.stream.destroy();
    throw error;
  }
}

/** Tries each host, and each way that `sslmode` allows, until one takes writes. */
export async function reach(keywords: Keywords, onlyReads = false): Promise<Reached> {
  const failures: { host: string; error: unknown }[] = [];
  for (const routes of listRoutes(keywords)) {
    const errors: unknown[] = [];
    for (const route of routes) {
      try {
        return await dial(route, onlyReads);
      } catch (error) {
        errors.push(error);
        if (HOST_FAILED.test(codeOf(error)) || describeError(error) === 'timeout expired') break;
      }
    }
    // That the server wants the other way says less than what went wrong on that way.
    const error = errors.find((each) => !/does not support SSL|pg_hba|SSL required/.test(describeError(each)));
    failures.push({ host: `${routes[0]?.host}:${routes[0]?.port}`, error: error ?? errors.at(-1) });
  }
  const errors = failures.map(({ error }) => error);
  const told = failures.map(({ host, error }, at) => {
    const text = at === failures.length - 1 ? withCure(error) : describeError(error);
    return failures.length > 1 ? `${host}: ${text}` : text;
  });
  throw new Error(`cannot reach the database: ${told.join(', ')}`, {
    cause: errors.find((error) => LOGIN_FAILED.test(codeOf(error))) ?? new AggregateError(errors),
  });
}

/**
 * A pooler in transaction mode lends a server's connection for one transaction, so two clients meet on one, or one
 * client moves. The order of turns shows that whether it lends the last returned or each in turn.
 */
async function proveOwnSession({ client, route }: Reached): Promise<void> {
  const { client: other } = await dial(route, true).catch((cause: unknown) => {
    throw new Error(`cannot open a second connection to the database: ${withCure(cause)}`, { cause });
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

/** A session of the caller's own, on a server that takes writes unless it `onlyReads`. The caller ends it. */
export async function connect(
  url: string,
  { onlyReads, settings, queryMs }: { onlyReads?: boolean; settings?: Settings; queryMs?: number } = {},
): Promise<pg.Client> {
  const keywords = readDatabaseUrl(url);
  if (queryMs) keywords.query_timeout = String(queryMs);
  const reached = await reach(keywords, onlyReads);
  try {
    // First, or our settings would stay behind for the pooler's other clients.
    if (reached.pooled) await proveOwnSession(reached);
    await configure(reached.client, keywords, settings);
    return reached.client;
  } catch (error) {
    reached.client.connection.stream.destroy();
    throw error;
  }
}

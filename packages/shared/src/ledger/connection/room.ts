import { z } from 'zod';
import { connectTo, connectToAnyHost } from './connect.ts';
import { codeOf, NO_ROOM } from './errors.ts';
import { readDatabaseUrl } from './url.ts';

/** The lower of the role's and the database's connection limits. Postgres writes -1 for none, and exempts superusers. */
const LIMIT = `
  select least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1)) as most from pg_roles, pg_database
  where rolname = session_user and datname = current_database() and not rolsuper`;
const limit = z.object({ most: z.int().nullable() }).optional();

/** Refuses a database that allows fewer than `needed` connections, since the process would wait for ever for the rest. */
export async function proveRoom(url: string, needed: number): Promise<void> {
  const { client, endpoint, pooled } = await connectToAnyHost(readDatabaseUrl(url));
  const clients = [client];
  try {
    const most = limit.parse((await client.query(LIMIT)).rows[0])?.most ?? needed;
    if (most < needed) {
      throw new Error(
        `the database allows this user ${most} connections, and a process needs ${needed}; ` +
          'raise the CONNECTION LIMIT of the role and of the database',
      );
    }
    // Only its administrator can ask a pooler for its size, so the connections are really opened.
    while (pooled && clients.length < needed) clients.push((await connectTo(endpoint)).client);
  } catch (error) {
    if (codeOf(error) !== NO_ROOM && !/max_client_conn|max clients/i.test(String(error))) throw error;
    throw new Error(
      `the pooler has room for ${clients.length} connections, and a process needs ${needed}; ` +
        "raise its pool size (default_pool_size in PgBouncer), or use the host's direct URL",
    );
  } finally {
    await Promise.all(clients.map((each) => each.end()));
  }
}

import { z } from 'zod';
import { dial, reach } from './connect.ts';
import { codeOf, NO_ROOM } from './cures.ts';
import { readDatabaseUrl } from './url.ts';

/** No limit is -1, and none binds a superuser. */
const LIMIT = `
  select least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1)) as most from pg_roles, pg_database
  where rolname = session_user and datname = current_database() and not rolsuper`;
const limit = z.object({ most: z.int().nullable() }).optional();

/** Refuses a database that cannot give one process its `needed` connections: the process would starve itself. */
export async function proveRoom(url: string, needed: number): Promise<void> {
  const { client, route, pooled } = await reach(readDatabaseUrl(url));
  const clients = [client];
  try {
    const most = limit.parse((await client.query(LIMIT)).rows[0])?.most ?? needed;
    if (most < needed) {
      throw new Error(
        `the database allows this user ${most} connections, and a process needs ${needed}; ` +
          'raise the CONNECTION LIMIT of the role and of the database',
      );
    }
    // A pooler tells its size to nobody but its administrator.
    while (pooled && clients.length < needed) clients.push((await dial(route)).client);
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

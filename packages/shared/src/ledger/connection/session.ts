import pg from 'pg';
import { z } from 'zod';
import { withTimeout } from '../../async/index.ts';
import { NO_ROOM, READ_ONLY } from './errors.ts';
import type { Keywords } from './url.ts';

/** Postgres's settings by name. */
export type SessionSettings = Record<string, string>;

const ANSWER_MS = 8000;

/** Our SQL relies on these settings, so they override those of the server, the role and the URL. */
const REQUIRED: SessionSettings = {
  search_path: 'public',
  // A transaction that has waited for a lock must see what its holder wrote.
  default_transaction_isolation: 'read committed',
  DateStyle: 'ISO',
  // A process that hangs while it holds a lock must not stop the others.
  idle_in_transaction_session_timeout: '15000',
};

/** Settings that node-postgres, unlike libpq, accepts as parameters of a URL. */
const URL_SETTINGS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'];

const state = z.object({ pid: z.int(), read_only: z.boolean() });

/** The first query of a connection. It has a time-out because a full pooler accepts a client and then never answers it. */
export async function inspect(client: pg.ClientBase): Promise<z.infer<typeof state>> {
  const asked = client.query(
    "select pg_backend_pid() as pid, current_setting('transaction_read_only')::boolean as read_only",
  );
  const answer = await withTimeout(Promise.allSettled([asked]), ANSWER_MS, 'the answer').catch(() => undefined);
  if (answer) return state.parse((await asked).rows[0]);
  const error = new Error(`it took the connection and gave no answer in ${ANSWER_MS / 1000} s, as a full pooler does`);
  throw Object.assign(error, { code: NO_ROOM });
}

export const readOnlyError = (): Error => Object.assign(new Error('the server is read-only'), { code: READ_ONLY });

export async function configure(client: pg.ClientBase, keywords: Keywords, settings?: SessionSettings): Promise<void> {
  const fromUrl = Object.entries(keywords).filter(([name]) => URL_SETTINGS.includes(name));
  await client.query('select set_config(key, value, false) from json_each_text($1)', [
    { ...REQUIRED, ...Object.fromEntries(fromUrl), ...settings },
  ]);
}

/** Calls back when the server refuses a write, or reports with any answer that it now would. */
export function onReadOnly(client: pg.Client, listener: () => void): void {
  // Deferred, so that the query whose answer carried this status gets its result first.
  const tell = (): void => void setImmediate(listener);
  client.connection
    .on('errorMessage', (error) => error instanceof pg.DatabaseError && error.code === READ_ONLY && tell())
    .on('parameterStatus', (status: { parameterName: string; parameterValue: string }) => {
      if (status.parameterName === 'default_transaction_read_only' && status.parameterValue === 'on') tell();
    });
}

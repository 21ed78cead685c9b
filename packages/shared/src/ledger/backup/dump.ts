import { connect } from '../connection/connect.ts';
import { schemaVersion } from '../migrate.ts';
import { NO_TIMEOUTS } from '../open.ts';
import { BACKED_UP_TABLES, type Heading } from './tables.ts';

/** Rows at a time, by how large one can be. */
const BATCH: Record<string, number> = { file_chunks: 1, conversations: 20, jobs: 100, nostr_jobs: 100 };
const USUAL_BATCH = 1000;

/**
 * The ledger at one instant, as lines of JSON: the number of its migrations, then each table's heading and rows.
 * Postgres writes the rows, so that no amount passes through a float. It holds up no writer.
 */
export async function* dumpLedger(url: string): AsyncGenerator<string> {
  const client = await connect(url, NO_TIMEOUTS);
  try {
    await client.query('begin isolation level repeatable read read only');
    yield `${await schemaVersion(client)}\n`;
    for (const table of BACKED_UP_TABLES) {
      const { fields } = await client.query(`select * from "${table}" limit 0`);
      const heading: Heading = [table, ...fields.map(({ name }) => name)];
      yield `${JSON.stringify(heading)}\n`;
      await client.query(`declare dump no scroll cursor for select row_to_json(t)::text as line from "${table}" t`);
      for (;;) {
        const { rows } = await client.query<{ line: string }>(`fetch ${BATCH[table] ?? USUAL_BATCH} from dump`);
        if (rows.length === 0) break;
        yield `${rows.map(({ line }) => line).join('\n')}\n`;
      }
      await client.query('close dump');
    }
  } finally {
    await client.end();
  }
}

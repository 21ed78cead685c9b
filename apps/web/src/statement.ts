import { Readable } from 'node:stream';
import { balancesOf } from '@elisym-fleet/shared/availability';
import { type PeriodFlags, parseTimes, statementCsv, statementLines } from '@elisym-fleet/shared/books';
import { type BalancesAtSlot, countUnread, type Db, liveServices, openingBalances } from '@elisym-fleet/shared/ledger';

/** From a payment watcher's heartbeat. The node's URL may hold an API key, so the web service has none. */
export async function watchedBalances(db: Db): Promise<BalancesAtSlot | undefined> {
  for (const report of await liveServices(db)) {
    const balances = balancesOf([report]);
    if (balances && report.role === 'payment-watcher' && report.slot !== undefined)
      return { balances, slot: report.slot };
  }
  return undefined;
}

/** The statement as a CSV file. Its balances are left out unless they are sure. */
export async function statementDownload(db: Db, { since, until }: PeriodFlags): Promise<Response> {
  // A form sends its empty fields too.
  const period = parseTimes({ since: since || undefined, until: until || undefined }, Date.now());
  const watched = await watchedBalances(db);
  const isBooked = watched && (await countUnread(db)) === 0;
  const opening = isBooked ? await openingBalances(db, watched, period.since) : undefined;
  const file = Readable.from(statementCsv(db, statementLines(db, period, opening)), { objectMode: false });
  return new Response(file, {
    headers: {
      'Content-Type': 'text/csv; charset=utf-8',
      'Content-Disposition': 'attachment; filename="statement.csv"',
    },
  });
}

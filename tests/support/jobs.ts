import { type Db, insertJobs, insertNostrRows } from '@elisym-fleet/shared/ledger';
import { DOORS, methodFor } from '@elisym-fleet/shared/orders';

/** Stores jobs as their door would have: Nostr, unless one names another. A row may hold columns of `nostr_jobs` too. */
export async function addJobs(db: Db, rows): Promise<void> {
  const jobs = rows.map(({ door = 'nostr', ...row }) => ({
    ...{ door, method: methodFor(door, row), delivery: DOORS[door].delivery },
    ...{ isPublic: door === 'nostr' && row.form === 'plain', requestedAt: 0, form: 'nip44', carriers: [] },
    ...row,
    jobId: row.id,
  }));
  await insertJobs(db, jobs);
  await insertNostrRows(
    db,
    jobs.filter(({ door }) => door === 'nostr'),
  );
}

import { identifyLedger, type LedgerIdentity, readActivity } from '@elisym-fleet/shared/ledger';
import { embeddedActivity, hasEmbedded, type LedgerOwner, ledgerFolder } from './ledger-folder.ts';
import { isReadOnly, type LedgerRecord, readRecord, recordFile } from './ledger-record.ts';

// An agent that worked on a second ledger would forget paid jobs, and pay refunds again. These checks prevent that.

/** The environment leads to a ledger that is not the agent's own. */
export class WrongLedger extends Error {}

const RESTORE = '"elisym restore --ledger-only"';
const MOVE = `To move the ledger, stop the agent, run "elisym backup" with the old setting, and then ${RESTORE} with the new one`;

const placeOf = (agent: LedgerOwner, database: string | null = null): string =>
  database ? `the database ${database}` : `the embedded database in ${ledgerFolder(agent)}`;

const ifLost = (agent: LedgerOwner): string =>
  `(if it is lost and there is no backup, delete ${recordFile(agent)} to go on without it)`;

/** Without DATABASE_URL. Call it before the embedded database is opened, which would create one. */
export async function checkEmbeddedIsOwn(agent: LedgerOwner): Promise<void> {
  if (isReadOnly(agent)) {
    throw new WrongLedger(`${agent.folder} is read-only, so it cannot hold the ledger; set DATABASE_URL`);
  }
  const record = await readRecord(agent);
  if (record?.database) {
    throw new WrongLedger(
      `this agent's ledger is in ${placeOf(agent, record.database)}, and DATABASE_URL is not set; ` +
        `set it as the agent has it. ${MOVE} ${ifLost(agent)}`,
    );
  }
  if (record && !hasEmbedded(agent)) {
    throw new WrongLedger(
      `this agent's ledger was in ${placeOf(agent)}, which is gone; set DATABASE_URL if the ledger has moved, ` +
        `or bring back a backup with ${RESTORE} ${ifLost(agent)}`,
    );
  }
}

/** How the ledger that was found differs from the recorded one, if it does. */
function differenceFrom(record: LedgerRecord, found: LedgerIdentity | undefined): string | undefined {
  if (!found) return 'no ledger';
  if (found.id !== record.id) return 'another ledger';
  return found.restoredAt < record.restored_at ? 'a copy that a restore has replaced' : undefined;
}

/** A database may take over from the embedded one only if nothing is left behind there. */
async function checkMoveFromEmbedded(agent: LedgerOwner, url: string, difference: string | undefined): Promise<void> {
  const embedded = await embeddedActivity(agent);
  if (embedded.lastJobAt !== undefined) {
    const { lastJobAt = 0 } = await readActivity(url);
    const holds = difference ?? (lastJobAt < embedded.lastJobAt ? 'a ledger that lacks its latest jobs' : undefined);
    if (holds) {
      throw new WrongLedger(
        `this agent's ledger is in ${placeOf(agent)}, and DATABASE_URL leads to ${holds}; unset it. ${MOVE}`,
      );
    }
  }
  if (embedded.running) {
    throw new WrongLedger(`this agent is running on ${placeOf(agent)}; unset DATABASE_URL. ${MOVE}`);
  }
}

/** `found` is what the database holds: the one at `url`, or the embedded one if there is no `url`. */
export async function checkLedgerIsOwn(
  agent: LedgerOwner,
  url: string | undefined,
  found: LedgerIdentity | undefined,
): Promise<void> {
  if (isReadOnly(agent)) return;
  const record = await readRecord(agent);
  const difference = record ? differenceFrom(record, found) : found ? undefined : 'no ledger';
  if (url && !record?.database && hasEmbedded(agent)) return checkMoveFromEmbedded(agent, url, difference);
  if (!record || !difference) return;
  throw new WrongLedger(
    url
      ? `this agent's ledger was last in ${placeOf(agent, record.database)}, and DATABASE_URL leads to ${difference}; ` +
          `correct it. ${MOVE} ${ifLost(agent)}`
      : `${placeOf(agent)} now holds ${difference}, and not this agent's; ` +
          `bring back a backup with ${RESTORE} ${ifLost(agent)}`,
  );
}

/** For a command that only looks at the ledger. It creates nothing and records nothing. */
export async function checkBeforePeek(agent: LedgerOwner, url: string | undefined): Promise<void> {
  await (url ? checkLedgerIsOwn(agent, url, await identifyLedger(url)) : checkEmbeddedIsOwn(agent));
}

import { type Loop, repeat } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import {
  claimAlerting,
  type Db,
  debtsAfter,
  debtTotals,
  endAlerting,
  unannouncedMessages,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { readFacts } from '@elisym-fleet/shared/openness';
import { newsOf, toldSchema } from './news.ts';
import { troublesOf } from './troubles.ts';
import { HookFailed, postAlert } from './webhook.ts';

const EVERY_MS = 2000;
/** Longer than a hook may take to answer. */
const LEASE_SECS = 20;
const HOUR_MS = 3_600_000;
/** Between two alerts. What happens meanwhile goes in the next. */
const GAP = { secs: 10, busyAfter: 20, busySecs: 300 };
const MAX_RETRY_SECS = 300;
const MAX_DEBTS = 1000;
const DATABASE_DOWN_MS = 30_000;

/**
 * Tells the operator's webhook what has changed since it was last told. Copies take turns through the ledger, and an
 * alert that fails is simply news again at the next turn.
 */
export function startAlerts(agent: Agent, url: string, db: Db, signal: AbortSignal, log: Logger): Loop {
  async function takeTurn(): Promise<void> {
    const turn = await claimAlerting(db, LEASE_SECS);
    if (!turn) return;
    const before = toldSchema.parse(turn.state);
    const now = Date.now();
    const troubles = troublesOf(await readFacts(db, agent.settings), await debtTotals(db, { since: new Date() }));
    const happenings = {
      troubles,
      debts: await debtsAfter(db, before.lastDebt, MAX_DEBTS),
      messages: await unannouncedMessages(db),
    };
    const { lines, told, announced } = newsOf(before, happenings, now);
    // Services that leave one by one are no news.
    if (signal.aborted) return endAlerting(db, before, 0, []);
    if (lines.length === 0) return endAlerting(db, told, EVERY_MS / 2000, []);
    try {
      await postAlert(url, agent.name, lines);
    } catch (error) {
      if (before.failures === 0) log.warn(`an alert will go again: ${describeError(error)}`);
      const askedSecs = error instanceof HookFailed ? error.retryAfterMs / 1000 : 0;
      return endAlerting(
        db,
        { ...before, failures: before.failures + 1 },
        Math.max(askedSecs, Math.min(MAX_RETRY_SECS, 2 ** before.failures)),
        [],
      );
    }
    const sentAt = [...before.sentAt.filter((at) => now - at < HOUR_MS), now];
    await endAlerting(
      db,
      { ...told, sentAt, failures: 0 },
      sentAt.length > GAP.busyAfter ? GAP.busySecs : GAP.secs,
      announced,
    );
  }

  // With the ledger away there are no turns, so each copy says that for itself.
  let answeredAt = Date.now();
  let toldOfDatabase = false;
  const tell = (line: string): Promise<boolean> =>
    postAlert(url, agent.name, [line]).then(
      () => true,
      () => false,
    );
  return repeat({ what: 'alerting', everyMs: EVERY_MS, signal, log }, async () => {
    await takeTurn().catch(async (error: unknown) => {
      if (!toldOfDatabase && !signal.aborted && Date.now() - answeredAt > DATABASE_DOWN_MS)
        toldOfDatabase = await tell('the database does not answer');
      throw error;
    });
    answeredAt = Date.now();
    if (toldOfDatabase) toldOfDatabase = !(await tell('the database answers again'));
  });
}

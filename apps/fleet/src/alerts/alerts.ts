import { exponentialDelay, type Loop, repeat } from '@elisym-fleet/shared/async';
import { readFacts } from '@elisym-fleet/shared/availability';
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
import { alertState, changesSince } from './changes.ts';
import { currentProblems } from './problems.ts';
import { postAlert, WebhookFailed } from './webhook.ts';

const EVERY_MS = 2000;
/** How long one copy may hold the right to alert. It is longer than the time-out of a webhook call. */
const LEASE_SECS = 20;
const HOUR_MS = 3_600_000;
/** The least time between two alerts, which is longer once `busyAfter` have gone out within an hour. */
const GAP = { secs: 10, busyAfter: 20, busySecs: 300 };
const RETRY = { firstMs: 1000, longestMs: 300_000 };
const MAX_DEBTS = 1000;
const DATABASE_DOWN_MS = 30_000;

/**
 * Tells the operator's webhook what has changed since the last alert. A lease in the ledger lets one copy do so at a
 * time. An alert that fails is not recorded as sent, so it goes out with the next.
 */
export function startAlerts(agent: Agent, url: string, db: Db, signal: AbortSignal, log: Logger): Loop {
  async function alertIfChanged(): Promise<void> {
    const turn = await claimAlerting(db, LEASE_SECS);
    if (!turn) return;
    const before = alertState.parse(turn.state);
    const now = Date.now();
    const facts = await readFacts(db, agent.settings);
    const troubles = currentProblems(facts, await debtTotals(db, { since: new Date() }), agent.name);
    const observed = {
      troubles,
      debts: await debtsAfter(db, before.lastDebt, MAX_DEBTS),
      messages: await unannouncedMessages(db),
    };
    const { lines, told, announced } = changesSince(before, observed, now, agent.name);
    // During a shutdown the services stop one by one, which must not raise an alert.
    if (signal.aborted) return endAlerting(db, before, 0, []);
    if (lines.length === 0) return endAlerting(db, told, EVERY_MS / 2000, []);
    try {
      await postAlert(url, agent.name, lines);
    } catch (error) {
      if (before.failures === 0) log.warn(`an alert will go again: ${describeError(error)}`);
      const askedSecs = error instanceof WebhookFailed ? error.retryAfterMs / 1000 : 0;
      return endAlerting(
        db,
        { ...before, failures: before.failures + 1 },
        Math.max(askedSecs, exponentialDelay(before.failures + 1, RETRY) / 1000),
        [],
      );
    }
    const sentAt = [...before.sentAt.filter((at) => Math.abs(now - at) < HOUR_MS), now];
    await endAlerting(
      db,
      { ...told, sentAt, failures: 0 },
      sentAt.length > GAP.busyAfter ? GAP.busySecs : GAP.secs,
      announced,
    );
  }

  // The lease is in the database, so each copy reports by itself that the database is down.
  let answeredAt = performance.now();
  let toldOfDatabase = false;
  const tell = (line: string): Promise<boolean> =>
    postAlert(url, agent.name, [line]).then(
      () => true,
      () => false,
    );
  return repeat({ what: 'alerting', everyMs: EVERY_MS, signal, log }, async () => {
    await alertIfChanged().catch(async (error: unknown) => {
      if (!toldOfDatabase && !signal.aborted && performance.now() - answeredAt > DATABASE_DOWN_MS)
        toldOfDatabase = await tell('the database does not answer');
      throw error;
    });
    answeredAt = performance.now();
    if (toldOfDatabase) toldOfDatabase = !(await tell('the database answers again'));
  });
}

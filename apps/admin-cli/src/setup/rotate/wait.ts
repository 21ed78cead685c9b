import { catchUp, walletHistory } from '@elisym-fleet/payment-watcher';
import { pause } from '@elisym-fleet/shared/async';
import type { Agent, KeyKind } from '@elisym-fleet/shared/config';
import { type Db, type Ledger, lastHeartbeat, listDueRefunds, readKeyCommitments } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { Refunder } from '@elisym-fleet/shared/refunds';
import { counted, formatTime, shortId } from '@elisym-fleet/shared/wording';
import { withNode } from '../../money/node.ts';
import { printWarning } from '../../terminal/output.ts';

const POLL_MS = 500;
const CHAIN_POLL_MS = 2000;
/** A payment that was sent in an invoice's last second needs time to be confirmed. */
const GRACE_MS = 5000;
/** A signed transaction lands or expires in about a minute. */
const REFUNDS_MS = 180_000;

/** A service that was killed leaves its heartbeat behind, so it counts as running only if that is renewed. */
export async function requireStopped({ name }: Agent, db: Db): Promise<void> {
  const first = await lastHeartbeat(db);
  for (let last = first; last !== undefined; last = await lastHeartbeat(db)) {
    if (last !== first) throw new Error(`${name} is running; stop every copy of it, and run this again`);
    await pause(POLL_MS);
  }
}

/** A pull names the delegate and the wallet, so it could not land once either has been replaced. */
export async function requireNoPulls(db: Db, kind: KeyKind): Promise<void> {
  const { delegatedJobs } = await readKeyCommitments(db);
  if (delegatedJobs === 0 || (kind !== 'wallet' && kind !== 'delegate')) return;
  throw new Error(
    `the ledger has ${counted(delegatedJobs, 'unfinished delegated job')}, to be charged with this key; ` +
      'run "elisym pause", start the agent until none is left, stop it, and run this again',
  );
}

/** Books payments until no order that depends on the key can still be paid. Returns the last slot that it has read. */
export async function waitForPayments(
  agent: Agent,
  ledger: Ledger,
  which: 'invoicesEnd' | 'purchasesEnd',
  log: Logger,
): Promise<number> {
  for (let round = 0; ; round++) {
    // Read before the chain is, so that the last reading of the chain comes after the end.
    const { now, [which]: end } = await readKeyCommitments(ledger.db);
    const { slot } = await catchUp(agent, ledger, log);
    if (!end || end.getTime() + GRACE_MS < now.getTime()) return slot;
    if (round === 0) console.log(`Waiting until open orders are paid or end, by ${formatTime(end)} UTC at the latest.`);
    await pause(CHAIN_POLL_MS);
  }
}

/**
 * Sees each signed refund land or expire while the old wallet still has the money for it. One that stays undecided
 * remains stored, which keeps its debt from being paid a second time.
 */
export async function waitForRefunds(agent: Agent, ledger: Ledger, log: Logger): Promise<void> {
  const signed = await listDueRefunds(ledger.db, false);
  if (signed.length === 0) return;
  console.log(`Waiting for ${counted(signed.length, 'signed refund')}.`);
  await withNode(agent, async (rpc) => {
    const refunder = new Refunder({ agent, ledger, rpc, history: walletHistory(agent, ledger, rpc, log) });
    for (const { id, jobId } of signed) {
      const outcome = await refunder.finish(id, AbortSignal.timeout(REFUNDS_MS));
      if (outcome.status === 'unknown') printWarning(`job ${shortId(jobId)}: ${outcome.problem}`);
    }
  });
}

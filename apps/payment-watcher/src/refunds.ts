import { exponentialDelay, type Loop } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { type Ledger, listDueRefunds } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { formatMoney, parseAmount, perAsset } from '@elisym-fleet/shared/protocol';
import { Refunder, type RefundOutcome, type WalletHistory } from '@elisym-fleet/shared/refunds';
import { type Nodes, SigningHold } from '@elisym-fleet/shared/solana';

const EVERY_MS = 2000;
/** A debt that cannot be paid is tried ever more rarely, so that many of them do not use up the node's rate limit. */
const RETRY = { firstMs: 5000, longestMs: 600_000 };

interface RefundsOptions {
  agent: Agent;
  ledger: Ledger;
  rpc: Nodes;
  history: WalletHistory;
  walletKey: string | undefined;
  signal: AbortSignal;
  log: Logger;
}

interface Postponement {
  status: RefundOutcome['status'];
  problem: string;
  failures: number;
  until: number;
}

/**
 * Finishes refunds that were signed and interrupted, which takes no key. With `refunds.auto` it also signs new ones.
 * Call `holdSigning` on reconnecting to the ledger.
 */
export function startRefunds(
  { agent, ledger, rpc, history, walletKey, signal, log }: RefundsOptions,
  whileLeading: (what: string, everyMs: number, work: () => Promise<void>) => Loop,
): Loop & { holdSigning(): void } {
  const settings = agent.settings.refunds;
  const auto = settings.auto && walletKey !== undefined;
  if (settings.auto && !auto) {
    log.warn(
      'refunds.auto does nothing without the wallet key; set payment.solana_secret_key or ELISYM_SOLANA_SECRET_KEY',
    );
  }
  const dailyCaps = perAsset((asset) => parseAmount(String(settings[`daily_cap_${asset}`]), asset));
  const refunder = new Refunder({ agent, ledger, rpc, history, walletKey, dailyCaps });
  const postponed = new Map<number, Postponement>();

  const hold = new SigningHold(rpc);

  const loop = whileLeading('paying refunds', EVERY_MS, async () => {
    const due = await listDueRefunds(ledger.db, auto && (await hold.isOver()));
    const ids = new Set(due.map((debt) => debt.id));
    for (const id of postponed.keys()) if (!ids.has(id)) postponed.delete(id);

    for (const debt of due) {
      const last = postponed.get(debt.id);
      if (last && performance.now() < last.until) continue;
      if (!debt.refundSignature && hold.isOn) return;
      // `finish` signs nothing. If a refund by command has expired, its debt is paid again only if it is due automatically.
      const outcome = await (debt.refundSignature ? refunder.finish(debt.id, signal) : refunder.pay(debt.id, signal));
      const job = debt.jobId;
      if (outcome.status === 'refunded') {
        log.info({ job, signature: outcome.signature }, `refunded ${formatMoney(debt)} to ${debt.payer}`);
      } else if (outcome.status !== 'cancelled') {
        const { problem } = outcome;
        if (problem !== last?.problem)
          log.warn(
            { job },
            `${formatMoney(debt)} ${outcome.status === 'unknown' ? 'may be' : 'is still'} owed: ${problem}`,
          );
        const failures = last?.status === outcome.status ? last.failures + 1 : 1;
        postponed.set(debt.id, { ...outcome, failures, until: performance.now() + exponentialDelay(failures, RETRY) });
      }
    }
  });
  return { ...loop, holdSigning: () => hold.begin() };
}

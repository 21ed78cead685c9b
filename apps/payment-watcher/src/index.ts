import { isDeepStrictEqual } from 'node:util';
import { repeat, sharedController, TokenBucket, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, type ServiceReport } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { type ProtocolFee, USDC_MINT } from '@elisym-fleet/shared/protocol';
import type { Queues } from '@elisym-fleet/shared/queues';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Nodes, readFee, tokenAccount, wrongNetwork } from '@elisym-fleet/shared/solana';
import { Cashier } from './cashier.ts';
import { Expiry } from './expiry.ts';
import { startRefunds } from './refunds.ts';
import { reportSmallPrices } from './rent.ts';
import { scan } from './scan.ts';
import { subscribe } from './subscription.ts';
import { startSweep } from './sweep.ts';
import { traceImported } from './trace.ts';
import { readUnread } from './unread.ts';

export { reportSmallPrices };

const SCAN_MS = 2000;
/** Customers refuse an invoice whose fee differs from the chain's. */
const FEE_MS = 15_000;
/** Past this many readings at once, news waits for the scan. */
const MAX_EAGER = 256;
/** The same for news without a payment's memo: dust must not fill the line to the node. */
const MAX_EAGER_UNLIKELY = 16;
const STOP_MS = 2000;

export interface WatcherDependencies {
  agent: Agent;
  skills: Skill[];
  ledger: Ledger;
  queues: Queues;
  log: Logger;
  /** Only for automatic refunds. */
  walletKey?: string;
}

export async function startPaymentWatcher(
  dependencies: WatcherDependencies,
): Promise<{ report(): ServiceReport; stop(): Promise<void> }> {
  const { agent, ledger, queues, log } = dependencies;
  const { db } = ledger;
  const stopped = sharedController();
  const { signal } = stopped;
  const rpc = new Nodes(agent.rpcUrl, agent.network);
  const mint = USDC_MINT[agent.network];
  const accounts = mint ? [agent.address, tokenAccount(agent.address, mint)] : [agent.address];

  const sweep = startSweep({ ledger, queues, rpc, settings: agent.settings, signal, log });
  const refunds = startRefunds({ agent, ledger, rpc, walletKey: dependencies.walletKey, signal, log });
  const onPaid = (id: string): void => void queues.run.add(id).catch(sweep.wake);
  const cashier = new Cashier({ rpc, network: agent.network, ledger, log, onPaid });

  // Until the node is known to be on our network, nothing that it says counts: test coins would buy real work.
  let trusted = false;
  let problem: string | undefined;
  let fee: ProtocolFee | undefined;
  let pricesCheckedFor: ProtocolFee | undefined;
  let scannedAt: Date | undefined;
  const report = (): ServiceReport => ({
    role: 'payment-watcher',
    problem,
    ...(scannedAt && { fee, scanLagSecs: (Date.now() - scannedAt.getTime()) / 1000 }),
  });
  const beat = heartbeat(db, report, signal, log);

  const fees = repeat({ what: 'reading the protocol fee', everyMs: FEE_MS, signal, log }, async () => {
    if (!trusted) return;
    fee = await readFee(rpc);
    beat.wake();
    if (isDeepStrictEqual(fee, pricesCheckedFor)) return;
    await reportSmallPrices({ rpc, agent, skills: dependencies.skills, fee, log });
    pricesCheckedFor = fee;
  });
  const reading = repeat({ what: 'reading transactions', everyMs: 1000, signal, log }, async () => {
    if (trusted) await readUnread(db, cashier, signal, log);
  });
  const tracing = repeat({ what: 'looking up imported invoices', everyMs: SCAN_MS, signal, log }, async () => {
    if (scannedAt) await traceImported(db, rpc, cashier, signal);
  });
  const expiry = new Expiry(db, log);
  const scanning = repeat({ what: 'the scan for payments', everyMs: SCAN_MS, signal, log }, async () => {
    if (!trusted) return;
    const start = new Date();
    for (const account of accounts) if ((await scan(db, rpc, cashier, account)) > 0) reading.wake();
    const first = !scannedAt;
    scannedAt = start;
    if (first) for (const loop of [beat, tracing]) loop.wake();
    await expiry.afterScan(start);
  });
  const checking = repeat({ what: "checking the node's network", everyMs: FEE_MS, signal, log }, async () => {
    if (trusted) return;
    const found = await wrongNetwork(rpc, agent.network);
    if (found && found !== problem) log.error(`no payment is taken: ${found}`);
    problem = found;
    trusted = !found;
    for (const loop of [beat, fees, reading, scanning]) loop.wake();
  });

  const readEagerly = (signature: string, likely: boolean): Promise<boolean> =>
    !trusted || cashier.busyWith >= (likely ? MAX_EAGER : MAX_EAGER_UNLIKELY)
      ? Promise.resolve(false)
      : cashier.read(signature).catch((error) => {
          log.debug({ signature }, `left to the scan: ${describeError(error)}`);
          return false;
        });
  const socket = subscribe(agent.rpcUrl, accounts, readEagerly, log);

  // Hints come from strangers, who must not be able to spend our allowance at the node.
  const hints = new TokenBucket(2, 20);
  ledger.notifications.listen(async (news) => {
    if (news.type !== 'hint' || (await cashier.finished(news.signature)) || !hints.take()) return;
    await readEagerly(news.signature, true);
    if (cashier.paidAJob(news.signature)) hints.giveBack();
  }, signal);

  return {
    report,
    async stop() {
      stopped.abort();
      socket.close();
      await rpc.close();
      const loops = [sweep, refunds, beat, checking, fees, reading, scanning, tracing].map((loop) => loop.done);
      await withTimeout(Promise.all(loops), STOP_MS, 'stopping').catch(() => {});
    },
  };
}

import { isDeepStrictEqual } from 'node:util';
import { type Loop, repeat, sharedController, TokenBucket, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, listHoles, type ServiceReport } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { ProtocolFee } from '@elisym-fleet/shared/protocol';
import { keepProving, type Queues } from '@elisym-fleet/shared/queues';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Nodes } from '@elisym-fleet/shared/solana';
import { Duty, isSound, type WatcherReport } from './duty.ts';
import { Cashier } from './payments/cashier.ts';
import { reportSmallPrices } from './payments/rent.ts';
import { traceImported } from './payments/trace.ts';
import { watchedAccounts } from './payments/transaction.ts';
import { startRefunds } from './refunds.ts';
import { fillHoles } from './scan/holes.ts';
import { Scanner } from './scan/scanner.ts';
import { subscribe } from './scan/subscription.ts';
import { readUnread } from './scan/unread.ts';
import { ScannedHistory } from './scan/wallet-history.ts';
import { Sight } from './sight.ts';
import { startSweep } from './upkeep/sweep.ts';

export { Lookout, type View } from './scan/lookout.ts';
export { type Rescan, rescan } from './scan/rescan.ts';
export { catchUp, walletHistory } from './scan/wallet-history.ts';
export { reportSmallPrices };

const SCAN_MS = 2000;
/** An older hole is still asked about, and `recover` lists it, but it is no longer news. */
const HOLE_SHOWN_MS = 7 * 86_400_000;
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
  const accounts = watchedAccounts(agent);

  const sight = new Sight(log);
  const report = (): WatcherReport => ({
    ...sight.report(),
    turn: duty.turn,
    seniority: duty.standsBy ? undefined : 0,
    queue: queueProof(),
  });
  const duty = new Duty(db, {
    report,
    mayRest: () => scanner.upToDateAt !== undefined,
    isRationed: () => rpc.rationed,
    follow: (ahead) => sight.follow(ahead),
    onChange() {
      socket?.close();
      socket = duty.standsBy || signal.aborted ? undefined : subscribe(rpc, accounts, readEagerly, log);
      if (!duty.standsBy) {
        scanner.resume();
        // The one before may have booked a payment and not queued its job.
        sweep.restart();
      }
      for (const loop of [beat, scanning, reading]) loop.wake();
    },
    signal,
    log,
  });
  const onDuty = (what: string, everyMs: number, work: () => Promise<void>): Loop =>
    repeat({ what, everyMs, signal, log }, async () => {
      if (!duty.standsBy) await work();
    });

  const onPaid = (id: string): void => sweep.queuePaid(id);
  const cashier = new Cashier({ nodes: rpc, network: agent.network, address: agent.address, ledger, log, onPaid });
  const scanned = { db, nodes: rpc, cashier, accounts, log };
  const scanner = new Scanner(scanned);
  const history = new ScannedHistory(ledger, cashier, () => scanner.scanNow());
  const scan = async (): Promise<void> => {
    if (!duty.standsBy && (await scanner.turn()) > 0) reading.wake();
  };
  ledger.notifications.listen(({ type }) => {
    if (type !== 'reconnected') return;
    // The database may now be a replica that was behind.
    cashier.forget();
    scanner.resume();
    sweep.restart();
  }, signal);
  const sweep = startSweep({ ledger, queues, rpc, history, scan, settings: agent.settings, signal, log });
  const { walletKey } = dependencies;
  const refunds = startRefunds({ agent, ledger, rpc, history, walletKey, signal, log }, onDuty);

  let pricesCheckedFor: ProtocolFee | undefined;
  const queueProof = keepProving(queues.run, { signal, log, onChange: () => beat.wake() });
  const beat = heartbeat(db, report, signal, log);

  const prices = repeat({ what: 'checking the prices', everyMs: SCAN_MS, signal, log }, async () => {
    const fee = scanner.view?.fee;
    if (!fee || isDeepStrictEqual(fee, pricesCheckedFor)) return;
    await reportSmallPrices({ rpc, agent, skills: dependencies.skills, fee, log });
    pricesCheckedFor = fee;
  });
  const reading = onDuty('reading transactions', 1000, () =>
    readUnread(db, cashier, log, () => !signal.aborted && !duty.standsBy),
  );
  const tracing = onDuty('looking up imported invoices', SCAN_MS, async () => {
    if (scanner.upToDateAt && !sight.problem) await traceImported(db, rpc, cashier, signal);
  });
  const filling = onDuty('scanning holes', SCAN_MS, async () => {
    const all = await listHoles(db);
    sight.holes = all.filter(({ foundAt }) => Date.now() - foundAt.getTime() < HOLE_SHOWN_MS).length;
    if (all.length > 0 && (await fillHoles(scanned)) > 0) reading.wake();
  });
  const gist = (): unknown[] => [sight.problem, report().fee, isSound(report())];
  const scanning = onDuty('the scan for payments', SCAN_MS, async () => {
    const told = gist();
    try {
      if ((await scanner.turn()) > 0) reading.wake();
      sight.saw(scanner);
    } catch (error) {
      if (!signal.aborted) sight.failed(error);
      throw error;
    } finally {
      if (!isDeepStrictEqual(told, gist())) for (const loop of [beat, prices, tracing]) loop.wake();
    }
  });

  const readEagerly = (signature: string, likely: boolean): Promise<boolean> =>
    cashier.busyWith >= (likely ? MAX_EAGER : MAX_EAGER_UNLIKELY)
      ? Promise.resolve(false)
      : cashier.read(signature).catch((error) => {
          log.debug({ signature }, `left to the scan: ${describeError(error)}`);
          return false;
        });
  let socket: ReturnType<typeof subscribe> | undefined = subscribe(rpc, accounts, readEagerly, log);

  // Claims of payment come from strangers, who must not be able to spend our allowance at the node.
  const claims = new TokenBucket(2, 20);
  ledger.notifications.listen(async (news) => {
    if (news.type !== 'hint' || duty.standsBy || (await cashier.finished(news.signature)) || !claims.take()) return;
    await readEagerly(news.signature, true);
    if (cashier.paidAJob(news.signature)) claims.giveBack();
  }, signal);

  return {
    report,
    async stop() {
      stopped.abort();
      socket?.close();
      await rpc.close();
      const loops = [duty.loop, sweep, refunds, beat, prices, filling, reading, scanning, tracing].map(
        (loop) => loop.done,
      );
      await withTimeout(Promise.all(loops), STOP_MS, 'stopping').catch(() => {});
    },
  };
}

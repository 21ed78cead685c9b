import { isDeepStrictEqual } from 'node:util';
import { type Loop, repeat, sharedController, TokenBucket, withTimeout } from '@elisym-fleet/shared/async';
import type { Agent } from '@elisym-fleet/shared/config';
import { heartbeat, type Ledger, listHoles, type ServiceReport } from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import type { ProtocolFee } from '@elisym-fleet/shared/protocol';
import { keepProving, type Queues } from '@elisym-fleet/shared/queues';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Nodes } from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';
import { ChainStatus } from './chain-status.ts';
import { isHealthy, Leadership, type WatcherReport } from './leadership.ts';
import { reportSmallPrices } from './payments/rent.ts';
import { traceImported } from './payments/trace.ts';
import { watchDelegate } from './pulls/delegate-funds.ts';
import { startPulls } from './pulls/index.ts';
import { startRefunds } from './refunds.ts';
import { referenceLookUp } from './scan/by-reference.ts';
import { fillHoles } from './scan/holes.ts';
import { Scanner } from './scan/scanner.ts';
import { subscribe } from './scan/subscription.ts';
import { readUnread } from './scan/unread.ts';
import { ScannedHistory, scanContextOf } from './scan/wallet-history.ts';
import { startSweep } from './upkeep/sweep.ts';

export { type ChainSnapshot, NodeSelector } from './scan/node-selector.ts';
export { type Rescan, rescan } from './scan/rescan.ts';
export { catchUp, walletHistory } from './scan/wallet-history.ts';
export { reportSmallPrices };

const SCAN_MS = 2000;
/** How long dashboards show a hole. After that, nodes are still asked for it and `recover` lists it. */
const HOLE_SHOWN_MS = 7 * 86_400_000;
/** How many announced transactions are read at once, ahead of the scan. The rest wait for the scan. */
const MAX_EAGER = 256;
/** The same for transactions without a payment's memo, so that a flood of dust does not delay payments. */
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
  /** Signs the pulls of delegated jobs. */
  delegate?: Keypair;
}

export async function startPaymentWatcher(
  dependencies: WatcherDependencies,
): Promise<{ pulls: boolean; report(): ServiceReport; stop(): Promise<void> }> {
  const { agent, ledger, queues, log } = dependencies;
  const { db } = ledger;
  const stopped = sharedController();
  const { signal } = stopped;
  const rpc = new Nodes(agent.rpcUrl, agent.network);

  const status = new ChainStatus(log);
  const report = (): WatcherReport => ({
    ...status.report(),
    turn: leadership.position,
    queue: queueProof(),
    delegate: funds?.state(),
  });
  const leadership = new Leadership(db, {
    report,
    mayStandBy: () => scanner.upToDateAt !== undefined,
    isRateLimited: () => rpc.isRateLimited,
    follow: (ahead) => status.follow(ahead),
    onChange() {
      socket?.close();
      socket = leadership.standsBy || signal.aborted ? undefined : subscribe(rpc, accounts, readEagerly, log);
      if (!leadership.standsBy) {
        scanner.resume();
        // The last leader may have booked a payment and not queued its job.
        sweep.restart();
      }
      for (const loop of [beat, scanning, reading]) loop.wake();
    },
    signal,
    log,
  });
  const whileLeading = (what: string, everyMs: number, work: () => Promise<void>): Loop =>
    repeat({ what, everyMs, signal, log }, async () => {
      if (!leadership.standsBy) await work();
    });

  const onPaid = (id: string): void => sweep.queuePaid(id);
  const scanContext = scanContextOf(agent, ledger, rpc, log, onPaid);
  const { recorder, accounts } = scanContext;
  const scanner = new Scanner(scanContext);
  const history = new ScannedHistory(ledger, recorder, () => scanner.scanNow());
  const scan = async (): Promise<void> => {
    if (!leadership.standsBy && (await scanner.poll()) > 0) reading.wake();
  };
  ledger.notifications.listen(({ type }) => {
    if (type === 'retried') sweep.wake();
    if (type !== 'reconnected') return;
    // The database may now be a replica that was behind.
    recorder.forget();
    scanner.resume();
    sweep.restart();
    refunds.holdSigning();
  }, signal);
  const sweep = startSweep({ ledger, queues, rpc, history, scan, settings: agent.settings, signal, log });
  const { walletKey } = dependencies;
  const refunds = startRefunds({ agent, ledger, rpc, history, walletKey, signal, log }, whileLeading);

  const { delegate } = dependencies;
  const funds = delegate && watchDelegate({ agent, rpc, delegate, signal, log, onChange: () => beat.wake() });
  const onFundsChanged = (): void => funds?.readAgain();
  const pulling = { agent, ledger, nodes: rpc, recorder, delegate, onHeld: onPaid, onFundsChanged, signal, log };
  const pulls = startPulls(pulling, whileLeading);

  let pricesCheckedFor: ProtocolFee | undefined;
  const queueProof = keepProving(queues.run, { signal, log, onChange: () => beat.wake() });
  const beat = heartbeat(db, report, signal, log);

  const prices = repeat({ what: 'checking the prices', everyMs: SCAN_MS, signal, log }, async () => {
    const fee = scanner.snapshot?.fee;
    if (!fee || isDeepStrictEqual(fee, pricesCheckedFor)) return;
    await reportSmallPrices({ rpc, agent, skills: dependencies.skills, fee, log });
    pricesCheckedFor = fee;
  });
  const reading = whileLeading('reading transactions', 1000, () =>
    readUnread(db, recorder, log, () => !signal.aborted && !leadership.standsBy),
  );
  const lookingUp = whileLeading('looking up payment links', SCAN_MS, referenceLookUp(db, rpc, recorder));
  const tracing = whileLeading('looking up imported invoices', SCAN_MS, async () => {
    if (scanner.upToDateAt !== undefined && !status.problem) await traceImported(db, rpc, recorder, signal);
  });
  const filling = whileLeading('scanning holes', SCAN_MS, async () => {
    const all = await listHoles(db);
    status.holes = all.filter(({ foundAt }) => Date.now() - foundAt.getTime() < HOLE_SHOWN_MS).length;
    if (all.length > 0 && (await fillHoles(scanContext)) > 0) reading.wake();
  });
  const statusSummary = (): unknown[] => [status.problem, report().fee, isHealthy(report())];
  const scanning = whileLeading('the scan for payments', SCAN_MS, async () => {
    const before = statusSummary();
    try {
      if ((await scanner.poll()) > 0) reading.wake();
      status.recordScan(scanner);
    } catch (error) {
      if (!signal.aborted) status.recordFailure(error);
      throw error;
    } finally {
      if (!isDeepStrictEqual(before, statusSummary())) for (const loop of [beat, prices, tracing]) loop.wake();
    }
  });

  const readEagerly = (signature: string, likely: boolean): Promise<boolean> =>
    recorder.busyWith >= (likely ? MAX_EAGER : MAX_EAGER_UNLIKELY)
      ? Promise.resolve(false)
      : recorder.read(signature).catch((error) => {
          log.debug({ signature }, `left to the scan: ${describeError(error)}`);
          return false;
        });
  let socket: ReturnType<typeof subscribe> | undefined = subscribe(rpc, accounts, readEagerly, log);

  // Anyone can claim to have paid, so false claims are rate-limited before they cost calls to the node.
  const claims = new TokenBucket(2, 20);
  ledger.notifications.listen(async (notification) => {
    if (
      notification.type !== 'hint' ||
      leadership.standsBy ||
      (await recorder.finished(notification.signature)) ||
      !claims.take()
    )
      return;
    await readEagerly(notification.signature, true);
    if (recorder.paidAJob(notification.signature)) claims.giveBack();
  }, signal);

  return {
    pulls: delegate !== undefined,
    report,
    async stop() {
      stopped.abort();
      socket?.close();
      await rpc.close();
      const loops = [
        leadership.loop,
        sweep,
        refunds,
        pulls,
        beat,
        prices,
        filling,
        reading,
        lookingUp,
        scanning,
        tracing,
      ].map((loop) => loop.done);
      await withTimeout(Promise.all(loops), STOP_MS, 'stopping').catch(() => {});
    },
  };
}

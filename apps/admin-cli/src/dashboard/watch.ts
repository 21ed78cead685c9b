import { isDeepStrictEqual } from 'node:util';
import { pause, repeat } from '@elisym-fleet/shared/async';
import { healthOf, readFacts } from '@elisym-fleet/shared/availability';
import type { Agent } from '@elisym-fleet/shared/config';
import {
  type Db,
  jobTimeline,
  type Ledger,
  listMessages,
  listPaymentsOfJob,
  loadJobs,
  workload,
} from '@elisym-fleet/shared/ledger';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { assetsOn, NATIVE } from '@elisym-fleet/shared/protocol';
import { balanceOf, Nodes } from '@elisym-fleet/shared/solana';
import type { State } from './state.ts';

const LEDGER_MS = 500;
/** Report a problem after this long without an answer. The query's own timeout comes much later. */
const SILENT_MS = 5000;
const MESSAGES = 50;
const BALANCE_MS = 30_000;
/**
 * The least time between two reads of the balance. A public node allows few calls, and the payment watcher needs them
 * more.
 */
const BALANCE_REST_MS = 3000;

interface WatchOptions {
  agent: Agent;
  ledger: Ledger;
  state: State;
  log: Logger;
  signal: AbortSignal;
  /** Called at every second poll of the ledger. */
  readLog?: () => Promise<void>;
  onChange(): void;
  /** A job was paid or delivered. */
  onSale(): void;
}

async function readDetail(db: Db, state: State): Promise<void> {
  const id = state.inspected;
  if (!id) return;
  const [job] = await loadJobs(db, [id]);
  if (!job && state.opened?.id === id) state.opened = undefined;
  const payer = (await listPaymentsOfJob(db, id)).find(({ signature }) => signature === job?.signature)?.payer;
  const detail = job && { job: { ...job, payer }, timeline: await jobTimeline(db, id) };
  if (!isDeepStrictEqual(detail, state.detail)) state.detail = detail;
}

/** Messages that have not changed keep their array, and so their cached layout. */
async function readInbox(db: Db, { inbox }: State): Promise<void> {
  if (!inbox) return;
  const messages = await listMessages(db, { limit: MESSAGES });
  if (!isDeepStrictEqual(messages, inbox.messages)) inbox.messages = messages;
}

function watchBalance({ agent, state, log, signal, onChange }: WatchOptions): () => void {
  const rpc = new Nodes(agent.rpcUrl, agent.network);
  const assets = assetsOn(agent.network);
  const loop = repeat({ what: 'reading the balance', everyMs: BALANCE_MS, signal, log }, async () => {
    try {
      const held = await Promise.all(
        assets.map(async (asset) => ({ asset, amount: await balanceOf(rpc, agent.address, asset, agent.network) })),
      );
      state.balance = held.filter(({ asset, amount }) => asset === NATIVE || amount > 0n);
      state.balanceProblem = undefined;
    } catch (error) {
      state.balanceProblem = describeError(error);
    }
    onChange();
    await pause(BALANCE_REST_MS, signal);
  });
  signal.addEventListener('abort', () => void rpc.close().catch(() => {}));
  return loop.wake;
}

/**
 * Keeps `state` up to date until `signal` aborts, and returns a way to ask for the selection's rows at once.
 * Queries go one at a time, so that the services beside it keep the rest of the connections.
 */
export function watch(options: WatchOptions): () => void {
  const { agent, ledger, state, log, signal, readLog, onChange, onSale } = options;
  const { db } = ledger;
  const refreshBalance = watchBalance(options);
  ledger.notifications.listen((news) => {
    if (news.type !== 'paid') return;
    refreshBalance();
    onSale();
  }, signal);

  let polledAt = -Infinity;
  let polls = 0;
  async function read(): Promise<void> {
    if (!state.opened && (await state.list.load(db))) loop.wake();
    await readDetail(db, state);
    await readInbox(db, state);
    // A held key wakes this loop many times a second. Only the rows above are read that often.
    if (performance.now() - polledAt < LEDGER_MS * 0.9) return;
    polledAt = performance.now();
    const before = state.workload;
    state.workload = await workload(db);
    const { lastDelivered } = state.workload;
    if (before && lastDelivered && lastDelivered !== before.lastDelivered) onSale();
    if (polls++ % 2 > 0) return;
    state.health = healthOf(await readFacts(db, agent.settings), agent.name);
    await readLog?.();
  }

  const loop = repeat({ what: 'the dashboard', everyMs: LEDGER_MS, signal, log }, async () => {
    const silence = setTimeout(() => (state.ledgerProblem = 'it does not answer'), SILENT_MS).unref();
    state.ledgerProblem = await read().then(() => undefined, describeError);
    clearTimeout(silence);
    onChange();
  });
  return loop.wake;
}

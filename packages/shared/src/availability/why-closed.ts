import {
  ALIVE_SECS,
  CLOCK_SLACK_SECS,
  type DelegateState,
  type Delivery,
  EVERY_SKILL,
  MAX_SCAN_LAG_SECS,
  type QueueProof,
  type ServiceReport,
} from '../ledger/index.ts';
import type { ProtocolFee } from '../protocol/index.ts';
import type { Facts } from './facts.ts';

type ReportOf<Role> = Extract<ServiceReport, { role: Role }>;

/** What a skill's availability depends on. */
export interface Offer {
  name: string;
  priced: boolean;
  /** How its answers reach customers. Only `fetched` ones need no ingest. */
  delivery?: Delivery;
  /** The order's file must be downloaded, though the skill may not need one for every job. */
  attached?: boolean;
}

/** Why a skill is not on sale. */
export interface Closure {
  /** A fixed word, for metrics and scripts. */
  reason: string;
  /** For the operator alone: it may quote an upstream's error. */
  detail: string;
  /** The next heartbeat may show the skill open, so a request should wait for it and not be refused at once. */
  awaitsProof: boolean;
}

/** How long a request waits for its skill to open. With the last reading of the ledger, the wait stays within 10 s. */
export const HOLD_MS = 9500;

export const AGENT_PAUSED = 'the agent is paused';

type AvailabilityCheck = (offer: Offer, facts: Facts) => Closure | false;

const unproven = (reason: string, detail: string): Closure => ({ reason, detail, awaitsProof: true });
const settled = (reason: string, detail: string): Closure => ({ reason, detail, awaitsProof: false });

const ingests = ({ reports }: Facts): ReportOf<'ingest'>[] => reports.filter((each) => each.role === 'ingest');
const watchers = ({ reports }: Pick<Facts, 'reports'>): ReportOf<'payment-watcher'>[] =>
  reports.filter((each) => each.role === 'payment-watcher');
const workers = ({ reports }: Facts): ReportOf<'worker'>[] => reports.filter((each) => each.role === 'worker');

const seesPayments = ({ fee, problem, scanLagSecs = 0 }: ReportOf<'payment-watcher'>): boolean =>
  fee !== undefined && problem === undefined && scanLagSecs < MAX_SCAN_LAG_SECS;

const ableWorkers = ({ name }: Offer, facts: Facts): ReportOf<'worker'>[] =>
  workers(facts).filter(({ skills }) => skills.some((own) => own.name === name && !own.closedBecause));

/** One copy's probe is enough. A service with no live copy is another check's to report. */
function queueUnproven(copies: { queue: QueueProof }[]): Closure | false {
  const proofs = copies.map(({ queue }) => queue);
  if (proofs.length === 0 || proofs.some(({ passed }) => passed)) return false;
  const problem = proofs.find((proof) => proof.problem)?.problem;
  return unproven('queue', problem ?? 'a probe is still on its way through the queues');
}

const paused: AvailabilityCheck = ({ name }, { controls }) => {
  if (controls?.paused.includes(EVERY_SKILL)) return settled('paused', AGENT_PAUSED);
  return controls?.paused.includes(name) === true && settled('paused', 'it is paused');
};

const noIngest: AvailabilityCheck = ({ delivery }, facts) =>
  delivery !== 'fetched' && ingests(facts).length === 0 && unproven('no-ingest', 'no ingest is alive');

const noWorker: AvailabilityCheck = (offer, facts) => {
  const own = workers(facts).flatMap(({ skills }) => skills.filter(({ name }) => name === offer.name));
  const failing = own.find((skill) => skill.failing);
  if (!failing && ableWorkers(offer, facts).length > 0) return false;
  const { closedBecause, proving } = failing ?? own.find((skill) => skill.proving) ?? own[0] ?? {};
  if (closedBecause) return (proving ? unproven : settled)('skill-closed', closedBecause);
  return unproven('no-worker', workers(facts).length === 0 ? 'no worker is alive' : 'no live worker has it');
};

const paymentsUnseen: AvailabilityCheck = ({ priced }, facts) => {
  const all = watchers(facts);
  if (!priced) return false;
  if (all.some(seesPayments)) return queueUnproven(all.filter(seesPayments));
  if (all.length === 0) return unproven('no-watcher', 'no payment-watcher is alive');
  const fallback = all.some(({ fee }) => fee) ? 'payments are not being read' : 'it has not answered yet';
  return unproven('no-watcher', `Solana node: ${all.find(({ problem }) => problem)?.problem ?? fallback}`);
};

/** Heartbeats are written at different moments, so their times may differ by this much more than the clocks do. */
const MAX_CLOCK_GAP_MS = (CLOCK_SLACK_SECS + ALIVE_SECS) * 1000;

/** Ingest dates invoices and judges the age of requests, and may run on another machine than the watcher. */
const wrongClock: AvailabilityCheck = ({ priced, delivery }, facts) => {
  const clock = watchers(facts).find(seesPayments)?.clock;
  if (!priced || delivery === 'fetched' || clock === undefined) return false;
  return (
    ingests(facts).some(({ admitting }) => admitting && Math.abs(admitting.beat - clock) > MAX_CLOCK_GAP_MS) &&
    unproven('clock', "the clock of a machine that runs ingest is over a minute from the chain's; set it right")
  );
};

/** Files that are fetched do not pass through the file server. One copy of ingest that can use it is enough. */
const fileServerUnusable: AvailabilityCheck = ({ name, delivery, attached }, facts) => {
  if (delivery === 'fetched') return false;
  const closures = ingests(facts).map(({ fileServer, skills }) => {
    if (!fileServer || fileServer.state === 'works') return false;
    const use = skills.find((skill) => skill.name === name)?.fileServerUse ?? (attached && 'download');
    if (!use) return false;
    const detail = fileServer.problem ?? 'the file server has not answered yet';
    if (fileServer.state === 'refuses') return use === 'upload' && settled('file-server', detail);
    return unproven('file-server', detail);
  });
  return closures.every(Boolean) && (closures[0] ?? false);
};

const runQueueUnproven: AvailabilityCheck = (offer, facts) => queueUnproven(ableWorkers(offer, facts));

const deliverQueueUnproven: AvailabilityCheck = ({ delivery }, facts) =>
  delivery !== 'fetched' && queueUnproven(ingests(facts));

const backlogTooLong: AvailabilityCheck = (offer, facts) => {
  const able = ableWorkers(offer, facts);
  const slots = able.reduce((sum, worker) => sum + worker.concurrency, 0);
  const runMs = able.reduce((sum, worker) => sum + worker.runMs, 0) / able.length;
  // Anyone can order free jobs, so they must not close a skill that has a price.
  const ahead = facts.backlog - (offer.priced ? (facts.freeBacklog ?? 0) : 0);
  return (
    Math.floor(ahead / slots) * runMs > facts.maxBacklogSecs * 1000 &&
    settled('backlog', `a new job would wait more than ${facts.maxBacklogSecs} s for a worker`)
  );
};

/** To add a condition, add a field to `Facts` or to the report of a service, and a check here. */
const checks = [
  paused,
  noIngest,
  noWorker,
  paymentsUnseen,
  wrongClock,
  fileServerUnusable,
  runQueueUnproven,
  deliverQueueUnproven,
  backlogTooLong,
];

/**
 * Why a skill is not on sale, or undefined if it is. A lasting reason is preferred to one that may pass in a moment.
 */
export function whyClosed(offer: Offer, facts: Facts): Closure | undefined {
  const closures = checks.flatMap((check) => check(offer, facts) || []);
  return closures.find(({ awaitsProof }) => !awaitsProof) ?? closures[0];
}

/** The fee to put on an invoice. Absent when no watcher could see the payment. */
export const currentFee = (facts: Facts): ProtocolFee | undefined => watchers(facts).find(seesPayments)?.fee;

/** The delegate of the watcher that is first in line, among those that have one. */
export const currentDelegate = (facts: Pick<Facts, 'reports'>): DelegateState | undefined =>
  watchers(facts)
    .filter(({ delegate }) => delegate)
    .sort((a, b) => (a.turn?.place ?? Number.MAX_VALUE) - (b.turn?.place ?? Number.MAX_VALUE))[0]?.delegate;

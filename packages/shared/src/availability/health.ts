import { type DelegateState, EVERY_SKILL, type ServiceReport } from '../ledger/index.ts';
import { type Asset, perAsset } from '../protocol/index.ts';
import { DOOR_ROLES, type Role, SELLING_ROLES } from '../roles/index.ts';
import { commandLine, counted } from '../wording/index.ts';
import type { Facts } from './facts.ts';
import { AGENT_PAUSED, type Closure, currentDelegate, type Offer, whyClosed } from './why-closed.ts';

const LATE_SCAN_SECS = 15;
const HOLE = 'Solana node: its history has a hole, which may hide a payment';

export interface Health {
  skills: { name: string; price?: string; closed?: Closure }[];
  /** `unreadable`: no copy that is connected to it gets requests from it. */
  relays: { host: string; connected: boolean; unreadable?: string }[];
  /** The addresses of its shop. Copies behind one proxy share one. */
  shops: string[];
  /** Absent unless a watcher has the delegate's key. */
  delegate?: DelegateState;
  /** What keeps the agent from selling, the worst first. */
  problems: string[];
}

export function problemsOf(report: ServiceReport): string[] {
  switch (report.role) {
    case 'ingest':
      return report.relays.some(({ connected }) => connected) ? [] : ['no relay is connected'];
    case 'payment-watcher':
      if (report.problem) return [`Solana node: ${report.problem}`];
      return (report.scanLagSecs ?? 0) > LATE_SCAN_SECS ? ['Solana node: payments are not being read'] : [];
    case 'gateway':
      return [
        report.problem && `x402: ${report.problem}`,
        report.shop?.problem && `shop: ${report.shop.problem}`,
      ].flatMap((problem) => problem || []);
    case 'worker':
      return [
        ...report.models.flatMap(({ name, problem }) => (problem ? [`model ${name}: ${problem}`] : [])),
        ...report.skills.flatMap(({ name, closedBecause }) =>
          closedBecause ? [`skill ${name} is closed: ${closedBecause}`] : [],
        ),
      ];
  }
}

// Sorted, since the reports come in the order of their last beats.
const distinct = (texts: string[]): string[] => [...new Set(texts)].sort();

const isHttpOnly = (reports: ServiceReport[]): boolean =>
  reports.some(({ role }) => role === 'gateway') && !reports.some(({ role }) => role === 'ingest');

/** The services that the agent is meant to run, and whether a copy of each is alive. */
export function servicesOf({ reports, controls }: Facts): { role: Role; alive: boolean }[] {
  const running = reports.map(({ role }) => role);
  const needed = SELLING_ROLES.filter((role) => role !== 'ingest' || !running.includes('gateway'));
  const doors = DOOR_ROLES.filter((role) => controls?.expected.includes(role) || running.includes(role));
  return [...new Set([...doors, ...needed])].map((role) => ({ role, alive: running.includes(role) }));
}

/** It suggests retiring an ingest or a gateway only while the other one still takes orders. */
export function describeMissing(role: Role, { reports }: Facts, agentName?: string): string {
  const isDoor = (each: Role): boolean => DOOR_ROLES.some((door) => door === each);
  const mayRetire = isDoor(role) && reports.some((report) => isDoor(report.role));
  return `no ${role} is alive${mayRetire ? `; start one, or run "${commandLine('retire', role, agentName && '--agent', agentName)}" if it is no longer wanted` : ''}`;
}

export const describeLateResults = (count: number, agentName?: string): string =>
  `${counted(count, 'result')} ${count === 1 ? 'has' : 'have'} waited over a minute to be delivered; see "${commandLine('jobs', 'list', agentName, '--status', 'executed')}"`;

/** Every skill that a live service names, and why it is closed if it is. */
export function skillsOf(facts: Facts): Health['skills'] {
  const { reports } = facts;
  const delivery = isHttpOnly(reports) ? 'fetched' : 'pushed';
  const sold = reports.flatMap(
    (report) => ((report.role === 'ingest' || report.role === 'gateway') && report.skills) || [],
  );
  const runnable = reports.flatMap((report) => (report.role === 'worker' ? report.skills : []));
  return distinct([...sold, ...runnable].map(({ name }) => name)).map((name) => {
    const price = sold.find((skill) => skill.name === name)?.price;
    const offer: Offer = { name, priced: price !== 'free', delivery: price ? delivery : 'pushed' };
    return { name, price, closed: whyClosed(offer, facts) };
  });
}

/** As a payment watcher last saw them. */
export function balancesOf(reports: ServiceReport[]): Record<Asset, bigint> | undefined {
  const [seen] = reports.flatMap((report) => (report.role === 'payment-watcher' && report.balances) || []);
  return seen && perAsset((asset) => BigInt(seen[asset] ?? 0));
}

export const queueProblemsOf = (reports: ServiceReport[]): string[] =>
  distinct(reports.flatMap((report) => (report.role !== 'gateway' && report.queue.problem) || []));

/** The health of the whole agent, from the heartbeats of all copies of its services. */
export function healthOf(facts: Facts, agentName: string): Health {
  const { reports } = facts;
  const ingests = reports.filter((report) => report.role === 'ingest');
  const links = ingests.flatMap(({ relays }) => relays);
  const missing = servicesOf(facts).filter(({ alive }) => !alive);
  const absence =
    reports.length === 0
      ? [`no service is alive; run "${commandLine('start', agentName)}"`]
      : missing.map(({ role }) => describeMissing(role, facts, agentName));
  const resume = (...flags: string[]): string => `"${commandLine('resume', agentName, ...flags)}" opens it`;
  const pause = facts.controls?.paused.includes(EVERY_SKILL) ? [`${AGENT_PAUSED}; ${resume()}`] : [];
  const faults = [...pause, ...absence, ...queueProblemsOf(reports), ...distinct(reports.flatMap(problemsOf))];
  const skills = skillsOf(facts);
  const hasHole = reports.some((report) => report.role === 'payment-watcher' && report.holes);
  const badEdits = ingests.flatMap((report) =>
    report.skills.flatMap(({ name, badEdit }) =>
      badEdit ? `an edit of skill ${name} is not applied: ${badEdit}` : [],
    ),
  );
  // A skill is listed only if no fault above explains why it is closed.
  const unexplained = skills.flatMap(({ name, closed }) => {
    if (!closed || closed.detail === AGENT_PAUSED) return [];
    if (closed.reason !== 'paused' && faults.some((fault) => fault.endsWith(closed.detail))) return [];
    const cure = closed.reason === 'paused' ? `; ${resume('--skill', name)}` : '';
    return `skill ${name} is closed: ${closed.detail}${cure}`;
  });

  const relays = (ingests[0]?.relays ?? []).map(({ host }) => {
    const up = links.filter((link) => link.host === host && link.connected);
    return {
      host,
      connected: up.length > 0,
      unreadable: up.every((link) => link.unreadable) ? up[0]?.unreadable : undefined,
    };
  });
  const unread = relays.flatMap(({ host, unreadable }) =>
    unreadable ? `relay ${host} cannot be read: ${unreadable}` : [],
  );
  const late = facts.lateResults ? [describeLateResults(facts.lateResults, agentName)] : [];
  const delegate = currentDelegate(facts);

  return {
    skills,
    delegate,
    relays,
    shops: distinct(reports.flatMap((report) => (report.role === 'gateway' && report.shop?.url) || [])),
    problems: [
      ...faults,
      ...unexplained,
      ...(delegate?.problem ? [`delegation: ${delegate.problem}`] : []),
      ...distinct(unread),
      ...late,
      ...distinct(badEdits),
      ...(hasHole ? [`${HOLE}; see "${commandLine('recover', agentName)}"`] : []),
    ],
  };
}

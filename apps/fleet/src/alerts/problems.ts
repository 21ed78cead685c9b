import {
  balancesOf,
  describeLateResults,
  describeMissing,
  type Facts,
  healthOf,
  queueProblemsOf,
  servicesOf,
} from '@elisym-fleet/shared/availability';
import type { DebtTotal } from '@elisym-fleet/shared/ledger';
import { formatMoney, NATIVE } from '@elisym-fleet/shared/protocol';
import { MAX_FEE } from '@elisym-fleet/shared/solana';
import { commandLine } from '@elisym-fleet/shared/wording';

/** A fault that is reported when it begins and again when it ends. */
export interface Alert {
  /** Identifies the problem while its text changes. */
  key: string;
  text: string;
  /** What to say once it has ended. */
  over: string;
}

export function currentProblems(facts: Facts, debts: Pick<DebtTotal, 'asset' | 'owed'>[], agentName: string): Alert[] {
  const { reports, lateResults = 0 } = facts;
  const { skills, relays, delegate } = healthOf(facts, agentName);
  const watchers = reports.filter((report) => report.role === 'payment-watcher');
  const balances = balancesOf(reports);
  const owing = debts.filter(({ owed }) => owed > 0n);
  const [queue] = queueProblemsOf(reports);
  const node = watchers.length > 0 && watchers.every(({ problem }) => problem) && watchers[0]?.problem;
  const lacking = owing.find(
    ({ asset, owed }) =>
      balances && (balances[asset] < owed || balances[NATIVE] < (asset === NATIVE ? owed : 0n) + MAX_FEE),
  );
  const [door] = reports.flatMap((report) => (report.role === 'gateway' && report.problem) || []);
  const [shop] = reports.flatMap((report) => (report.role === 'gateway' && report.shop?.problem) || []);
  const found: (Alert | false | undefined | '')[] = [
    ...servicesOf(facts).map(
      ({ role, alive }) =>
        !alive && {
          key: `service ${role}`,
          text: describeMissing(role, facts, agentName),
          over: `${role} is no longer missing`,
        },
    ),
    node && { key: 'node', text: `Solana node: ${node}`, over: 'the Solana node is well again' },
    door && { key: 'x402', text: `nothing is sold by x402: ${door}`, over: 'the x402 door is open again' },
    shop && { key: 'shop', text: `shop: ${shop}`, over: 'the shop can be paid for every skill again' },
    delegate?.problem && {
      key: 'delegate',
      text: `no delegated job is taken: ${delegate.problem}`,
      over: 'delegated jobs are taken again',
    },
    queue && { key: 'queue', text: queue, over: 'the queues work again' },
    watchers.some(({ holes }) => holes) && {
      key: 'hole',
      text: `the scan for payments has a hole, which may hide one; see "${commandLine('recover', agentName)}"`,
      over: 'the scan has no recent hole any more',
    },
    lacking && {
      key: 'wallet',
      text: `the wallet is too low to refund the ${formatMoney({ asset: lacking.asset, amount: lacking.owed })} that is owed, with the fees`,
      over: 'the wallet can refund what is owed',
    },
    ...relays.map(
      ({ host, connected }) =>
        !connected && { key: `relay ${host}`, text: `relay ${host} is down`, over: `relay ${host} is back` },
    ),
    ...relays.map(
      ({ host, unreadable }) =>
        unreadable && {
          key: `reading ${host}`,
          text: `relay ${host} cannot be read, so no request comes from it; see "${commandLine('status', agentName)}"`,
          over: `relay ${host} no longer refuses to be read`,
        },
    ),
    lateResults > 0 && {
      key: 'results',
      text: describeLateResults(lateResults, agentName),
      over: 'no result is late any more',
    },
    ...skills.map(
      ({ name, closed }) =>
        closed && {
          key: `skill ${name}`,
          text: `skill ${name} is closed: ${closed.detail}`,
          over: `skill ${name} is open again`,
        },
    ),
  ];
  return found.flatMap((trouble) => trouble || []);
}

import { servicesOf, skillsOf } from '@elisym-fleet/shared/availability';
import { wholeUnits } from '@elisym-fleet/shared/metrics';
import { ANY_ASSET, ASSETS, NATIVE } from '@elisym-fleet/shared/protocol';
import { Gauge, Registry } from 'prom-client';
import type { Vitals } from './vitals.ts';

const HELP = {
  elisym_ready: 'Whether /readyz says yes.',
  elisym_dependency_up: 'Whether the database or the queues answered this scrape.',
  elisym_service_alive: 'Whether any copy is alive of a service that the agent is meant to run.',
  elisym_queue_depth: 'Jobs in a queue: waiting, delayed or running.',
  elisym_oldest_paid_job_age_seconds: 'Time since the payment of the oldest job that is not delivered.',
  elisym_oldest_waiting_job_age_seconds: 'The longest that a paid job has waited to be run or delivered.',
  elisym_refunds_owed: 'Debts to payers that are not refunded.',
  elisym_refunds_owed_amount: `The sum of those debts, in whole ${ANY_ASSET}.`,
  elisym_refunds_unknown: 'Those debts of whose refund no node can say whether it landed.',
  elisym_scan_lag_seconds: 'Time since the watcher last found that no scan for payments was owed.',
  elisym_scan_holes: 'Stretches of slots, found in the last week, that no node has been able to list.',
  elisym_relay_connected: 'Whether ingest is connected to a relay.',
  elisym_relay_readable: 'Whether a relay that is connected lets ingest read requests.',
  elisym_late_results: 'Results that have waited over a minute to be delivered.',
  elisym_shop_open: 'Whether the shop of this gateway can be paid for each of its skills.',
  elisym_x402_open: 'Whether this gateway can settle a payment.',
  elisym_fee_payer_sol: 'The balance of the key that pays the fees of x402 buyers.',
  elisym_delegation_open: 'Whether the delegate of this watcher can pay for a pull.',
  elisym_delegate_sol: 'The balance of the key that signs and pays for pulls.',
  elisym_skill_open: 'Whether this worker can run a skill.',
  elisym_skill_on_sale: 'Whether the whole paid path of a skill is proved, so that requests for it get an invoice.',
};

/** The gauges of one scrape. What could not be read is left out, since a stale value or a zero would mislead. */
export function gaugesOf(ready: boolean, vitals: Vitals | undefined): Registry {
  const registry = new Registry();
  const gauges = new Map<string, Gauge>();
  function set(name: keyof typeof HELP, value: number | boolean, labels: Record<string, string> = {}): void {
    const gauge =
      gauges.get(name) ?? new Gauge({ name, help: HELP[name], labelNames: Object.keys(labels), registers: [registry] });
    gauges.set(name, gauge);
    gauge.set(labels, Number(value));
  }

  set('elisym_ready', ready);
  if (!vitals) return registry;
  const { outstanding, facts, depths, reports } = vitals;
  set('elisym_dependency_up', outstanding !== undefined, { dependency: 'database' });
  set('elisym_dependency_up', depths !== undefined, { dependency: 'queues' });
  for (const [queue, depth] of Object.entries(depths ?? {})) set('elisym_queue_depth', depth, { queue });
  if (outstanding) {
    set('elisym_oldest_paid_job_age_seconds', outstanding.oldestPaidSecs);
    set('elisym_oldest_waiting_job_age_seconds', outstanding.oldestWaitingSecs);
    for (const asset of ASSETS) {
      const owed = outstanding.owed.find((each) => each.asset === asset);
      set('elisym_refunds_owed', owed?.debts ?? 0, { asset });
      set('elisym_refunds_owed_amount', owed ? wholeUnits(owed) : 0, { asset });
      set('elisym_refunds_unknown', owed?.unknown ?? 0, { asset });
    }
  }
  for (const { name, closed } of facts ? skillsOf(facts) : []) set('elisym_skill_on_sale', !closed, { skill: name });
  for (const { role, alive } of facts ? servicesOf(facts) : []) set('elisym_service_alive', alive, { role });
  if (facts) set('elisym_late_results', facts.lateResults ?? 0);
  for (const report of reports) {
    if (report.role === 'ingest') {
      // Two relays may share a host, and one that is down must not hide behind the other.
      const down = new Set(report.relays.flatMap(({ host, connected }) => (connected ? [] : host)));
      for (const { host } of report.relays) set('elisym_relay_connected', !down.has(host), { relay: host });
      const unread = new Set(report.relays.flatMap(({ host, unreadable }) => (unreadable ? host : [])));
      for (const { host } of report.relays.filter(({ connected }) => connected))
        set('elisym_relay_readable', !unread.has(host), { relay: host });
    } else if (report.role === 'worker') {
      for (const { name, closedBecause } of report.skills) set('elisym_skill_open', !closedBecause, { skill: name });
    } else if (report.role === 'gateway') {
      if (report.shop) set('elisym_shop_open', !report.shop.problem);
      if (!report.withoutX402) set('elisym_x402_open', !report.problem);
      if (report.feePayerLamports !== undefined)
        set('elisym_fee_payer_sol', wholeUnits({ asset: NATIVE, amount: BigInt(report.feePayerLamports) }));
    } else {
      // For a watcher that has never reached the chain, the lag is the time since it started.
      set('elisym_scan_lag_seconds', report.scanLagSecs ?? process.uptime());
      set('elisym_scan_holes', report.holes);
      if (report.delegate?.lamports !== undefined) {
        set('elisym_delegation_open', !report.delegate.problem);
        set('elisym_delegate_sol', wholeUnits({ asset: NATIVE, amount: BigInt(report.delegate.lamports) }));
      }
    }
  }
  return registry;
}

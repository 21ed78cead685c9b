import { queueProblemsOf } from '@elisym-fleet/shared/availability';
import { MAX_SCAN_LAG_SECS, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Vitals } from './vitals.ts';

function whyNotReady(report: ServiceReport): string | false {
  if (report.role === 'ingest') {
    if (!report.relays.some(({ connected }) => connected)) return 'no relay is connected';
    if (report.relays.every(({ connected, unreadable }) => !connected || unreadable)) return 'no relay can be read';
    return report.holding && 'starting: waiting for the first proofs';
  }
  if (report.role === 'worker') return report.skills.length === 0 && 'it has no skill';
  // A gateway that can settle nothing still hands over results.
  if (report.role === 'gateway')
    return !report.withoutX402 && report.feePayerLamports === undefined && 'the Solana node has not answered yet';
  if (report.problem) return 'no Solana node is well';
  if (!report.fee) return 'the Solana node has not answered yet';
  return (report.scanLagSecs ?? 0) >= MAX_SCAN_LAG_SECS && `no scan for payments in ${MAX_SCAN_LAG_SECS} s`;
}

/**
 * Why this process is not ready. A fault of another process, or one closed skill, is no reason. The texts are fixed and
 * quote no error, since anyone who reaches the port can read them.
 */
export function reasonsNotReady({ outstanding, writable, depths, reports }: Vitals): string[] {
  const reasons = reports.flatMap((report) => {
    const reason = whyNotReady(report);
    return reason ? `${report.role}: ${reason}` : [];
  });
  if (!depths) reasons.unshift('the queues do not answer');
  else if (queueProblemsOf(reports).length > 0) reasons.unshift('a probe does not pass through the queues');
  if (!outstanding) reasons.unshift('the database does not answer');
  else if (writable === false && reports.length > 0) reasons.unshift('the database takes no writes');
  return reasons;
}

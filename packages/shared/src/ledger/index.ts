export type { Delivery } from '../orders/doors.ts';
export { dumpLedger } from './backup/dump.ts';
export { loadLedger } from './backup/load.ts';
export { withAdvice } from './connection/errors.ts';
export { PrimaryPool } from './connection/pool.ts';
export { proveRoom } from './connection/room.ts';
export { readDatabaseUrl } from './connection/url.ts';
export * from './customers/conversations.ts';
export * from './customers/messages.ts';
export { admitting, CLOCK_SLACK_SECS, type Db, exclusively, lockFleetLimits, stripeOf } from './database.ts';
export * from './heartbeats.ts';
export * from './jobs/addresses.ts';
export * from './jobs/failures.ts';
export * from './jobs/files.ts';
export * from './jobs/find-job.ts';
export * from './jobs/held-results.ts';
export * from './jobs/imports.ts';
export * from './jobs/outcomes.ts';
export * from './jobs/retention.ts';
export * from './jobs/running.ts';
export * from './jobs/steps.ts';
export * from './jobs/unfinished.ts';
export * from './jobs/usage.ts';
export * from './money/debts.ts';
export * from './money/disputes.ts';
export * from './money/found-refunds.ts';
export * from './money/holds.ts';
export * from './money/movements.ts';
export * from './money/payments.ts';
export * from './money/pulls.ts';
export * from './money/purchases.ts';
export * from './nostr/feedback.ts';
export * from './nostr/images.ts';
export * from './nostr/jobs.ts';
export * from './nostr/notices.ts';
export * from './nostr/open-invoices.ts';
export * from './nostr/requests.ts';
export { LEDGER_CONNECTIONS, type Ledger, openLedger } from './open.ts';
export * from './operator/alerts.ts';
export * from './operator/controls.ts';
export { identifyLedger, type LedgerActivity, type LedgerIdentity, peekLedger, readActivity } from './peek.ts';
export * from './reports/earnings.ts';
export type { JobRow } from './reports/job-row.ts';
export * from './reports/list-jobs.ts';
export * from './reports/live-view.ts';
export * from './reports/net-earnings.ts';
export * from './reports/obligations.ts';
export * from './reports/outstanding.ts';
export * from './reports/reconciliation.ts';
export * from './reports/skills.ts';
export * from './reports/statement.ts';
export * from './reports/timeline.ts';
export * from './reports/totals.ts';
export * from './scan/account-cursors.ts';
export * from './scan/holes.ts';
export * from './scan/relay-cursors.ts';
export * from './scan/unread.ts';
export {
  type Debt,
  type Job,
  type NewJob,
  SMALL_INPUT_BYTES,
  STATUSES,
  type Status,
  type StoredResult,
} from './schema/index.ts';

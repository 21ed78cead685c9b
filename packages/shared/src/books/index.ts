export { toCsv } from './csv.ts';
export { BLOCK_EFFECTS, buyerOf, customerOf } from './describe-customer.ts';
export { debtJson, debtNote, formatTotal } from './describe-debts.ts';
export { splitFailure, type TimelineStep, timelineSteps } from './describe-failure.ts';
export { describeJob, jobFacts, jobTexts } from './describe-job.ts';
export { messageHeading, messageJson, messageMarks } from './describe-message.ts';
export { describeMovement, reconciliationLines } from './describe-reconciliation.ts';
export { explorerLink } from './explorer.ts';
export { filesToSave, type SavedFile } from './job-files.ts';
export { type FilterFlags, parseJobFilter, parseSearch } from './job-filter.ts';
export { amountsJson, jobJson, ratingOf } from './job-json.ts';
export { type JobRecord, readRecord } from './job-record.ts';
export { dollarsFor, formatDollars } from './model-cost.ts';
export { type PeriodFlags, parseDays, parseTime, parseTimes } from './period.ts';
export { MARGIN_NEEDS, readSkillStats, SKILL_STATS_COLUMNS } from './skill-stats.ts';
export {
  describeFeePayerCosts,
  feePayerJson,
  type StatementLine,
  statementCsv,
  statementLineJson,
  statementLines,
} from './statement.ts';

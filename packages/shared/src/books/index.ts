export { debtJson, formatTotal } from './describe-debts.ts';
export { describeJob, jobFacts, jobTexts } from './describe-job.ts';
export { messageHeading, messageJson, messageMarks } from './describe-message.ts';
export { type FilterFlags, parseJobFilter } from './job-filter.ts';
export { amountsJson, customerOf, jobJson, ratingOf } from './job-json.ts';
export { type JobRecord, readRecord } from './job-record.ts';
export { dollarsFor, formatDollars } from './model-cost.ts';
export { type PeriodFlags, parseDays, parseTime } from './period.ts';

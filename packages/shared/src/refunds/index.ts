export { describeDoubt, Refunder, type RefundOutcome } from './refunder.ts';

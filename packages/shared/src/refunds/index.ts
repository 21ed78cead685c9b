export { maxRefundFee } from './plan.ts';
export { describeDoubt, Refunder, type RefundOutcome } from './refunder.ts';

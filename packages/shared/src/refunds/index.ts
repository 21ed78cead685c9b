export { isBelowNetworkFee, maxRefundFee } from './plan.ts';
export { describeUnknownRefund, Refunder, type RefundOutcome } from './refunder.ts';
export { HistoryIncomplete, type WalletHistory } from './wallet-history.ts';

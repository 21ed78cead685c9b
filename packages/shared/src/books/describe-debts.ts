import type { Debt, ListedDebt } from '../ledger/index.ts';
import { ASSETS, formatAmount, formatMoney, type Money } from '../protocol/index.ts';

/** The sum in each asset, such as `0.02 SOL and 3 USDC`. */
export function formatTotal(debts: Money[]): string {
  return ASSETS.map((asset) => ({
    asset,
    amount: debts.reduce((sum, debt) => (debt.asset === asset ? sum + debt.amount : sum), 0n),
  }))
    .filter(({ amount }) => amount > 0n)
    .map(formatMoney)
    .join(' and ');
}

function refundState({ refundedAt, refundDoubt, refundSignature }: Debt): 'landed' | 'unknown' | 'signed' | null {
  if (refundedAt && refundSignature) return 'landed';
  if (refundDoubt) return 'unknown';
  return refundSignature ? 'signed' : null;
}

/** A few words on how a debt ended, or on how far its refund has come. Empty if there is nothing to note. */
export function debtNote(debt: Debt & { resultSigned?: boolean }): string {
  if (debt.refundedAt) return debt.settlement?.replace('-', ' ') ?? 'refunded';
  if (debt.refundDoubt) return 'unknown whether its refund landed';
  if (debt.refundSignature) return 'refund signed, not yet confirmed';
  return debt.reason === 'failed' && debt.resultSigned ? 'the result may have been sent' : '';
}

export function debtJson(debt: ListedDebt): Record<string, unknown> {
  return {
    job: debt.jobId,
    reason: debt.reason,
    asset: debt.asset,
    amount: formatAmount(debt),
    payer: debt.payer,
    payment_signature: debt.signature,
    created_at: debt.createdAt,
    result_signed: debt.resultSigned,
    refund_signature: debt.refundSignature,
    refund_state: refundState(debt),
    settlement: debt.settlement,
  };
}

import { formatMoney, type Invoice } from '@elisym-fleet/shared/protocol';

/** The total, then a line for each of its shares. */
export function describeInvoice({ asset, amount, feeAmount, ...invoice }: Invoice): string[] {
  return [
    `${formatMoney({ asset, amount })}, payable for ${invoice.expirySecs} s; it matches the card and the chain's fee`,
    `${formatMoney({ asset, amount: amount - feeAmount })} to the agent, ${invoice.recipient}`,
    ...(feeAmount > 0n ? [`${formatMoney({ asset, amount: feeAmount })} protocol fee, ${invoice.feeAddress}`] : []),
  ];
}

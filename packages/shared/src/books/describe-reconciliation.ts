import type { Movement, Reconciliation } from '../ledger/index.ts';
import { ASSETS, type Asset, formatMoney } from '../protocol/index.ts';

/** The lines to show, with their JSON names. Money that left is negative, so that the lines add up to the balance. */
export function reconciliationLines(
  reconciliation: Reconciliation,
  balance: bigint | undefined,
): { key: string; label: string; amount: bigint }[] {
  const lines: [string, string, bigint | undefined][] = [
    ['earned_nostr', 'Earned through Nostr', reconciliation.earned - reconciliation.byX402 - reconciliation.byShop],
    ['earned_shop', 'Earned through the shop', reconciliation.byShop],
    ['earned_x402', 'Earned through x402', reconciliation.byX402],
    ['goodwill', 'Given back out of goodwill', -reconciliation.goodwill],
    ['in_work', 'Paid for unfinished jobs', reconciliation.inWork],
    ['owed', 'Owed to customers', reconciliation.owed],
    ['paid_elsewhere', 'Debts paid elsewhere', reconciliation.paidElsewhere],
    ['written_off', 'Debts written off', reconciliation.writtenOff],
    ['costs', 'Network fees and rent', -reconciliation.costs],
    ['withdrawn', 'Withdrawn by you', -reconciliation.withdrawn],
    ['unexplained_in', 'Came in, for no job', reconciliation.unexplainedIn],
    ['unexplained_out', 'Went out, for no job', -reconciliation.unexplainedOut],
    [
      'unseen',
      'From before the ledger, or not seen by it',
      balance === undefined ? undefined : balance - reconciliation.explained,
    ],
    ['balance', 'Balance on the chain', balance],
  ];
  return lines.flatMap(([key, label, amount]) => (amount === undefined ? [] : { key, label, amount }));
}

/** `+1 SOL, -2 USDC` */
export function describeMovement({ changes }: Movement): string {
  const signed = (asset: Asset): string =>
    (changes[asset] > 0n ? '+' : '') + formatMoney({ asset, amount: changes[asset] });
  return (
    ASSETS.filter((asset) => changes[asset] !== 0n)
      .map(signed)
      .join(', ') || 'only a fee'
  );
}

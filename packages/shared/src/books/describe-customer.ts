import type { Job } from '../ledger/index.ts';
import { isOrderedByWallet } from '../orders/index.ts';
import { type Customer, formatCustomer, parseCustomer } from '../protocol/index.ts';

type Bought = Pick<Job, 'customer' | 'method' | 'delivery'> & { payer?: string | null };

/** Who ordered the job. Undefined for an imported job whose customer is a mere name. */
export function buyerOf({ customer: key, method, delivery, payer }: Bought): Customer | undefined {
  if (!/^[0-9a-f]{64}$/.test(key)) return undefined;
  if (delivery === 'pushed') return { kind: 'npub', key };
  if (isOrderedByWallet({ method })) return { kind: 'wallet', key };
  return parseCustomer(payer ?? '') ?? { kind: 'visitor', key };
}

export function customerOf(job: Bought): string {
  const buyer = buyerOf(job);
  return buyer ? formatCustomer(buyer) : job.customer;
}

export const BLOCK_EFFECTS: Record<Customer['kind'], string> = {
  npub: 'Its requests and messages are refused. What it has an invoice for is still served.',
  wallet: 'It cannot buy at any door. If it pays an invoice, the job does not run and the money is owed back.',
  visitor: 'Nobody at its IP address can order in the shop or over MCP. What it has an invoice for is still served.',
};

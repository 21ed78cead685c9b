import { withTimeout } from '@elisym-fleet/shared/async';
import type { Invoice, Payee } from '@elisym-fleet/shared/protocol';
import {
  invoiceInstructions,
  land,
  type Nodes,
  type SignedTransaction,
  setAsideLaggingNodes,
  signTransaction,
  TransactionRefused,
} from '@elisym-fleet/shared/solana';
import type { Keypair } from '@solana/web3.js';
import { NotPaid } from './not-paid.ts';

/** A blockhash lasts about 90 s, after which the chain's answer is final. */
const LANDING_MS = 180_000;

/** Throws when nothing that is sold by `seller` could be paid for from the wallet of `buyer`. */
export function checkCanPay(seller: Payee, buyer: Payee): void {
  if (seller.network !== buyer.network)
    throw new Error(`the agent is paid on ${seller.network}, but the paying agent is on ${buyer.network}`);
  if (seller.address === buyer.address)
    throw new Error('a wallet cannot pay itself; use --from with an agent that has another wallet');
}

/** Signs one transaction, and sees it confirmed. It is not sent if `onSigned` throws. */
export async function payInvoice(
  { rpc, wallet, signal = AbortSignal.timeout(2 * LANDING_MS) }: { rpc: Nodes; wallet: Keypair; signal?: AbortSignal },
  jobId: string,
  invoice: Invoice,
  onSigned?: (signature: string) => void | Promise<void>,
): Promise<SignedTransaction> {
  const payer = wallet.publicKey.toBase58();
  await setAsideLaggingNodes(rpc);
  const signed = await signTransaction(rpc, wallet, invoiceInstructions(payer, invoice, jobId));
  await onSigned?.(signed.signature);
  const landing = await withTimeout(land(rpc.all, signed, signal), LANDING_MS, 'paying').catch((error) => {
    if (error instanceof TransactionRefused) {
      const airdrop = invoice.network === 'mainnet' ? '' : ', and with --airdrop asks for test SOL';
      throw new NotPaid(`${payer} cannot pay: ${error.message}. "elisym wallet" shows the balance${airdrop}`);
    }
    throw new Error('the payment is sent but not confirmed');
  });
  if (landing !== 'landed') throw new NotPaid(`transaction ${signed.signature} ${landing}`);
  return signed;
}

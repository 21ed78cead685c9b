import { type Customer, delegationOf } from '@elisym-fleet/customer';
import { UsageError } from '@elisym-fleet/shared/errors';
import {
  type DelegationOffer,
  feeAmount,
  formatAmount,
  formatMoney,
  type Money,
  STABLECOIN,
  toNpub,
} from '@elisym-fleet/shared/protocol';
import { approveInstructions, readFee, readTokenAccount, setAsideLaggingNodes } from '@elisym-fleet/shared/solana';
import { positiveAmount } from '../../money/amount.ts';
import { openAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { confirm, isInteractive } from '../../terminal/prompts.ts';
import { customerOf } from '../hire/over-nostr.ts';
import { onlyOtherAgent, providerOf } from '../hire/parties.ts';
import { printStep } from '../hire/print-step.ts';
import { ownerOf } from './owner.ts';

interface ApproveOptions {
  from?: string;
  yes?: boolean;
  json?: boolean;
}

const TIMEOUT_MS = 10_000;
/** `--max-price` needs the asset's name after an amount, so people will write it here too. */
const ASSET_NAME = new RegExp(`\\s*${STABLECOIN}\\s*$`, 'i');

const dollars = (amount: bigint): Money => ({ asset: STABLECOIN, amount });

/** The offer with the lowest suggested cap. The agent must answer a ping, since an approval's fee is not given back. */
async function offerOf(customer: Customer): Promise<DelegationOffer> {
  await customer.ping();
  const cards = await customer.cards(delegationOf);
  for (const card of cards) customer.checkCanPay(card);
  const offers = cards.flatMap((card) => delegationOf(card) ?? []);
  const [offer] = offers.sort((one, other) => Number(one.suggestedCap - other.suggestedCap));
  if (!offer) throw new Error('the agent has no skill that takes delegated payment');
  if (offers.some(({ delegate }) => delegate !== offer.delegate))
    throw new Error("the agent's cards name different delegates, as when it is changing its key; try again later");
  return offer;
}

export async function approve(npub: string, typedCap: string | undefined, options: ApproveOptions): Promise<void> {
  const { env, stderr } = process;
  const given =
    typedCap === undefined ? undefined : positiveAmount(typedCap.replace(ASSET_NAME, ''), STABLECOIN, 'the cap');
  if (options.yes && !given) throw new UsageError('--yes needs a cap, or the seller would choose how much it may take');
  if (!options.yes && !isInteractive())
    throw new UsageError('there is no terminal to ask on, so nothing was approved; give a cap and pass --yes');
  const provider = await providerOf(npub, env);
  const payer = options.from ?? (await onlyOtherAgent(provider, env));
  const opened = await openAgent(payer, env, { secrets: ['nostr', 'wallet'] });
  const { name, network } = opened.agent;
  const { address: owner, token, send } = ownerOf(opened);
  const customer = customerOf(opened, { provider, timeoutMs: TIMEOUT_MS });
  try {
    const { rpc } = customer;
    const { delegate, suggestedCap } = await offerOf(customer);
    const cap = dollars(given ?? suggestedCap);
    if (cap.amount === 0n) throw new UsageError('the agent suggests no cap; give one');
    await setAsideLaggingNodes(rpc);
    const [account, protocolFee] = await Promise.all([readTokenAccount(rpc, owner, token), readFee(rpc)]);
    const fee = dollars(feeAmount(cap.amount, protocolFee));
    if (!account || account.amount < fee.amount) {
      const held = formatMoney(dollars(account?.amount ?? 0n));
      throw new Error(`"${name}" holds ${held}, and the approval's fee is ${formatMoney(fee)}; fund ${owner} first`);
    }

    printStep(stderr, 'Agent', toNpub(provider));
    printStep(stderr, 'Delegate', delegate);
    printStep(stderr, 'Cap', `${formatMoney(cap)}, which the delegate can take at any time until you revoke it`);
    printStep(stderr, 'Fee', `${formatMoney(fee)}, paid to the protocol now and never given back`);
    if (account.delegate) {
      const left = formatMoney(dollars(account.delegatedAmount));
      printStep(stderr, 'Replaces', `the ${left} that is left of the approval of ${account.delegate}`);
    }
    const message = `Approve ${formatMoney(cap)} from "${name}" on ${network}, for a fee of ${formatMoney(fee)}?`;
    if (!options.yes && !(await confirm({ message, flag: '--yes' }))) throw new Error('declined; nothing was approved');

    const signature = await send(rpc, approveInstructions({ owner, delegate, token, cap: cap.amount }, protocolFee));
    if (!options.json) return console.log(`Approved ${formatMoney(cap)}, by transaction ${signature}.`);
    printJson({ owner, delegate, asset: cap.asset, cap: formatAmount(cap), fee: formatAmount(fee), signature });
  } finally {
    await customer.close();
  }
}

import type { Agent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { printable } from '@elisym-fleet/shared/log';
import {
  type Asset,
  formatAmount,
  formatLamports,
  formatMoney,
  NATIVE,
  solanaAddress,
  symbolOf,
} from '@elisym-fleet/shared/protocol';
import {
  generateWalletSecret,
  NETWORK_FEE,
  setAsideLaggingNodes,
  signTransaction,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { openAgent } from '../../open-agent.ts';
import { printJson, printWarning } from '../../terminal/output.ts';
import { confirm, isInteractive } from '../../terminal/prompts.ts';
import { positiveAmount } from '../amount.ts';
import { withNode } from '../node.ts';
import { noteInLedger } from './note.ts';
import { outcomeOf } from './outcome.ts';
import { planTransfer, type Withdrawal, type WithdrawalPlan } from './plan.ts';
import { customersMoney, reserveWarning } from './reserve.ts';

interface SendOptions {
  token: Asset;
  everything?: boolean;
  yes?: boolean;
  json?: boolean;
}

const USAGE = 'write: elisym send [name] <address> <amount>';

function parseWithdrawal(words: string[], asset: Asset): Withdrawal {
  const [to, amount] = words.slice(-2);
  const isAddress = (text: string): boolean => solanaAddress.safeParse(text).success;
  if (to === undefined || amount === undefined || isAddress(amount))
    throw new UsageError(`an address and then an amount are needed; ${USAGE}`);
  // Not quoted: it may be a secret key, pasted by mistake.
  if (!isAddress(to)) {
    throw new UsageError(`the recipient is not a Solana address (32 bytes in base58); ${USAGE}`);
  }
  return { to, asset, amount: amount === 'all' ? amount : positiveAmount(amount, asset, 'the amount') };
}

function describe(
  { name, address, network }: Agent,
  { money, to, rent, priority, isUnused, kept }: WithdrawalPlan,
): string {
  return [
    `Amount   ${formatMoney(money)}`,
    `From     ${address} (${printable(name)})`,
    `To       ${to}${isUnused ? ' (empty so far: check it)' : ''}`,
    `Network  ${network}`,
    `Fee      ${formatLamports(NETWORK_FEE + priority)}`,
    ...(rent ? [`Rent     ${formatLamports(rent)}, for the recipient's new ${symbolOf(money.asset)} account`] : []),
    ...(kept
      ? [
          `Kept     ${formatMoney({ ...money, amount: kept })}, to refund debts and unfinished jobs; --everything sends it too`,
        ]
      : []),
  ].join('\n');
}

/** `words` are the address and the amount, after the agent's name if that is given. */
export async function send(words: string[], options: SendOptions): Promise<void> {
  const { env } = process;
  const withdrawal = parseWithdrawal(words, options.token);
  if (options.everything && withdrawal.amount !== 'all')
    throw new UsageError('--everything goes with the amount "all"');
  const keepsReserve = withdrawal.amount === 'all' && !options.everything;
  if (!options.yes && !isInteractive()) {
    throw new UsageError('there is no terminal to ask on, so nothing was sent; pass --yes to send without a question');
  }
  const { agent, secrets } = await openAgent(words.at(-3), env, { secrets: ['wallet'] });
  const { address: from, network } = agent;
  if (!secrets.walletKey) {
    throw new Error(
      `"${agent.name}" is receive-only: it has no wallet key; send from the wallet that holds the key of ${from}, ` +
        'or set ELISYM_SOLANA_SECRET_KEY',
    );
  }
  const wallet = walletFromSecret(secrets.walletKey);
  const say = options.json ? console.error : console.log;

  await withNode(agent, async (rpc) => {
    await setAsideLaggingNodes(rpc);
    const plan = await planTransfer(
      rpc,
      agent,
      withdrawal,
      keepsReserve ? () => customersMoney(agent, env) : undefined,
    );
    const { to, money } = plan;
    say(describe(agent, plan));
    const warning = keepsReserve ? undefined : await reserveWarning(agent, env, plan);
    if (warning) printWarning(warning);
    const message = `Send ${formatMoney(money)} on ${network}? It cannot be undone.`;
    if (!options.yes && !(await confirm({ message, flag: '--yes' }))) throw new Error('declined; nothing was sent');

    // A random extra account makes this transaction unique. Two equal transfers under one blockhash would land once.
    const references = [walletFromSecret(generateWalletSecret()).publicKey.toBase58()];
    const signed = await signTransaction(
      rpc,
      wallet,
      transferInstructions({ from, to, money, network, references }),
      plan.priority,
    );
    say(`Signature ${signed.signature}`);
    await noteInLedger(agent, env, signed.signature);
    const outcome = await outcomeOf(rpc.all, signed);
    if (options.json) {
      const [fee, rent] = [NETWORK_FEE + plan.priority, plan.rent].map((amount) =>
        formatAmount({ asset: NATIVE, amount }),
      );
      const transfer = { from, to, network, asset: money.asset, amount: formatAmount(money) };
      printJson({
        status: outcome.status,
        signature: signed.signature,
        ...transfer,
        kept: formatAmount({ ...money, amount: plan.kept }),
        network_fee_sol: fee,
        rent_sol: rent,
      });
    }
    if (outcome.status !== 'sent') throw new Error(outcome.problem);
    say(`Sent ${formatMoney(money)} to ${to}.`);
  });
}

import {
  formatLamports,
  formatMoney,
  type Money,
  NATIVE,
  type Network,
  symbolOf,
  type Token,
  tokensOn,
} from '@elisym-fleet/shared/protocol';
import {
  affordable,
  balanceOf,
  MAX_FEE,
  NETWORK_FEE,
  type Nodes,
  priorityFee,
  readTokenAccount,
  rentMinimum,
  type SignedTransaction,
  setAsideLaggingNodes,
  signTransaction,
  transferInstructions,
  type walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { outcomeOf } from '../../money/send/outcome.ts';
import { planTransfer } from '../../money/send/plan.ts';
import { printWarning } from '../../terminal/output.ts';

const TRIES = 3;

interface Move {
  rpc: Nodes;
  network: Network;
  oldKey: ReturnType<typeof walletFromSecret>;
  newKey: ReturnType<typeof walletFromSecret>;
  /** Is told of each transfer before it is sent. */
  onSigned(signature: string): Promise<void>;
}

/** Undefined when there is nothing to move. */
type Signed = { money: Money; signed: SignedTransaction } | undefined;

const addressesOf = ({ oldKey, newKey }: Move): { from: string; to: string } => ({
  from: oldKey.publicKey.toBase58(),
  to: newKey.publicKey.toBase58(),
});

const tooPoor = (money: Money, missing: bigint, to: string): Error =>
  new Error(`moving ${formatMoney(money)} takes more ${symbolOf(NATIVE)}; send ${formatLamports(missing)} to ${to}`);

async function signCoins(move: Move): Promise<Signed> {
  const { rpc, network, oldKey } = move;
  const { from, to } = addressesOf(move);
  const [amount, minimum] = [await balanceOf(rpc, from, NATIVE, network), await rentMinimum(rpc)];
  if (amount === 0n) return undefined;
  if (amount < minimum + MAX_FEE && (await balanceOf(rpc, to, NATIVE, network)) === 0n)
    throw tooPoor({ asset: NATIVE, amount }, minimum, to);
  const { money, priority } = await planTransfer(rpc, { address: from, network }, { to, asset: NATIVE, amount: 'all' });
  const instructions = transferInstructions({ from, to, money, network });
  return { money, signed: await signTransaction(rpc, oldKey, instructions, priority) };
}

/**
 * The new key pays the fee and the rent, since a thief may take whatever is sent to the old one. An empty account gets
 * its successor too: x402 sells only to a wallet that has one.
 */
async function signToken(move: Move, token: Token): Promise<Signed> {
  const { rpc, network, oldKey, newKey } = move;
  const { from, to } = addressesOf(move);
  const [source, destination] = [await readTokenAccount(rpc, from, token), await readTokenAccount(rpc, to, token)];
  if (!source || (source.amount === 0n && destination)) return undefined;
  const money = { asset: token.asset, amount: source.amount };
  if (source.frozen || source.owner !== from) {
    printWarning(`${formatMoney(money)} cannot move: the account of ${from} is frozen or has another owner`);
    return undefined;
  }
  const minimum = await rentMinimum(rpc);
  const rent = destination ? 0n : await rentMinimum(rpc, token.accountBytes);
  const left = (await balanceOf(rpc, to, NATIVE, network)) - 2n * NETWORK_FEE - rent;
  if (left < minimum) {
    if (money.amount === 0n) return undefined;
    throw tooPoor(money, minimum - left, to);
  }
  const instructions = [
    ...transferInstructions({ from: to, to, money, network }).slice(0, -1),
    ...transferInstructions({ from, to, money, network }).slice(-1),
  ];
  const priority = affordable(await priorityFee(rpc, instructions), left, minimum);
  return { money, signed: await signTransaction(rpc, newKey, instructions, priority, [oldKey]) };
}

async function send({ rpc, onSigned }: Move, sign: () => Promise<Signed>): Promise<void> {
  for (let tries = 1; ; tries++) {
    await setAsideLaggingNodes(rpc);
    const transfer = await sign();
    if (!transfer) return;
    const { money, signed } = transfer;
    await onSigned(signed.signature);
    const outcome = await outcomeOf(rpc.all, signed);
    if (outcome.status === 'sent') return console.log(`Moved ${formatMoney(money)}: ${signed.signature}`);
    if (outcome.status === 'unknown') throw new Error(`it is not known whether transfer ${signed.signature} landed`);
    if (tries === TRIES) throw new Error(outcome.problem);
  }
}

/**
 * Moves every asset to the new key. It is safe to repeat while an earlier transfer is on its way: both go to the same
 * key, and the later one finds nothing to move.
 */
export async function moveBalances(move: Move): Promise<void> {
  await send(move, () => signCoins(move));
  for (const token of tokensOn(move.network)) await send(move, () => signToken(move, token));
}

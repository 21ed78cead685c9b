import { type Agent, hasPassphrase, type Secrets } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError, printable } from '@elisym-fleet/shared/log';
import {
  type Asset,
  assetsOn,
  formatAmount,
  formatLamports,
  formatMoney,
  NATIVE,
  perAsset,
  symbolOf,
} from '@elisym-fleet/shared/protocol';
import { balanceOf, readBalances, walletFromSecret } from '@elisym-fleet/shared/solana';
import { USUAL_AIRDROP } from '../../common-flags.ts';
import { openAgent } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';
import { positiveAmount } from '../amount.ts';
import { withNode } from '../node.ts';
import { airdrop, airdropUnavailable } from './airdrop.ts';
import { qrCode } from './qr-code.ts';

interface WalletOptions {
  json?: boolean;
  airdrop?: string;
}

/** A field is missing if the node failed before it was read. */
interface WalletState {
  balances?: Record<Asset, bigint>;
  airdrop?: string;
  problem?: string;
  feePayer?: Signer;
  delegate?: Signer;
}

/** A key beside the wallet's, which pays network fees from SOL of its own. */
interface Signer {
  address: string;
  lamports: bigint;
}

const signerJson = ({ address, lamports }: Signer): Record<string, string> => ({
  address,
  [NATIVE]: formatAmount({ asset: NATIVE, amount: lamports }),
});

async function read(agent: Agent, lamports: bigint | undefined, secrets: Secrets): Promise<WalletState> {
  const { address, network } = agent;
  const state: WalletState = {};
  await withNode(agent, async (rpc) => {
    try {
      if (lamports) state.airdrop = await airdrop(rpc, address, lamports);
    } catch (error) {
      state.problem = describeError(error);
    }
    state.balances = await readBalances(rpc, address, network);
    const readSigner = async (secret: string): Promise<Signer> => {
      const signer = walletFromSecret(secret).publicKey.toBase58();
      return { address: signer, lamports: await balanceOf(rpc, signer, NATIVE, network) };
    };
    if (secrets.feePayerKey) state.feePayer = await readSigner(secrets.feePayerKey);
    if (secrets.delegateKey) state.delegate = await readSigner(secrets.delegateKey);
  }).catch((error) => {
    const cause = describeError(error);
    state.problem ??= lamports && !state.airdrop ? airdropUnavailable(cause) : cause;
  });
  return state;
}

function show({ name, address, network }: Agent, state: WalletState): void {
  const balance = (asset: Asset): string => {
    const amount = state.balances?.[asset];
    return amount === undefined ? `unknown ${symbolOf(asset)}` : formatMoney({ asset, amount });
  };
  // A file or a pipe gets no escape codes.
  const coloured = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  console.log(`${qrCode(address, { coloured })}\n`);
  console.log(`Agent    ${printable(name)}\nAddress  ${address}\nNetwork  ${network}`);
  console.log(`Balance  ${assetsOn(network).map(balance).join(', ')}`);
  if (state.feePayer)
    console.log(
      `x402     fees are paid by ${state.feePayer.address}, which holds ${formatLamports(state.feePayer.lamports)}`,
    );
  if (state.delegate)
    console.log(`Delegate ${state.delegate.address}, which holds ${formatLamports(state.delegate.lamports)}`);
  if (state.airdrop) console.log(`Airdrop  ${printable(state.airdrop)}`);
}

export async function wallet(name: string | undefined, options: WalletOptions): Promise<void> {
  // In `wallet --airdrop my-agent`, the option has taken the name for its amount.
  if (name === undefined && /^[a-z]/i.test(options.airdrop ?? '')) {
    return wallet(options.airdrop, { ...options, airdrop: USUAL_AIRDROP });
  }
  const lamports = options.airdrop === undefined ? undefined : positiveAmount(options.airdrop, NATIVE, '--airdrop');
  const opened = await openAgent(name, process.env);
  const { agent } = opened;
  const wanted = opened.locked.filter((kind) => kind === 'fee-payer' || kind === 'delegate');
  const unlocks = wanted.length > 0 && hasPassphrase(process.env);
  const { secrets } = unlocks ? await openAgent(agent.name, process.env, { secrets: wanted }) : opened;
  const { address, network } = agent;
  if (lamports && network === 'mainnet') {
    throw new UsageError(`there are no airdrops on mainnet, where SOL is real money; send SOL to ${address}`);
  }
  const state = await read(agent, lamports, secrets);
  const decimal = (asset: Asset): string | null => {
    const amount = state.balances?.[asset];
    return amount === undefined || !assetsOn(network).includes(asset) ? null : formatAmount({ asset, amount });
  };
  if (options.json) {
    const { feePayer, delegate } = state;
    printJson({
      name: agent.name,
      address,
      network,
      ...perAsset(decimal),
      airdrop_signature: state.airdrop ?? null,
      fee_payer: feePayer && signerJson(feePayer),
      delegate: delegate && signerJson(delegate),
    });
  } else show(agent, state);
  if (state.problem) throw new Error(state.problem);
}

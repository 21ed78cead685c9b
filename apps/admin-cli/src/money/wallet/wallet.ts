import { type Agent, hasPassphrase } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { describeError, printable } from '@elisym-fleet/shared/log';
import { type Asset, formatAmount, formatMoney, USDC_MINT } from '@elisym-fleet/shared/protocol';
import { balanceOf, walletFromSecret } from '@elisym-fleet/shared/solana';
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

/** What could be learned before anything failed. */
interface Reading {
  sol?: bigint;
  usdc?: bigint;
  airdrop?: string;
  problem?: string;
  feePayer?: { address: string; sol: string };
}

async function read(agent: Agent, lamports: bigint | undefined, feePayer: string | undefined): Promise<Reading> {
  const { address, network } = agent;
  const reading: Reading = {};
  await withNode(agent, async (rpc) => {
    try {
      if (lamports) reading.airdrop = await airdrop(rpc, address, lamports);
    } catch (error) {
      reading.problem = describeError(error);
    }
    const usdc = USDC_MINT[network] ? balanceOf(rpc, address, 'usdc', network) : undefined;
    [reading.sol, reading.usdc] = await Promise.all([balanceOf(rpc, address, 'sol', network), usdc]);
    if (feePayer) {
      const amount = await balanceOf(rpc, feePayer, 'sol', network);
      reading.feePayer = { address: feePayer, sol: formatAmount({ asset: 'sol', amount }) };
    }
  }).catch((error) => {
    const cause = describeError(error);
    reading.problem ??= lamports && !reading.airdrop ? airdropUnavailable(cause) : cause;
  });
  return reading;
}

function show({ name, address, network }: Agent, reading: Reading): void {
  const balance = (asset: Asset): string => {
    const amount = reading[asset];
    return amount === undefined ? `unknown ${asset.toUpperCase()}` : formatMoney({ asset, amount });
  };
  // A file or a pipe gets no escape codes.
  const coloured = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  console.log(`${qrCode(address, { coloured })}\n`);
  console.log(`Agent    ${printable(name)}\nAddress  ${address}\nNetwork  ${network}`);
  console.log(`Balance  ${balance('sol')}${USDC_MINT[network] ? `, ${balance('usdc')}` : ''}`);
  if (reading.feePayer)
    console.log(`x402     fees are paid by ${reading.feePayer.address}, which holds ${reading.feePayer.sol} SOL`);
  if (reading.airdrop) console.log(`Airdrop  ${printable(reading.airdrop)}`);
}

export async function wallet(name: string | undefined, options: WalletOptions): Promise<void> {
  // In `wallet --airdrop my-agent`, the option has taken the name for its amount.
  if (name === undefined && /^[a-z]/i.test(options.airdrop ?? '')) {
    return wallet(options.airdrop, { ...options, airdrop: USUAL_AIRDROP });
  }
  const lamports = options.airdrop === undefined ? undefined : positiveAmount(options.airdrop, 'sol', '--airdrop');
  const opened = await openAgent(name, process.env);
  const { agent } = opened;
  const unlocks = opened.locked.includes('fee-payer') && hasPassphrase(process.env);
  const { feePayerKey } = (unlocks ? await openAgent(agent.name, process.env, { secrets: ['fee-payer'] }) : opened)
    .secrets;
  const { address, network } = agent;
  if (lamports && network === 'mainnet') {
    throw new UsageError(`there are no airdrops on mainnet, where SOL is real money; send SOL to ${address}`);
  }
  const reading = await read(agent, lamports, feePayerKey && walletFromSecret(feePayerKey).publicKey.toBase58());
  const decimal = (asset: Asset): string | null => {
    const amount = reading[asset];
    return amount === undefined ? null : formatAmount({ asset, amount });
  };
  if (options.json) {
    const balances = { sol: decimal('sol'), usdc: decimal('usdc') };
    printJson({
      name: agent.name,
      address,
      network,
      ...balances,
      airdrop_signature: reading.airdrop ?? null,
      fee_payer: reading.feePayer,
    });
  } else show(agent, reading);
  if (reading.problem) throw new Error(reading.problem);
}

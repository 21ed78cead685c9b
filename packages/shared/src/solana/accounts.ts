import { unwrapOption } from '@solana/kit';
import { PublicKey } from '@solana/web3.js';
import { AccountState, ASSOCIATED_TOKEN_PROGRAM_ADDRESS, getTokenDecoder, getTokenSize } from '@solana-program/token';
import { z } from 'zod';
import {
  ASSETS,
  type Asset,
  DEFAULT_FEE,
  decodeFeeAccount,
  FEE_PROGRAM,
  FEE_SEED,
  findToken,
  NATIVE,
  NETWORKS,
  type Network,
  type ProtocolFee,
  perAsset,
  TOKEN_PROGRAMS,
  type Token,
  tokenWithMint,
} from '../protocol/index.ts';
import { type Rpc, RpcError, u64 } from './rpc.ts';

export const GENESIS_HASH: Record<Network, string> = {
  devnet: 'EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG',
  testnet: '4uhcVJyU9pJkvQyS88uRDiswHXSCkY3zQawwpjk2NsNY',
  mainnet: '5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d',
};

/** A network's name in x402 (CAIP-2). */
export const chainId = (network: Network): `solana:${string}` => `solana:${GENESIS_HASH[network].slice(0, 32)}`;

const METHOD_NOT_FOUND = -32601;

/** Why the node must not be used for this network, if it must not. A private validator may stand in for any. */
export async function wrongNetwork(rpc: Rpc, network: Network): Promise<string | undefined> {
  const genesis = await rpc.call('getGenesisHash', [], z.string()).catch((error) => {
    if (error instanceof RpcError && error.code === METHOD_NOT_FOUND) return undefined;
    throw error;
  });
  const actual = NETWORKS.find((each) => GENESIS_HASH[each] === genesis);
  if (!actual || actual === network) return undefined;
  return `the RPC node at ${rpc.host} is on ${actual}, but the agent's network is ${network}; set SOLANA_RPC_URL to a ${network} node`;
}

/** The commitment that we ask for. A node's default, `finalized`, is about 13 s behind it. */
export const CONFIRMED = { commitment: 'confirmed' } as const;

function derive(seeds: Buffer[], program: string): string {
  return PublicKey.findProgramAddressSync(seeds, new PublicKey(program))[0].toBase58();
}

export const FEE_ACCOUNT = derive([Buffer.from(FEE_SEED)], FEE_PROGRAM);

/** The owner's associated token account. The library derives it only asynchronously. */
export function tokenAccount(owner: string, mint: string): string {
  const token = tokenWithMint(mint);
  if (!token) throw new Error(`${mint} is not the mint of a known asset`);
  const seeds = [owner, token.program, mint].map((key) => new PublicKey(key).toBuffer());
  return derive(seeds, ASSOCIATED_TOKEN_PROGRAM_ADDRESS);
}

const wireAccount = z
  .object({ lamports: u64, owner: z.string(), data: z.tuple([z.string(), z.literal('base64')]) })
  .nullable();
const accountInfo = z.object({ value: wireAccount });
const accountsAtSlot = z.object({ context: z.object({ slot: z.int() }), value: z.array(wireAccount) });

interface Account {
  lamports: bigint;
  program: string;
  data: Buffer;
}

/** Undefined only when the node says that there is no such account; a failed call throws. */
export async function readAccount(rpc: Rpc, address: string): Promise<Account | undefined> {
  const { value } = await rpc.call('getAccountInfo', [address, { ...CONFIRMED, encoding: 'base64' }], accountInfo);
  if (!value) return undefined;
  return { lamports: value.lamports, program: value.owner, data: Buffer.from(value.data[0], 'base64') };
}

/** Decodes the data of `FEE_ACCOUNT`. Empty data counts as no account, since anyone can send lamports to the address. */
export function feeFrom(data: Buffer | undefined): ProtocolFee {
  return data?.length ? decodeFeeAccount(data) : DEFAULT_FEE;
}

export async function readFee(rpc: Rpc): Promise<ProtocolFee> {
  return feeFrom((await readAccount(rpc, FEE_ACCOUNT))?.data);
}

/** The fewest lamports that an account of this size may hold; a wallet has no bytes. The cluster can change it. */
export function rentMinimum(rpc: Rpc, bytes = 0): Promise<bigint> {
  return rpc.call('getMinimumBalanceForRentExemption', [bytes], u64);
}

export const isTokenProgram = (address: string): boolean =>
  Object.values(TOKEN_PROGRAMS).some(({ program }) => program === address);

export interface TokenAccount {
  mint: string;
  owner: string;
  amount: bigint;
  frozen: boolean;
  /** The address that the owner has approved, and how much it may still take. */
  delegate: string | undefined;
  delegatedAmount: bigint;
}

/** Token-2022 puts extensions after the usual fields. Their first byte is this in an account, and 1 in a mint. */
const EXTENDED_ACCOUNT = 2;
const tokenDecoder = getTokenDecoder();

/** Undefined for data that is no token account's, such as a mint's, or none at an address that holds only lamports. */
export function parseTokenAccount(data: Buffer): TokenAccount | undefined {
  if (data.length !== getTokenSize() && data[getTokenSize()] !== EXTENDED_ACCOUNT) return undefined;
  const { mint, owner, amount, state, delegate, delegatedAmount } = tokenDecoder.decode(data);
  return {
    mint,
    owner,
    amount,
    frozen: state === AccountState.Frozen,
    delegate: unwrapOption(delegate) ?? undefined,
    delegatedAmount,
  };
}

/** The owner's associated account for a token, if it has been opened. */
export async function readTokenAccount(rpc: Rpc, owner: string, token: Token): Promise<TokenAccount | undefined> {
  const account = await readAccount(rpc, tokenAccount(owner, token.mint));
  return account?.program === token.program ? parseTokenAccount(account.data) : undefined;
}

/** By owner, the associated accounts that up to 100 owners have opened, and the slot at which the node read them. */
export async function readTokenAccounts(
  rpc: Rpc,
  owners: string[],
  asset: Asset,
  network: Network,
): Promise<{ accounts: Map<string, TokenAccount>; slot: number }> {
  const token = findToken(asset, network);
  if (!token || owners.length === 0) return { accounts: new Map(), slot: 0 };
  const params = [owners.map((owner) => tokenAccount(owner, token.mint)), { ...CONFIRMED, encoding: 'base64' }];
  const { context, value } = await rpc.call('getMultipleAccounts', params, accountsAtSlot);
  const found = owners.flatMap((owner, index) => {
    const wire = value[index];
    const account = wire?.owner === token.program && parseTokenAccount(Buffer.from(wire.data[0], 'base64'));
    return account ? [[owner, account] as const] : [];
  });
  return { accounts: new Map(found), slot: context.slot };
}

/** Nothing, of a token that the network lacks. */
export async function balanceOf(rpc: Rpc, owner: string, asset: Asset, network: Network): Promise<bigint> {
  if (asset === NATIVE) return (await readAccount(rpc, owner))?.lamports ?? 0n;
  const token = findToken(asset, network);
  return (token && (await readTokenAccount(rpc, owner, token))?.amount) ?? 0n;
}

export async function readBalances(rpc: Rpc, owner: string, network: Network): Promise<Record<Asset, bigint>> {
  const amounts = await Promise.all(ASSETS.map((asset) => balanceOf(rpc, owner, asset, network)));
  return perAsset((asset) => amounts[ASSETS.indexOf(asset)] ?? 0n);
}

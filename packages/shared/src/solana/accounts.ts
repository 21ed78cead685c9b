import { PublicKey } from '@solana/web3.js';
import { z } from 'zod';
import {
  type Asset,
  DEFAULT_FEE,
  decodeFeeAccount,
  FEE_PROGRAM,
  FEE_SEED,
  NETWORKS,
  type Network,
  type ProtocolFee,
  USDC_MINT,
} from '../protocol/index.ts';
import { type Rpc, RpcError, u64 } from './rpc.ts';

export const TOKEN_PROGRAM = 'TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA';
export const ASSOCIATED_TOKEN_PROGRAM = 'ATokenGPvbdGVxr1b2hvZbsiqW5xWH25efTNsLJA8knL';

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

/** The default, `finalized`, is 13 s late. */
export const CONFIRMED = { commitment: 'confirmed' } as const;

function derive(seeds: Buffer[], program: string): string {
  return PublicKey.findProgramAddressSync(seeds, new PublicKey(program))[0].toBase58();
}

export const FEE_ACCOUNT = derive([Buffer.from(FEE_SEED)], FEE_PROGRAM);

/** The associated token account. */
export function tokenAccount(owner: string, mint: string): string {
  const seeds = [owner, TOKEN_PROGRAM, mint].map((key) => new PublicKey(key).toBuffer());
  return derive(seeds, ASSOCIATED_TOKEN_PROGRAM);
}

const accountInfo = z.object({
  value: z.object({ lamports: u64, owner: z.string(), data: z.tuple([z.string(), z.literal('base64')]) }).nullable(),
});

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

/** From the data of `FEE_ACCOUNT`. Anyone can send lamports to the address, which leaves an account with none. */
export function feeFrom(data: Buffer | undefined): ProtocolFee {
  return data?.length ? decodeFeeAccount(data) : DEFAULT_FEE;
}

export async function readFee(rpc: Rpc): Promise<ProtocolFee> {
  return feeFrom((await readAccount(rpc, FEE_ACCOUNT))?.data);
}

export const TOKEN_ACCOUNT_BYTES = 165;

/** The fewest lamports that an account of this size may hold; a wallet has no bytes. The cluster can change it. */
export function rentMinimum(rpc: Rpc, bytes = 0): Promise<bigint> {
  return rpc.call('getMinimumBalanceForRentExemption', [bytes], u64);
}

const TOKEN_OWNER_AT = 32;
const TOKEN_AMOUNT_AT = 64;
const TOKEN_STATE_AT = 108;
const FROZEN = 2;

/** Whose tokens these bytes of a token account hold. */
export function decodeTokenAccount(data: Buffer): { owner: string; frozen: boolean } {
  const owner = new PublicKey(data.subarray(TOKEN_OWNER_AT, TOKEN_AMOUNT_AT)).toBase58();
  return { owner, frozen: data[TOKEN_STATE_AT] === FROZEN };
}

/** Nothing, for an address that only holds lamports. */
export function tokensIn(data: Buffer): bigint {
  return data.length < TOKEN_ACCOUNT_BYTES ? 0n : data.readBigUInt64LE(TOKEN_AMOUNT_AT);
}

export async function balanceOf(rpc: Rpc, owner: string, asset: Asset, network: Network): Promise<bigint> {
  if (asset === 'sol') return (await readAccount(rpc, owner))?.lamports ?? 0n;
  const mint = USDC_MINT[network];
  const account = mint ? await readAccount(rpc, tokenAccount(owner, mint)) : undefined;
  return account?.program === TOKEN_PROGRAM ? tokensIn(account.data) : 0n;
}

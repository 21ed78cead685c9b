import type { Network } from '@elisym-fleet/shared/protocol';
import { GENESIS_HASH, RpcError } from '@elisym-fleet/shared/solana';
import { isAddress, isSignature } from '@solana/kit';
import { z } from 'zod';
import type { Landed } from './history.ts';
import { INVALID_PARAMS, method, type RpcMethod } from './json-rpc.ts';
import { accountJson, listingJson, statusJson, tokenAmountJson, transactionJson } from './shapes.ts';
import type { NodeView } from './view.ts';
import { decodeMessage } from './wire.ts';

const MAX_PAGE = 1000;
/** How far back `getSignatureStatuses` looks, unless it is told to search the history. */
const STATUS_CACHE_SLOTS = 300;
const LAMPORTS_PER_SIGNATURE = 5000;
const UNSUPPORTED_VERSION = -32015;
const TRANSACTION_NOT_FOUND = -32020;

export const address = z.string().refine(isAddress, 'not an address');
const signature = z.string().refine(isSignature, 'not a signature');
/** Options that change nothing on a chain where everything is final at once. */
const ignored = z.unknown();
const base64Accounts = z.object({ encoding: z.literal('base64').optional() }).nullish();
/** History refuses `processed`. */
export const commitment = z.enum(['confirmed', 'finalized']).nullish();
const pageOptions = z.object({
  commitment,
  limit: z.int().min(1).max(MAX_PAGE).nullish(),
  before: signature.nullish(),
  until: signature.nullish(),
});
const statusOptions = z.object({ searchTransactionHistory: z.boolean().nullish() }).nullish();
const transactionOptions = z.object({
  commitment,
  encoding: z.literal('json').nullish(),
  maxSupportedTransactionVersion: z.int().nullish(),
});

export function readMethods(
  view: NodeView,
  network: Network,
  hidden: ReadonlySet<string>,
  isFinal: () => boolean,
): Record<string, RpcMethod> {
  const atSlot = (value: unknown): object => ({ context: { slot: view.bank.blocks.slot }, value });
  const find = (wanted: string): Landed | undefined => (hidden.has(wanted) ? undefined : view.find(wanted));
  return {
    getHealth: () => 'ok',
    getGenesisHash: () => GENESIS_HASH[network],
    getLatestBlockhash: () => atSlot(view.bank.blocks.newBlockhash()),
    isBlockhashValid: method(z.tuple([address], ignored), ([blockhash]) => atSlot(view.bank.blocks.isValid(blockhash))),
    getFeeForMessage: method(z.tuple([z.base64()], ignored), ([encoded]) => {
      const { header, lifetimeToken } = decodeMessage(Buffer.from(encoded, 'base64'));
      return atSlot(view.bank.blocks.isValid(lifetimeToken) ? header.numSignerAccounts * LAMPORTS_PER_SIGNATURE : null);
    }),
    getMinimumBalanceForRentExemption: method(
      z.tuple(
        [
          z
            .int()
            .min(0)
            .max(10 * 2 ** 20),
        ],
        ignored,
      ),
      ([bytes]) => view.bank.accounts.rentMinimum(bytes),
    ),
    getBalance: method(z.tuple([address], ignored), ([at]) => atSlot(view.bank.accounts.lamports(at))),
    getAccountInfo: method(z.tuple([address, base64Accounts]), ([at]) =>
      atSlot(accountJson(view.bank.accounts.read(at))),
    ),
    getMultipleAccounts: method(z.tuple([z.array(address).max(100), base64Accounts]), ([all]) =>
      atSlot(all.map((at) => accountJson(view.bank.accounts.read(at)))),
    ),
    getTokenAccountBalance: method(z.tuple([address], ignored), ([at]) => {
      const holding = view.bank.accounts.holding(at);
      if (!holding) throw new RpcError('Invalid param: could not find account', INVALID_PARAMS, undefined);
      return atSlot(tokenAmountJson(holding));
    }),
    getSignatureStatuses: method(z.tuple([z.array(signature).max(256), statusOptions]), ([all, options]) => {
      const oldest = options?.searchTransactionHistory ? 0 : view.bank.blocks.slot - STATUS_CACHE_SLOTS;
      return atSlot(
        all.map(find).map((landed) => (landed && landed.slot >= oldest ? statusJson(landed, isFinal()) : null)),
      );
    }),
    getSignaturesForAddress: method(z.tuple([address, pageOptions.nullish()]), ([at, options]) => {
      const unknown = [options?.before, options?.until].find((bound) => bound && !view.find(bound));
      if (unknown) throw new RpcError(`Transaction ${unknown} not found`, TRANSACTION_NOT_FOUND, undefined);
      const range = { ...options, limit: options?.limit ?? MAX_PAGE };
      return view.bank.history.page(at, range, (slot) => view.hasBlock(slot)).map(listingJson);
    }),
    getTransaction: method(z.tuple([signature, transactionOptions.nullish()]), ([wanted, options]) => {
      const landed = find(wanted);
      if (!landed) return null;
      const { version } = landed.message;
      if (version === 'legacy' || version <= (options?.maxSupportedTransactionVersion ?? -1)) {
        return transactionJson(landed);
      }
      const message = `Transaction version (${version}) is not supported by the requesting client`;
      throw new RpcError(message, UNSUPPORTED_VERSION, undefined);
    }),
  };
}

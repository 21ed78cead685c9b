import { createPrivateKey, sign } from 'node:crypto';
import { describeError } from '@elisym-fleet/shared/log';
import { type Network, tokensOn, unitOf } from '@elisym-fleet/shared/protocol';
import { RpcError } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import {
  assertIsTransactionWithinSizeLimit,
  getSignatureFromTransaction,
  getTransactionDecoder,
  isFullySignedTransaction,
  type Transaction,
} from '@solana/kit';
import {
  Keypair,
  Transaction as LegacyTransaction,
  PublicKey,
  SystemProgram,
  type TransactionInstruction,
} from '@solana/web3.js';
import { z } from 'zod';
import type { Bank } from './bank.ts';
import { INVALID_PARAMS, method, type RpcMethod } from './json-rpc.ts';
import { address } from './read-methods.ts';
import { describeTransactionError } from './transaction-error.ts';
import type { NodeView } from './view.ts';
import { assertWellFormed, decodeMessage, priorityFeeOf } from './wire.ts';

const PREFLIGHT_FAILED = -32002;
/** In whole units of each token. */
const TEST_TOKENS = 100n;
const FAUCET_LAMPORTS = 10n ** 18n;

const sendOptions = z.object({
  encoding: z.enum(['base58', 'base64']).nullish(),
  skipPreflight: z.boolean().nullish(),
});

const simulateOptions = sendOptions.extend({
  sigVerify: z.boolean().nullish(),
  replaceRecentBlockhash: z.boolean().nullish(),
});

function badSignature(): RpcError {
  return new RpcError('Transaction signature verification failure', -32003, undefined);
}

function decode(wire: string, encoding: 'base58' | 'base64'): Transaction {
  try {
    const bytes = encoding === 'base64' ? Buffer.from(wire, 'base64') : base58.decode(wire);
    const transaction = getTransactionDecoder().decode(bytes);
    assertWellFormed(transaction.messageBytes);
    assertIsTransactionWithinSizeLimit(transaction);
    return transaction;
  } catch (error) {
    throw new RpcError(`failed to deserialize the transaction: ${describeError(error)}`, INVALID_PARAMS, undefined);
  }
}

/** Signs with Node's own Ed25519, which is many times quicker than that of web3.js. */
export function signAndExecute(bank: Bank, wallet: Keypair, instructions: TransactionInstruction[]): string {
  const unsigned = new LegacyTransaction({ feePayer: wallet.publicKey, ...bank.blocks.newBlockhash() });
  const message = unsigned.add(...instructions).serializeMessage();
  const secret = Buffer.from(wallet.secretKey);
  const [d, x] = [secret.toString('base64url', 0, 32), secret.toString('base64url', 32)];
  const signature = sign(null, message, createPrivateKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', d, x } }));
  bank.execute(getTransactionDecoder().decode(Buffer.concat([Buffer.of(1), signature, message])));
  return base58.encode(signature);
}

/** The preflight runs on what the node sees; the transaction then goes to the cluster's `bank`. */
export function sendMethods(
  bank: Bank,
  view: NodeView,
  network: Network,
  isDropping: () => boolean,
): Record<string, RpcMethod> {
  const faucet = Keypair.generate();
  bank.accounts.addLamports(faucet.publicKey.toBase58(), FAUCET_LAMPORTS);

  function submit(transaction: Transaction, skipPreflight: boolean): string {
    if (!isFullySignedTransaction(transaction)) throw badSignature();
    const failure = skipPreflight ? undefined : view.bank.simulate(transaction);
    if (failure?.err === 'SignatureFailure') throw badSignature();
    if (failure) {
      const message = `Transaction simulation failed: ${describeTransactionError(failure.err)}`;
      throw new RpcError(message, PREFLIGHT_FAILED, failure);
    }
    const outbid = priorityFeeOf(decodeMessage(transaction.messageBytes)) < bank.minPriorityFee;
    if (!isDropping() && !outbid) bank.execute(transaction);
    return getSignatureFromTransaction(transaction);
  }

  return {
    sendTransaction: method(z.tuple([z.string().max(8192), sendOptions.nullish()]), ([wire, options]) =>
      submit(decode(wire, options?.encoding ?? 'base58'), options?.skipPreflight ?? false),
    ),
    simulateTransaction: method(z.tuple([z.string().max(8192), simulateOptions.nullish()]), ([wire, options]) => {
      const [sigVerify, anyBlockhash] = [options?.sigVerify ?? false, options?.replaceRecentBlockhash ?? false];
      if (sigVerify && anyBlockhash) {
        throw new RpcError('sigVerify may not be used with replaceRecentBlockhash', INVALID_PARAMS, undefined);
      }
      const transaction = decode(wire, options?.encoding ?? 'base58');
      if (sigVerify && !isFullySignedTransaction(transaction)) throw badSignature();
      const outcome = view.bank.rehearse(transaction, { sigVerify, anyBlockhash });
      if (outcome.err === 'SignatureFailure') throw badSignature();
      const replacementBlockhash = anyBlockhash ? view.bank.blocks.newBlockhash() : null;
      return {
        context: { slot: view.bank.blocks.slot },
        value: { ...outcome, accounts: null, returnData: null, replacementBlockhash },
      };
    }),
    // No validator has this method: on devnet, test tokens come from a web page.
    requestTestTokens: method(z.tuple([address]), ([owner]) => {
      for (const token of tokensOn(network)) bank.accounts.addTokens(owner, token, TEST_TOKENS * unitOf(token.asset));
      return true;
    }),
    requestAirdrop: method(z.tuple([address, z.int().positive()], z.unknown()), ([to, lamports]) => {
      const airdrop = new LegacyTransaction({ feePayer: faucet.publicKey, ...bank.blocks.newBlockhash() });
      airdrop.add(SystemProgram.transfer({ fromPubkey: faucet.publicKey, toPubkey: new PublicKey(to), lamports }));
      airdrop.sign(faucet);
      return submit(getTransactionDecoder().decode(airdrop.serialize()), false);
    }),
  };
}

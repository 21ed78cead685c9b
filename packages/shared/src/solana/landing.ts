import { base58 } from '@scure/base';
import { type Keypair, Transaction, type TransactionInstruction } from '@solana/web3.js';
import { z } from 'zod';
import { backoff, childController, pause } from '../async/index.ts';
import { describeError } from '../log/index.ts';
import { CONFIRMED } from './accounts.ts';
import { priorityFee, priorityInstructions } from './fees.ts';
import { FINALIZED, holdsLifetime, type Lifetime, type Tip } from './lifetime.ts';
import { WrongNetwork } from './nodes.ts';
import { type Rpc, RpcError } from './rpc.ts';
import { signatureStatuses } from './transaction-status.ts';

export interface SignedTransaction extends Lifetime {
  signature: string;
  /** Base64. */
  transaction: string;
}

/** A transaction as a row of the ledger holds it. Undefined if the row has none. */
export function storedTransaction(
  signature: string | null,
  transaction: string | null,
  { lastValidBlockHeight, blockhashSlot }: { lastValidBlockHeight: number | null; blockhashSlot: number | null },
): SignedTransaction | undefined {
  return signature && transaction && lastValidBlockHeight !== null
    ? { signature, transaction, lastValidBlockHeight, blockhashSlot }
    : undefined;
}

const blockhashAtSlot = z.object({
  context: z.object({ slot: z.int() }),
  value: z.object({ blockhash: z.string(), lastValidBlockHeight: z.int() }),
});

export const latestBlockhash = (rpc: Rpc): Promise<z.infer<typeof blockhashAtSlot>> =>
  rpc.call('getLatestBlockhash', [CONFIRMED], blockhashAtSlot);

/** Sends nothing, so that the caller can store the signature first. Without `priority`, it offers the going fee. */
export async function signTransaction(
  rpc: Rpc,
  wallet: Keypair,
  instructions: TransactionInstruction[],
  priority?: bigint,
  /** Others whom the instructions need as signers. The wallet pays the fee for their signatures too. */
  cosigners: Keypair[] = [],
): Promise<SignedTransaction> {
  const offer = priorityInstructions(priority ?? (await priorityFee(rpc, instructions)));
  const { context, value: lifetime } = await latestBlockhash(rpc);
  const transaction = new Transaction({ feePayer: wallet.publicKey, ...lifetime }).add(...offer, ...instructions);
  transaction.sign(wallet, ...cosigners);
  if (!transaction.signature) throw new Error('the wallet did not sign the transaction');
  return {
    signature: base58.encode(transaction.signature),
    transaction: transaction.serialize({ verifySignatures: false }).toString('base64'),
    lastValidBlockHeight: lifetime.lastValidBlockHeight,
    blockhashSlot: context.slot,
  };
}

/** Only after `failed` or `expired` may the same money be signed for again. */
export type Landing = 'landed' | 'failed' | 'expired';

/** The node tried the transaction and did not pass it on. */
export class TransactionRefused extends Error {}

/** No node can say whether the transaction landed. The message gives each node's reason. */
export class LandingUnknown extends Error {}

/** How long a node may fail or stand still before a service counts it as unable to say. */
export const NODE_TIMEOUT_MS = 30_000;
/** Public nodes allow 40 calls of one method in 10 s. */
const POLL_MS = 500;
const POLLS_PER_SEND = 4;
/** Expiry is proved this often. One URL may hide several nodes, and one may hold the blocks while another says "not found". */
const EXPIRY_PROOFS = 3;
/** How many of the newest finalized blocks another node behind the same URL may not list yet. */
const UNLISTED_BLOCKS = 32;

/**
 * Sends the same bytes until one of the nodes can say what became of them. Throws `TransactionRefused` when the first
 * send fails its preflight. After `LandingUnknown`, or the signal's reason on abort, the money may have moved. A node
 * that fails or stands still for `nodeTimeoutMs` counts as unable to say.
 */
export async function land(
  nodes: Rpc[],
  signed: SignedTransaction,
  signal: AbortSignal,
  nodeTimeoutMs = Number.POSITIVE_INFINITY,
): Promise<Landing> {
  signal.throwIfAborted();
  await unlessAborted(sendChecked(nodes, signed), signal);
  return awaitLanding(nodes, signed, signal, nodeTimeoutMs);
}

/** `land`, once the transaction has been offered with a preflight. */
export async function awaitLanding(
  nodes: Rpc[],
  signed: SignedTransaction,
  signal: AbortSignal,
  nodeTimeoutMs: number,
): Promise<Landing> {
  signal.throwIfAborted();
  const decided = childController(signal);
  try {
    return await Promise.any(nodes.map((node) => follow(node, signed, decided.signal, nodeTimeoutMs)));
  } catch (error) {
    signal.throwIfAborted();
    throw error instanceof AggregateError ? new LandingUnknown(error.errors.map(describeError).join('; ')) : error;
  } finally {
    decided.abort();
  }
}

/** Polls one node, and resends through it, until it knows the outcome. Throws the reason if it cannot know. */
async function follow(
  node: Rpc,
  signed: SignedTransaction,
  signal: AbortSignal,
  nodeTimeoutMs: number,
): Promise<Landing> {
  let advanced = { slot: -1, at: performance.now() };
  for (let poll = 1, failures = 0; ; poll++) {
    let trouble = `${node.host} is behind the chain`;
    try {
      const tip = await unlessAborted(node.call('getEpochInfo', [FINALIZED], epochInfo), signal);
      const found = await unlessAborted(lookUp(node, signed, tip), signal);
      if (found !== 'pending' && found !== 'lagging') return found;
      if (found === 'pending' && tip.absoluteSlot > advanced.slot) {
        advanced = { slot: tip.absoluteSlot, at: performance.now() };
      }
      if (poll % POLLS_PER_SEND === 0) await unlessAborted(send(node, signed, { skipPreflight: true }), signal);
      failures = 0;
    } catch (error) {
      if (error instanceof LandingUnknown || error instanceof WrongNetwork) throw error;
      // A failed call says nothing about the transaction.
      trouble = describeError(error);
      failures++;
    }
    if (performance.now() - advanced.at > nodeTimeoutMs) throw new LandingUnknown(trouble);
    await pause(Math.max(POLL_MS, backoff(failures)), signal);
    signal.throwIfAborted();
  }
}

type Sendable = Pick<SignedTransaction, 'transaction'>;

function send(rpc: Rpc, { transaction }: Sendable, options: { skipPreflight: boolean }): Promise<string> {
  const config = { encoding: 'base64', preflightCommitment: CONFIRMED.commitment, ...options };
  return rpc.call('sendTransaction', [transaction, config], z.string());
}

const PREFLIGHT_FAILED = -32002;
const BAD_SIGNATURE = -32003;
/** What a node says of a transaction that has landed already, and of a blockhash that it has yet to see. */
const UNDECIDED = /already ?(been )?processed|blockhash ?not ?found/i;
const SHORT_OF_FUNDS = /insufficient|AccountNotFound/i;

/**
 * Sends with a preflight through the first node that takes it. Only a refusal by the first node throws. A later node's
 * refusal proves nothing: the earlier node may have passed the transaction on, or have seen it land already.
 */
export async function sendChecked(nodes: Rpc[], signed: Sendable): Promise<void> {
  for (const node of nodes) {
    try {
      await send(node, signed, { skipPreflight: false });
      return;
    } catch (error) {
      const refused = error instanceof RpcError && [PREFLIGHT_FAILED, BAD_SIGNATURE].includes(error.code);
      if (refused && node === nodes[0] && !UNDECIDED.test(error.message)) throw refusal(error);
    }
  }
}

function refusal(error: RpcError): TransactionRefused {
  const cure = SHORT_OF_FUNDS.test(JSON.stringify(error.data ?? null))
    ? 'the wallet must hold the amount and SOL for the network fee, and no account may be left below the rent minimum'
    : 'check that the wallet holds this asset on this network';
  return new TransactionRefused(`the node refused the transaction (${error.message}); ${cure}`);
}

const epochInfo = z.object({ absoluteSlot: z.int(), blockHeight: z.int() });

type LandingState = Landing | 'pending' | 'lagging';

async function statusAt(node: Rpc, signature: string, tip: Tip): Promise<LandingState | undefined> {
  const { context, value } = await signatureStatuses(node, [signature]);
  const [status] = value;
  // Behind a load balancer, this answer may come from a node that has not reached the tip.
  if (!status) return context.slot < tip.absoluteSlot ? 'lagging' : undefined;
  // Until a failure is final, the same bytes could succeed on another fork.
  if (status.confirmationStatus === 'finalized') return status.err ? 'failed' : 'landed';
  return status.confirmationStatus === 'confirmed' && !status.err ? 'landed' : 'pending';
}

/** `tip` must be read before the status. Otherwise a transaction that landed between the two calls could look expired. */
async function lookUp(node: Rpc, signed: SignedTransaction, tip: Tip): Promise<LandingState> {
  const status = (): Promise<LandingState | undefined> => statusAt(node, signed.signature, tip);
  const found = await status();
  if (found || tip.blockHeight <= signed.lastValidBlockHeight) return found ?? 'pending';
  for (let proof = 0; proof < EXPIRY_PROOFS; proof++) {
    if (!(await holdsLifetime(node, signed, tip))) {
      if (tip.blockHeight <= signed.lastValidBlockHeight + UNLISTED_BLOCKS) return 'pending';
      throw new LandingUnknown(`${node.host} does not show all the blocks in which it could have landed`);
    }
    // Twice, or a balancer that takes turns would give every one of these questions to the same node.
    const late = (await status()) ?? (await status());
    if (late) return late;
  }
  return 'expired';
}

/** Rejects as soon as `signal` aborts, since a call to the node may be waiting out a minute of `Retry-After`. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

import {
  type DelegatedJob,
  exclusively,
  loadDuePull,
  recordPayments,
  storePull,
  voidPull,
  withdrawResultDraft,
} from '@elisym-fleet/shared/ledger';
import { countJobs } from '@elisym-fleet/shared/metrics';
import { pullReference } from '@elisym-fleet/shared/orders';
import { paymentMemo } from '@elisym-fleet/shared/protocol';
import {
  awaitLanding,
  examineDelegate,
  least,
  memoInstruction,
  NETWORK_FEE,
  NODE_TIMEOUT_MS,
  priorityFee,
  readTokenAccounts,
  type SignedTransaction,
  sendChecked,
  setAsideLaggingNodes,
  signTransaction,
  storedTransaction,
  TransactionRefused,
  transferInstructions,
} from '@elisym-fleet/shared/solana';
import type { PublicKey, TransactionInstruction } from '@solana/web3.js';
import { whyNotPullable } from './approvals.ts';
import type { PullContext } from './context.ts';
import { bookEarlierPulls, isInherited } from './earlier-pulls.ts';

async function endUncharged(
  { ledger, log }: PullContext,
  job: DelegatedJob,
  cause: string,
  byOwner: boolean,
): Promise<void> {
  if (!(await voidPull(ledger, job, cause, byOwner))) return;
  countJobs('failed');
  log.warn({ job: job.id }, `not charged, and its result is withheld: ${cause}`);
}

/** The transfer that the owner would send, with the delegate as its authority and as the payer of any rent. */
function pullInstructions(
  job: DelegatedJob,
  { address, network }: PullContext['agent'],
  delegate: PublicKey,
): TransactionInstruction[] {
  const references = [pullReference(job.id)];
  const instructions = transferInstructions({ from: job.owner, to: address, money: job, network, references });
  for (const key of instructions.flatMap(({ keys }) => keys)) if (key.isSigner) key.pubkey = delegate;
  return instructions;
}

async function sign(context: PullContext, job: DelegatedJob): Promise<void> {
  const { agent, ledger, nodes, delegate, signingHold } = context;
  if (isInherited(context, job) && !(await signingHold.isOver())) return;
  await setAsideLaggingNodes(nodes);
  await bookEarlierPulls(context, job);
  if (!(await loadDuePull(ledger.db, job.id))) return;
  // Another copy of the ledger may have ended the job since then. Only ingest can ask the relays for its error.
  if (job.readyAt && job.readyAt.getTime() < context.connectedAt) return withdrawResultDraft(ledger, job.id);
  if (job.delegate !== delegate?.publicKey.toBase58())
    throw new Error(`this payment watcher lacks the key of the delegate ${job.delegate}`);

  const { accounts } = await readTokenAccounts(nodes, [job.owner], job.asset, agent.network);
  const refusal = whyNotPullable(job, accounts.get(job.owner));
  if (refusal) return endUncharged(context, job, `${job.owner} can no longer pay (${refusal.reason})`, true);
  const funds = await examineDelegate(nodes, job.delegate, agent);
  if (funds.problem) throw new Error(funds.problem);

  const transfer = pullInstructions(job, agent, delegate.publicKey);
  const priority = least(await priorityFee(nodes, transfer), funds.spare - NETWORK_FEE);
  const pull = await signTransaction(nodes, delegate, [memoInstruction(paymentMemo(job.id)), ...transfer], priority);
  await storePull(ledger, job, agent.address, pull);
}

/** Reads the transaction, for its slot and time. A node may know that it landed and not give it, and then we know enough. */
async function book({ ledger, recorder }: PullContext, job: DelegatedJob, signature: string): Promise<void> {
  await recorder.readAgain(signature).catch(() => false);
  await exclusively(ledger, 'money', async (db) => {
    if (!(await loadDuePull(db, job.id))) return;
    const { id: jobId, asset, amount: received, owner: payer } = job;
    await recordPayments(db, [
      { signature, jobId, outcome: 'paid', asset, received, payer, unearned: [], isPull: true },
    ]);
  });
}

async function send(context: PullContext, job: DelegatedJob, pull: SignedTransaction): Promise<void> {
  const { nodes, signal } = context;
  // A pull that a node has refused may still land through another, so it is followed to its end all the same.
  const wasRefused = await sendChecked(nodes.all, pull).then(
    () => false,
    (error: unknown) => error instanceof TransactionRefused,
  );
  const landing = await awaitLanding(nodes.all, pull, signal, NODE_TIMEOUT_MS);
  context.onFundsChanged();
  if (landing === 'landed') return book(context, job, pull.signature);
  const failed = landing === 'failed';
  const cause = `its pull, ${pull.signature}, ${failed ? 'failed on the chain' : 'expired'}`;
  await endUncharged(context, job, cause, failed || wasRefused);
}

/**
 * Takes a job whose result is ready to a charge or to its end. It sends only what it has read back from the ledger,
 * which takes one pull for a job, so any number of watchers may do this at once and any of them may die at any point.
 * Throws while a node or the ledger fails, or no node can say what became of the pull; calling again goes on from there.
 */
export async function pullPrice(context: PullContext, id: string): Promise<void> {
  const { db } = context.ledger;
  const due = await loadDuePull(db, id);
  if (due && !due.pullSignature) await sign(context, due);
  const job = await loadDuePull(db, id);
  const pull = job && storedTransaction(job.pullSignature, job.pullTransaction, job);
  if (job && pull) await send(context, job, pull);
}

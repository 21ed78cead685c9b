import { pause } from '@elisym-fleet/shared/async';
import { DEFAULT_FEE, generateNostrSecret, readFeedback, tokenOf } from '@elisym-fleet/shared/protocol';
import {
  approveInstructions,
  generateWalletSecret,
  revokeInstruction,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { newCustomer, type PlannedJob, type Purchase } from './customers.ts';
import type { Stage } from './stage.ts';

const RETRY_MS = 1000;
const POLL_MS = 50;
const FUNDS = 100_000_000n;
const CAP = 1_000_000n;
const USDC = tokenOf('usdc', 'devnet');

/** The errors that tell a customer to ask again. An outage can cause each, as it can outlast a pull's blockhash. */
const TURNED_AWAY = /temporarily unavailable|try again later|re-submit/;

/** Whether the agent says that it is working on the job before the job has ended. */
async function starts({ relays }: Stage, jobId: string, ending: Promise<string>): Promise<boolean> {
  while ((await Promise.race([ending, pause(POLL_MS)])) === undefined) {
    const replies = relays.flatMap((relay) => relay.query({ '#e': [jobId] }));
    if (replies.some((event) => readFeedback(event)?.status === 'processing')) return true;
  }
  return false;
}

/** A new owner approves the delegate, and asks until it is not turned away. It may revoke, as `planned` says. */
export async function buyByDelegation(stage: Stage, planned: PlannedJob, signal: AbortSignal): Promise<Purchase> {
  const { chain, delegate } = stage;
  const keys = { nostrKey: generateNostrSecret(), walletKey: generateWalletSecret() };
  const key = walletFromSecret(keys.walletKey);
  const wallet = key.publicKey.toBase58();
  for (const asset of ['sol', 'usdc']) chain.fund(wallet, { asset, amount: FUNDS });
  chain.execute(key, approveInstructions({ owner: wallet, delegate, token: USDC, cap: CAP }, DEFAULT_FEE));
  const customer = newCustomer(stage, keys);
  const revoke = () => void chain.execute(key, [revokeInstruction(wallet, USDC)]);

  try {
    const { revokesAfterMs } = planned;
    if (revokesAfterMs === 0) revoke();
    let mayRevoke = Boolean(revokesAfterMs);
    for (let turnedAway = 0; ; turnedAway++, await pause(RETRY_MS, signal)) {
      signal.throwIfAborted();
      const jobId = await customer.request(planned.skill, planned.input, {}, { delegate });
      const paidAt = performance.now();
      // What it heard is judged by the audit, from all that the relays hold.
      const ending = customer.result(jobId).then(() => '', String);
      if (mayRevoke && (await starts(stage, jobId, ending))) {
        await pause(revokesAfterMs, signal);
        revoke();
        mayRevoke = false;
      }
      const failure = await ending;
      if (TURNED_AWAY.test(failure)) continue;
      const endedAt = performance.now();
      return { ...planned, delegated: true, jobId, nostrKey: keys.nostrKey, wallet, paidAt, endedAt, turnedAway };
    }
  } finally {
    await customer.close();
  }
}

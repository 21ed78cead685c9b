import { Customer } from '@elisym-fleet/customer';
import { pause } from '@elisym-fleet/shared/async';
import { type Asset, generateNostrSecret } from '@elisym-fleet/shared/protocol';
import { generateWalletSecret, walletFromSecret } from '@elisym-fleet/shared/solana';
import type { Stage } from './stage.ts';

const TIMEOUT_MS = 120_000;
const RETRY_MS = 1000;
const FUNDS = 100_000_000n;

export interface PlannedJob {
  asset: Asset;
  skill: string;
  /** Which of the agent's relays it uses. */
  relays: number[];
  /** The skill fails on an input that starts with "fail". */
  input: string;
  /** Also asks for a second job and never pays for it. */
  freeloads: boolean;
  /** A delegated buyer revokes this long after its job has started. At 0 it does so before it asks. */
  revokesAfterMs?: number;
  /** Happens between the invoice and the payment. */
  beforePaying?(): Promise<void>;
}

/** One paid job. Its wallet pays for nothing else, so all that the wallet receives is this job's refund. */
export interface Purchase extends PlannedJob {
  jobId: string;
  nostrKey?: string;
  delegated?: boolean;
  /** An HTTP buyer's own record, since no relay has one, with the wallets whose payments were turned down. */
  heard?: { results: string[]; errors: number; unpaidWallets: string[] };
  wallet: string;
  paidAt: number;
  /** When the customer heard a result or an error, or gave up. */
  endedAt: number;
  /** Requests before this one that were refused or got no answer. */
  turnedAway: number;
}

export function newCustomer({ localnet, agent }: Stage, keys: { nostrKey: string; walletKey?: string }): Customer {
  return new Customer({ ...localnet, ...keys, network: 'devnet', provider: agent.publicKey, timeoutMs: TIMEOUT_MS });
}

/** A new customer asks until it has an invoice, pays once, and waits for the answer. */
export async function buy(stage: Stage, planned: PlannedJob, signal: AbortSignal): Promise<Purchase> {
  const { chain } = stage;
  const keys = { nostrKey: generateNostrSecret(), walletKey: generateWalletSecret() };
  const wallet = walletFromSecret(keys.walletKey).publicKey.toBase58();
  for (const asset of new Set<Asset>(['sol', planned.asset])) chain.fund(wallet, { asset, amount: FUNDS });
  const relayUrls = stage.localnet.relayUrls.filter((_, index) => planned.relays.includes(index));
  const customer = newCustomer({ ...stage, localnet: { ...stage.localnet, relayUrls } }, keys);

  async function ask() {
    for (let turnedAway = 0; ; turnedAway++) {
      signal.throwIfAborted();
      const jobId = await customer.request(planned.skill, planned.input);
      const invoice = await customer.invoice(jobId).catch(() => undefined);
      if (invoice) return { jobId, invoice, turnedAway };
      await pause(RETRY_MS, signal);
    }
  }

  try {
    const { jobId, invoice, turnedAway } = await ask();
    await planned.beforePaying?.();
    // A restart of the agent's node outlasts every blockhash, so a payment under way may expire.
    while (chain.balance(wallet, planned.asset) === FUNDS) {
      signal.throwIfAborted();
      await customer.pay(jobId, invoice).catch(() => pause(RETRY_MS, signal));
    }
    const paidAt = performance.now();
    if (planned.freeloads) await customer.request(planned.skill, 'never paid for');
    // What it heard is judged by the audit, from all that the relays hold.
    await customer.result(jobId).catch(() => {});
    return { ...planned, jobId, nostrKey: keys.nostrKey, wallet, paidAt, endedAt: performance.now(), turnedAway };
  } finally {
    await customer.close();
  }
}

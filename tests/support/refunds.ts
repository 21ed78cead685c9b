import { randomBytes } from 'node:crypto';
import { startChain } from '@elisym-fleet/localnet';
import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { Refunder } from '@elisym-fleet/shared/refunds';
import { generateWalletSecret, Nodes, walletFromSecret } from '@elisym-fleet/shared/solana';
import { onTestFinished } from 'vitest';
import { debts } from '../../packages/shared/src/ledger/schema/index.ts';
import { addJobs } from './jobs.ts';
import { freshDatabase } from './postgres.ts';

export const SOL = 1_000_000_000n;
export const OWED = 9_700_000n;
export const FEE = 5000n;
export const RENT_MINIMUM = 650_240n;
export const newAddress = () => walletFromSecret(generateWalletSecret()).publicKey.toBase58();

/** One node whose calls all go through this function. */
export const through = (call) => ({ call, all: [{ host: 'node', call }], ask: (question) => question({ call }) });

/** A wallet on a local chain, and a ledger to owe and pay debts in. */
export async function setUp({ funds = SOL } = {}) {
  const chain = await startChain();
  onTestFinished(() => chain.stop());
  const owner = { publicKey: 'a'.repeat(64), network: 'devnet' };
  const databaseUrl = await freshDatabase();
  const ledger = await openLedger(databaseUrl, owner, createLogger({ LOG_LEVEL: 'silent' }));
  onTestFinished(() => ledger.close());
  const rpc = new Nodes(chain.url, 'devnet');
  onTestFinished(() => rpc.close());
  const walletKey = generateWalletSecret();
  const agent = { address: walletFromSecret(walletKey).publicKey.toBase58(), network: 'devnet' };
  if (funds) chain.fund(agent.address, { asset: 'sol', amount: funds });

  async function owe({ resultSigned = false, ...fields } = {}) {
    const id = randomBytes(32).toString('hex');
    const job = {
      id,
      status: 'failed',
      customer: 'c'.repeat(64),
      skill: 's',
      form: 'nip44',
      carriers: [],
      requestedAt: 1,
    };
    await addJobs(ledger.db, [{ ...job, asset: 'sol', amount: OWED, received: OWED, input: {}, resultSigned }]);
    const debt = { jobId: id, reason: 'failed', asset: 'sol', amount: OWED, payer: newAddress(), ...fields };
    return (await ledger.db.insert(debts).values(debt).returning())[0];
  }

  // The payment watcher reads the real one, and its tests cover that.
  const history = { async bookRefundsOf() {} };

  /** Each call is a process of its own. */
  function pay(debt, options = {}, signal = AbortSignal.timeout(60_000)) {
    return new Refunder({ agent, ledger, rpc, history, walletKey, ...options }).pay(debt.id, signal);
  }

  /** Pays through a process that stops for good just before, or just after, the first call that `isLast` picks. */
  async function crash(debt, isLast, when) {
    const dead = new AbortController();
    async function call(method, ...rest) {
      dead.signal.throwIfAborted();
      const last = isLast(method);
      const answer = last && when === 'before' ? undefined : await rpc.call(method, ...rest);
      if (last) dead.abort();
      dead.signal.throwIfAborted();
      return answer;
    }
    await pay(debt, { rpc: through(call) }, dead.signal).catch(() => {});
    return dead.signal.aborted;
  }

  async function timeline({ jobId }) {
    const { rows } = await ledger.pool.query('select kind from job_events where job_id = $1 order by id', [jobId]);
    return rows.map((row) => row.kind);
  }
  return { chain, ledger, databaseUrl, rpc, agent, owe, pay, crash, timeline };
}

export const sending = (method) => method === 'sendTransaction';

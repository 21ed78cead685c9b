import { randomBytes } from 'node:crypto';
import { startChain } from '@elisym-fleet/localnet';
import { settingsSchema } from '@elisym-fleet/shared/config';
import {
  admitting,
  insertNostrRows,
  loadNostrJobs,
  markExecutedWith,
  openLedger,
  storeResultDraft,
} from '@elisym-fleet/shared/ledger';
import { admit, pullReference } from '@elisym-fleet/shared/orders';
import { DEFAULT_FEE, signDelegationProof, tokenOf, unixTime } from '@elisym-fleet/shared/protocol';
import { memoInstruction, Nodes, SigningHold, tokenAccount } from '@elisym-fleet/shared/solana';
import { Keypair, PublicKey, TransactionInstruction } from '@solana/web3.js';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { PaymentRecorder } from '../../apps/payment-watcher/src/payments/recorder.ts';
import { checkApprovals } from '../../apps/payment-watcher/src/pulls/approvals.ts';
import { pullPrice } from '../../apps/payment-watcher/src/pulls/pull.ts';
import { freshDatabase } from './postgres.ts';

export const PRICE = 10_000n;
export const SKILL = {
  name: 'ask',
  takesInput: true,
  labels: [],
  price: { asset: 'usdc', amount: PRICE },
  delegation: { suggestedCap: 1n },
};
const USDC = tokenOf('usdc', 'devnet');
const [APPROVE, REVOKE] = [4, 5];
const addressOf = (key: Keypair) => key.publicKey.toBase58();
const hex32 = () => randomBytes(32).toString('hex');

/** A chain, an agent with a delegate, and the steps of a delegated job, each to be called by the test. */
export async function setUp({ lamports = 10n ** 8n } = {}) {
  const log = pino({ enabled: false });
  const chain = await startChain();
  const [wallet, delegate] = [Keypair.generate(), Keypair.generate()];
  const settings = settingsSchema.parse({ name: 'a' });
  const agent = { publicKey: 'a'.repeat(64), address: addressOf(wallet), network: 'devnet', settings };
  const nodes = new Nodes(chain.url, 'devnet');
  if (lamports) chain.fund(addressOf(delegate), { asset: 'sol', amount: lamports });
  onTestFinished(() => Promise.all([nodes.close(), chain.stop()]));

  function owner(cap = PRICE, balance = cap) {
    const key = Keypair.generate();
    const address = addressOf(key);
    chain.fund(address, { asset: 'sol', amount: 10n ** 9n });
    chain.fund(address, { asset: 'usdc', amount: balance });
    const send = (data, ...others) => {
      const keys = [
        { pubkey: new PublicKey(tokenAccount(address, USDC.mint)), isSigner: false, isWritable: true },
        ...others.map((pubkey) => ({ pubkey, isSigner: false, isWritable: false })),
        { pubkey: key.publicKey, isSigner: true, isWritable: false },
      ];
      const instruction = new TransactionInstruction({ programId: new PublicKey(USDC.program), keys, data });
      chain.execute(key, [instruction, memoInstruction(hex32())]);
    };
    const approve = (amount) => {
      const data = Buffer.alloc(9, APPROVE);
      data.writeBigUInt64LE(amount, 1);
      send(data, delegate.publicKey);
    };
    approve(cap);
    return {
      key,
      address,
      approve,
      revoke: () => send(Buffer.of(REVOKE)),
      balance: () => chain.balance(address, 'usdc'),
    };
  }

  function orderOf({ key }, { customer = hex32(), expiry = undefined, ...more } = {}) {
    const proof = signDelegationProof(key.secretKey, { delegate: addressOf(delegate), author: customer }, expiry);
    const order = { id: hex32(), door: 'nostr', method: 'delegated', customer, skill: SKILL, input: { text: 'x' } };
    return { ...order, isPublic: true, requestedAt: unixTime(), proof, ...more };
  }

  const queue = { passed: true };
  const reports = [
    { role: 'ingest', queue, skills: [] },
    { role: 'payment-watcher', queue, fee: DEFAULT_FEE, delegate: { address: addressOf(delegate) } },
    { role: 'worker', queue, concurrency: 10, runMs: 0, skills: [{ name: SKILL.name }] },
  ];

  /** An empty ledger on this chain. A second one stands for an older copy of the first. */
  async function openCopy() {
    const ledger = await openLedger(await freshDatabase(), agent, log);
    onTestFinished(() => ledger.close());
    /** A payment watcher that has just started, and so remembers nothing. */
    const watcher = (changes = {}) => {
      const used = changes.nodes ?? nodes;
      const recorder = new PaymentRecorder({ ...agent, block: [], nodes: used, ledger, log, onPaid() {} });
      const hooks = { onHeld() {}, onFundsChanged() {}, signal: new AbortController().signal };
      const state = { connectedAt: 0, signingHold: new SigningHold(used) };
      return { agent, ledger, nodes, recorder, delegate, log, ...hooks, ...state, ...changes };
    };
    const load = async ({ id }) => (await loadNostrJobs(ledger.db, [id]))[0];

    /** For each order, the text of its refusal, or `admitted`. */
    const submit = (orders, controls = undefined) =>
      admitting(
        ledger,
        orders.map(({ customer }) => customer),
        async (db) => {
          const terms = { recipient: agent.address, feeAddress: agent.address, feeAmount: 0n, expirySecs: 100 };
          const answers = await admit(db, orders, {
            limits: settings.admission,
            facts: { reports, controls, backlog: 0, maxBacklogSecs: 60 },
            termsOf: ({ id }) => ({ ...terms, reference: pullReference(id) }),
          });
          const rows = answers.flatMap(([{ id }, { job }]) => (job ? { jobId: id, form: 'plain', carriers: [] } : []));
          await insertNostrRows(db, rows);
          return answers.map(([, answer]) => answer.text ?? 'admitted');
        },
      );

    /** For each order, the text of its error, or `held`. */
    async function start(orders, changes = {}) {
      await submit(orders);
      await checkApprovals(watcher(changes));
      return Promise.all(orders.map(async (order) => (await load(order)).notice ?? 'held'));
    }

    const run = ({ id }, output = {}) =>
      markExecutedWith(
        ledger.db,
        { id, result: { text: 'the answer' }, tokens: { input: 0, output: 0 } },
        { files: [], charge: PRICE, ...output },
      );

    /** Takes an order as far as its pull. */
    async function ready(order, output = {}) {
      if (!(await load(order))) await start([order]);
      await run(order, output);
      await storeResultDraft(ledger, order.id, { kind: 6100, created_at: 0, tags: [], content: 'the answer' });
      return order;
    }

    const pull = ({ id }, changes = {}) => pullPrice(watcher(changes), id);
    return { ledger, watcher, load, submit, start, run, ready, pull };
  }

  /** The nodes, with `before` and `after` called around each call. */
  function intercepted({ before = (_method) => {}, after = (_method) => {} }) {
    const spied = new Nodes(chain.url, 'devnet');
    onTestFinished(() => spied.close());
    const [node] = spied.all;
    const { call } = node;
    node.call = async (method, ...rest) => {
      await before(method);
      const answer = await call(method, ...rest);
      await after(method);
      return answer;
    };
    return spied;
  }

  return { chain, agent, wallet, delegate, nodes, owner, orderOf, intercepted, openCopy, ...(await openCopy()) };
}

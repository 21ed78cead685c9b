import { randomBytes } from 'node:crypto';
import { startChain } from '@elisym-fleet/localnet';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { insertJobs, liveServices, loadJobs, openLedger } from '@elisym-fleet/shared/ledger';
import { DEFAULT_FEE } from '@elisym-fleet/shared/protocol';
import { openQueues } from '@elisym-fleet/shared/queues';
import { invoiceInstructions, RpcClient, transferInstructions } from '@elisym-fleet/shared/solana';
import * as kit from '@solana/kit';
import { Connection, Keypair, PublicKey, TransactionMessage, VersionedTransaction } from '@solana/web3.js';
import { pino } from 'pino';
import { test } from 'vitest';
import { z } from 'zod';
import { freshDatabase } from '../../../tests/support/postgres.ts';
import { startPaymentWatcher } from './index.ts';

const PRICE = 10_000_000n;
const FEE = 300_000n;
const newAddress = () => Keypair.generate().publicKey.toBase58();

/** A chain, a ledger and a customer's wallet. The agent is on devnet, whatever the chain is. */
async function open({ expect, onTestFinished }, { network = 'devnet', skills = [] } = {}) {
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const [chain, databaseUrl] = await Promise.all([startChain({ network }), freshDatabase()]);
  const settings = settingsSchema.parse({ name: 'a' });
  const agent = { publicKey: 'a'.repeat(64), address: newAddress(), network: 'devnet', rpcUrl: chain.url, settings };
  const ledger = await openLedger(databaseUrl, agent, log);
  const queues = await openQueues({ databaseUrl, publicKey: agent.publicKey }, log);
  const rpc = new RpcClient(chain.url);
  const wallet = Keypair.generate();
  const payer = wallet.publicKey.toBase58();
  for (const asset of ['sol', 'usdc']) chain.fund(payer, { asset, amount: 10n ** 17n + 1n });
  let watcher = null;
  const stop = async () => {
    await watcher?.stop();
    watcher = null;
  };
  onTestFinished(async () => {
    await stop();
    await queues.close();
    await Promise.all([ledger.close(), rpc.close(), chain.stop()]);
  });
  const call = (method, ...params) => rpc.call(method, params, z.any());
  const submit = (wire) => call('sendTransaction', wire, { encoding: 'base64', skipPreflight: true });
  const lifetime = async () => (await call('getLatestBlockhash')).value;
  const report = async () => (await liveServices(ledger.db))[0];

  return {
    ...{ chain, agent, payer, lines, stop, report },
    rows: async (query) => (await ledger.pool.query(query)).rows,
    statuses: async (...invoices) =>
      (
        await loadJobs(
          ledger.db,
          invoices.map(({ id }) => id),
        )
      ).map((job) => job.status),
    instructions: (invoice, bent) => invoiceInstructions(payer, { ...invoice, ...bent }, invoice.id),
    async start() {
      watcher = await startPaymentWatcher({ agent, skills, ledger, queues, log });
      await expect.poll(async () => (await report())?.fee ?? (await report())?.problem).toBeDefined();
    },
    async invoice(more) {
      const invoice = {
        ...{ id: randomBytes(32).toString('hex'), status: 'quoted', customer: 'c', skill: 's', form: 'plain' },
        ...{ carriers: [], requestedAt: 0, input: { text: 'x' }, expiresAt: new Date(Date.now() + 600_000) },
        ...{ asset: 'sol', amount: PRICE, feeAmount: FEE, feeAddress: DEFAULT_FEE.treasury, network },
        ...{ recipient: agent.address, reference: newAddress(), ...more },
      };
      await insertJobs(ledger.db, [invoice]);
      return invoice;
    },
    async send(instructions, lookedUp) {
      const recentBlockhash = (await lifetime()).blockhash;
      const message = new TransactionMessage({ payerKey: wallet.publicKey, recentBlockhash, instructions });
      const key = lookedUp && new PublicKey(chain.createLookupTable(lookedUp));
      const table = key && (await new Connection(chain.url).getAddressLookupTable(key)).value;
      const signed = new VersionedTransaction(
        table ? message.compileToV0Message([table]) : message.compileToLegacyMessage(),
      );
      signed.sign([wallet]);
      return submit(Buffer.from(signed.serialize()).toString('base64'));
    },
    async sendV1(instructions) {
      const signed = await kit.signTransactionMessageWithSigners({
        version: 1,
        feePayer: await kit.createKeyPairSignerFromBytes(wallet.secretKey),
        lifetimeConstraint: await lifetime(),
        instructions: instructions.map(({ programId, keys, data }) => ({
          programAddress: programId.toBase58(),
          accounts: keys.map((key) => ({ address: key.pubkey.toBase58(), role: key.isSigner * 2 + key.isWritable })),
          data,
        })),
        config: { computeUnitLimit: 200_000, loadedAccountsDataSizeLimit: 1_000_000 },
      });
      return submit(kit.getBase64EncodedWireTransaction(signed));
    },
  };
}

test.concurrent('legacy, v0 and v1 transactions pay, in SOL and USDC, with or without a memo', async (context) => {
  const { chain, agent, start, invoice, instructions, send, sendV1, statuses, rows } = await open(context);
  await start();
  chain.notifying = false;
  const [legacy, bare, v0, v1] = [await invoice(), await invoice(), await invoice(), await invoice()];
  const [firstUsdc, secondUsdc] = [await invoice({ asset: 'usdc' }), await invoice({ asset: 'usdc' })];
  // Past 2^53, where a JSON number loses lamports.
  chain.fund(agent.address, { asset: 'sol', amount: 2n ** 60n + 1n });
  // The invoice's own fee counts, whatever the chain asks by now.
  chain.setFee(1000);
  await send(instructions(legacy));
  await send(instructions(bare).slice(1));
  await send(instructions(v0), [v0.reference, agent.address, v0.feeAddress]);
  await sendV1(instructions(v1));
  await send(instructions(firstUsdc));
  // Without the instructions that create accounts, it names only our token account.
  await send(instructions(secondUsdc).filter(({ data }) => data.length > 1));
  await context.expect.poll(() => statuses(legacy, bare, v0, v1, firstUsdc, secondUsdc)).toEqual(Array(6).fill('paid'));
  context.expect(await rows('select distinct received from jobs')).toEqual([{ received: String(PRICE - FEE) }]);
  context.expect(await rows('select * from debts')).toEqual([]);
});

test.concurrent('money that buys nothing is owed to its payer, and a failed transaction brings none', async (context) => {
  const { agent, payer, start, invoice, instructions, send, statuses, rows } = await open(context);
  await start();
  const [short, feeless, usdc, failed, older, meant] = await Promise.all(Array.from({ length: 6 }, () => invoice()));
  const late = await invoice({ status: 'expired', expiresAt: new Date(Date.now() - 25 * 3600_000) });
  const transfer = (amount, references) =>
    transferInstructions({ from: payer, to: agent.address, money: { asset: 'sol', amount }, references });
  await send([...instructions(failed), ...transfer(10n ** 18n)]);
  await send(instructions(short, { amount: PRICE - 1n }));
  await send(instructions(feeless, { feeAmount: 0n }));
  await send(instructions(usdc, { asset: 'usdc' }));
  await send(instructions(late));
  await send([...instructions(meant), ...transfer(5n, [older.reference])]);
  await context.expect.poll(() => statuses(meant)).toEqual(['paid']);
  await send(instructions(meant));
  const debt = (reason, amount, asset = 'sol') => ({ reason, asset, amount: String(amount), payer });
  await context.expect
    .poll(() => rows('select reason, asset, amount, payer from debts order by reason'))
    .toEqual([
      debt('late', PRICE - FEE),
      debt('no-fee', PRICE),
      debt('second', PRICE - FEE),
      debt('short', PRICE - FEE - 1n),
      debt('surplus', 5n),
      debt('wrong-asset', PRICE - FEE, 'usdc'),
    ]);
  context.expect(await statuses(short, feeless, usdc, failed, older)).toEqual(Array(5).fill('quoted'));
});

test.concurrent('after a stop, no invoice times out before its payment is read, and a late one is served', async (context) => {
  const { expect } = context;
  const { chain, start, stop, invoice, instructions, send, statuses, rows } = await open(context);
  await start();
  await stop();
  const ended = { expiresAt: new Date(Date.now() - 3600_000) };
  const [slow, behind, unpaid] = [await invoice(ended), await invoice(ended), await invoice(ended)];
  chain.hidden.add(await send(instructions(slow)));
  await send(instructions(behind));
  const listings = chain.calls.getSignaturesForAddress;
  await start();
  // The second scan has begun, so the first has had its say on expiry.
  await expect.poll(() => chain.calls.getSignaturesForAddress).toBeGreaterThan(listings + 2);
  await expect.poll(() => statuses(slow, behind, unpaid)).toEqual(['quoted', 'paid', 'quoted']);
  chain.hidden.clear();
  await expect.poll(() => statuses(slow, unpaid)).toEqual(['paid', 'expired']);
  expect(await rows('select id, notice from jobs where notice is not null')).toEqual([
    { id: unpaid.id, notice: 'payment timeout' },
  ]);
  await send(instructions(unpaid));
  await expect.poll(() => statuses(unpaid)).toEqual(['paid']);
  expect(await rows('select id from jobs where notice is not null')).toEqual([]);
});

test.concurrent('nothing expires while the node throttles, and the payment is found afterwards', async (context) => {
  const { chain, lines, start, invoice, instructions, send, statuses } = await open(context);
  await start();
  chain.notifying = false;
  const [paid, unpaid] = [await invoice(), await invoice()];
  await send(instructions(paid));
  chain.throttled = true;
  const failure = () => lines.find(({ msg }) => msg.startsWith('the scan for payments failed'))?.msg;
  await context.expect.poll(failure).toContain('HTTP 429');
  const ended = await invoice({ expiresAt: new Date(0) });
  context.expect(await statuses(ended)).toEqual(['quoted']);
  chain.throttled = false;
  await context.expect.poll(() => statuses(paid, unpaid, ended)).toEqual(['paid', 'quoted', 'expired']);
});

test.concurrent('a node of another network is reported, and the watcher offers no fee and takes no cursor', async (context) => {
  const { chain, lines, start, report, rows } = await open(context, { network: 'mainnet' });
  await start();
  const problem = context.expect.stringContaining("is on mainnet, but the agent's network is devnet");
  context.expect(await report()).toMatchObject({ role: 'payment-watcher', problem });
  context.expect(await report()).not.toHaveProperty('fee');
  context.expect(lines).toContainEqual(context.expect.objectContaining({ level: 50, msg: problem }));
  context.expect(await rows('select * from account_cursors')).toEqual([]);
  context.expect(chain.calls.getSignaturesForAddress).toBeUndefined();
});

test.concurrent('a price that the empty wallet could not receive is reported at start', async (context) => {
  const skills = [
    { name: 'fair', price: { asset: 'sol', amount: PRICE } },
    { name: 'tiny', price: { asset: 'sol', amount: 900_000n } },
  ];
  const { lines, start } = await open(context, { skills });
  await start();
  await context.expect
    .poll(() => lines.filter(({ msg }) => msg.includes('rent minimum')).map(({ msg }) => msg))
    .toEqual([
      context.expect.stringContaining('tiny cannot be paid for at 0.0009 SOL: 0.000873 SOL would leave the wallet'),
    ]);
});

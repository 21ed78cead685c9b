import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { restoreBackup, writeBackup } from '@elisym-fleet/fleet';
import { createLocalAgent, startChain, startRelay } from '@elisym-fleet/localnet';
import { catchUp, rescan, walletHistory } from '@elisym-fleet/payment-watcher';
import { statementLines } from '@elisym-fleet/shared/books';
import { firstPublicKey, loadAgent, setPassphrase } from '@elisym-fleet/shared/config';
import {
  heartbeat,
  identifyLedger,
  listOwed,
  loadJobs,
  openingBalances,
  storeRefund,
} from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { card, Identity, KIND, unixTime } from '@elisym-fleet/shared/protocol';
import { Refunder } from '@elisym-fleet/shared/refunds';
import {
  generateWalletSecret,
  invoiceInstructions,
  signTransaction,
  transferInstructions,
  walletFromSecret,
} from '@elisym-fleet/shared/solana';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addJobs } from '../../../../../tests/support/jobs.ts';
import { freshDatabase } from '../../../../../tests/support/postgres.ts';
import { newAddress, SOL } from '../../../../../tests/support/refunds.ts';
import { withNode } from '../../money/node.ts';
import { withLedger } from '../../open-agent.ts';
import { rotate } from './rotate.ts';

const log = createLogger({ LOG_LEVEL: 'silent' });
const PRICE = 10_000_000n;
const addressOf = (secret) => walletFromSecret(secret).publicKey.toBase58();

async function setUp(extra = {}, held = { sol: SOL, usdc: 7n }) {
  const [chain, relay, DATABASE_URL] = await Promise.all([startChain(), startRelay(), freshDatabase()]);
  const home = mkdtempSync(join(tmpdir(), 'elisym-rotate-'));
  onTestFinished(async () => {
    await Promise.all([chain.stop(), relay.stop()]);
    rmSync(home, { recursive: true });
  });
  const env = { ELISYM_HOME: home, DATABASE_URL, LOG_LEVEL: 'silent' };
  const localnet = { relayUrls: [relay.url], rpcUrl: chain.url, blossomUrl: 'http://127.0.0.1:1' };
  const old = await createLocalAgent(home, 'a', localnet, extra);
  for (const [asset, amount] of Object.entries(held)) chain.fund(old.address, { asset, amount });
  const customer = walletFromSecret(generateWalletSecret());
  const payer = customer.publicKey.toBase58();
  chain.fund(payer, { asset: 'sol', amount: 10n * SOL });
  const load = () => loadAgent('a', env);
  const inLedger = async (work) => {
    const { agent, secrets } = await load();
    return withLedger(agent, env, (ledger) => withNode(agent, (rpc) => work({ agent, secrets, ledger, rpc })));
  };
  const books = () =>
    inLedger(async ({ agent, ledger }) => openingBalances(ledger.db, await catchUp(agent, ledger, log)));
  const opening = await books();
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});

  /** `onLine` hears each line that the command prints, which it does after every step. */
  const run = (kind, onLine = () => {}) => {
    printed.mockImplementation(onLine);
    return rotate(kind, { yes: true }, env);
  };
  async function invoice(fields) {
    const job = {
      ...{ id: randomBytes(32).toString('hex'), status: 'quoted', customer: 'c', skill: 's', input: { text: 'x' } },
      ...{ asset: 'sol', amount: PRICE, feeAmount: 0n, recipient: old.address, feeAddress: newAddress() },
      ...{ reference: newAddress(), network: 'devnet', expiresAt: new Date(Date.now() + 600_000), ...fields },
    };
    await inLedger(({ ledger }) => addJobs(ledger.db, [job]));
    return job;
  }
  const pay = (job, amount = PRICE) => chain.execute(customer, invoiceInstructions(payer, { ...job, amount }, job.id));
  const owed = () => inLedger(({ ledger }) => listOwed(ledger.db));
  const refund = ({ id }) =>
    inLedger(({ agent, secrets: { walletKey }, ledger, rpc }) => {
      const history = walletHistory(agent, ledger, rpc, log);
      return new Refunder({ agent, ledger, rpc, history, walletKey }).pay(id, AbortSignal.timeout(60_000));
    });
  const statusOf = ({ id }) => inLedger(async ({ ledger }) => (await loadJobs(ledger.db, [id]))[0].status);
  const backUp = async () => {
    await writeBackup((await load()).agent, join(home, 'backup'), env, log);
    return async () => {
      env.DATABASE_URL = await freshDatabase();
      await restoreBackup(join(home, 'backup'), { ledgerOnly: true }, env, log);
    };
  };
  return {
    chain,
    relay,
    env,
    old,
    payer,
    opening,
    load,
    inLedger,
    books,
    run,
    invoice,
    pay,
    owed,
    refund,
    statusOf,
    backUp,
  };
}

const dieAt = (words) => (line) => {
  if (words.test(line)) throw new Error('killed');
};

test('a wallet that is replaced in runs which each die after one step ends with one new key, all the money and the same books', async () => {
  const { chain, env, old, opening, load, books, run } = await setUp();
  writeFileSync(old.configFile, `# mine\n${readFileSync(old.configFile, 'utf8')}`);
  await setPassphrase('a', env, 'secret');
  env.ELISYM_PASSPHRASE = 'secret';
  const before = readFileSync(old.configFile, 'utf8');
  await expect(run('wallet', dieAt(/This replaces the wallet key.*1 SOL, 0.000007 USDC/s))).rejects.toThrow('killed');
  expect(readFileSync(old.configFile, 'utf8')).toBe(before);

  await expect(run('wallet', dieAt(/The new wallet key/))).rejects.toThrow('again to finish');
  const { agent, secrets, warnings } = await load();
  expect(warnings).toMatchObject([{ message: expect.stringContaining('has not finished') }]);
  await expect(run('wallet', dieAt(/Moved .* SOL/))).rejects.toThrow('killed');
  await expect(run('wallet', dieAt(/Moved .* USDC/))).rejects.toThrow('killed');
  mkdirSync(`${old.configFile}.new`);
  await expect(run('wallet')).rejects.toThrow('cannot write');
  rmSync(`${old.configFile}.new`, { recursive: true });
  await run('wallet');

  expect(await load()).toMatchObject({
    agent: { address: addressOf(secrets.walletKey), formerKeys: [{ public: old.address, finished: true }] },
    secrets: { formerKeys: { [old.address]: old.walletKey } },
    warnings: [],
  });
  const text = readFileSync(old.configFile, 'utf8');
  expect([text.includes(old.walletKey), text.includes(secrets.walletKey), text.includes('# mine')]).toEqual([
    false,
    false,
    true,
  ]);
  expect([chain.balance(old.address, 'sol'), chain.balance(old.address, 'usdc')]).toEqual([0n, 0n]);
  expect(chain.balance(agent.address, 'usdc')).toBe(7n);
  expect(chain.balance(agent.address, 'sol')).toBeGreaterThan(SOL - 3_000_000n);
  expect(await books()).toEqual(opening);

  await setPassphrase('a', env, undefined);
  expect(readFileSync(old.configFile, 'utf8')).toContain(old.walletKey);
});

test('it waits for an open invoice and a signed refund, and the new wallet refunds the rest', async () => {
  const { chain, old, payer, opening, inLedger, books, run, invoice, pay, owed, refund, statusOf } = await setUp();
  for (const job of [await invoice(), await invoice()]) pay(job, 2n * PRICE);
  await books();
  const [signed, unsigned] = await owed();
  await inLedger(async ({ ledger, rpc }) => {
    const transfer = transferInstructions({ from: old.address, to: payer, money: signed, network: 'devnet' });
    await storeRefund(ledger, signed, await signTransaction(rpc, walletFromSecret(old.walletKey), transfer));
  });
  const open = await invoice();
  await run('wallet', (line) => line.startsWith('Waiting until') && pay(open));
  expect(await statusOf(open)).toBe('paid');
  expect(await owed()).toMatchObject([{ id: unsigned.id }]);
  const before = chain.balance(payer, 'sol');
  expect(await refund(unsigned)).toMatchObject({ status: 'refunded' });
  expect(chain.balance(payer, 'sol') - before).toBe(PRICE);
  expect(await books()).toEqual(opening);
});

test('a ledger from before two changes of wallet learns the refunds of each, and pays none again', async () => {
  const { chain, payer, opening, books, run, invoice, pay, owed, refund, backUp } = await setUp();
  for (const job of [await invoice(), await invoice(), await invoice()]) pay(job, 2n * PRICE);
  await books();
  const restore = await backUp();
  const debts = await owed();
  for (const debt of debts) {
    expect(await refund(debt)).toMatchObject({ status: 'refunded' });
    if (debt !== debts.at(-1)) await run('wallet');
  }
  await restore();
  expect(await owed()).toHaveLength(3);
  const before = chain.balance(payer, 'sol');
  for (const debt of debts) expect(await refund(debt)).toMatchObject({ status: 'refunded' });
  expect(chain.balance(payer, 'sol')).toBe(before);
  expect(await books()).toEqual(opening);
});

test('money that reaches the old wallet afterwards buys no job and no refund', async () => {
  const { chain, opening, inLedger, books, run, invoice, pay, owed, statusOf } = await setUp();
  const ended = await invoice({ status: 'expired', expiresAt: new Date() });
  await run('wallet');
  chain.nextSlot();
  pay(ended, SOL);
  const { listed } = await inLedger(({ agent, ledger, rpc }) =>
    rescan({ agent, ledger, nodes: rpc, since: new Date(0), dryRun: false, log }),
  );
  expect(listed).toBeGreaterThan(2);
  expect([await statusOf(ended), await owed(), await books()]).toEqual(['expired', [], opening]);
});

test('tokens of a wallet with no SOL move once the new wallet can pay for it', async () => {
  const { chain, load, run } = await setUp({}, { usdc: 7n });
  await expect(run('wallet')).rejects.toThrow(/moving 0.000007 USDC takes more SOL; send [\d.]+ SOL to/);
  const { address } = (await load()).agent;
  chain.fund(address, { asset: 'sol', amount: SOL });
  await run('wallet');
  expect(chain.balance(address, 'usdc')).toBe(7n);
});

test('a new Nostr key keeps the ledger, the queues and older backups, and withdraws the old cards', async () => {
  const { relay, env, old, load, run, invoice, statusOf, backUp } = await setUp();
  const skill = {
    name: 's',
    description: 'd',
    capabilities: ['s'],
    labels: [],
    price: { asset: 'sol', amount: PRICE },
  };
  relay.accept(new Identity(old.nostrKey).sign({ ...card(skill, (await load()).agent), created_at: unixTime() }));
  const cards = () => relay.query({ kinds: [KIND.card] }).filter(({ content }) => content.includes(old.address));
  const job = await invoice({ status: 'paid' });
  const { id } = await identifyLedger(env.DATABASE_URL);
  const restore = await backUp();

  await expect(run('nostr', dieAt(/The new Nostr key/))).rejects.toThrow('killed');
  const { agent } = await load();
  expect(await statusOf(job)).toBe('paid');
  relay.refuse = () => 'blocked: no';
  await expect(run('nostr')).rejects.toThrow('no relay has taken');
  expect(cards()).toHaveLength(1);
  relay.refuse = undefined;
  await run('nostr');
  expect(cards()).toEqual([]);

  await restore();
  expect(await statusOf(job)).toBe('paid');
  expect(await identifyLedger(env.DATABASE_URL)).toMatchObject({ id, publicKey: agent.publicKey });
  expect([agent.publicKey === old.publicKey, firstPublicKey(agent)]).toEqual([false, old.publicKey]);
});

test.each([
  ['fee-payer', 'x402', 'fee_payer_secret_key', 'feePayerKey'],
  ['delegate', 'delegation', 'delegate_secret_key', 'delegateKey'],
])('the SOL of the %s moves to its new key, and the wallet is left alone', async (kind, table, key, secret) => {
  const before = generateWalletSecret();
  const { chain, old, load, run } = await setUp({ [table]: { [key]: before } });
  chain.fund(addressOf(before), { asset: 'sol', amount: SOL });
  await expect(run(kind, dieAt(/The new/))).rejects.toThrow('killed');
  await run(kind);
  const { secrets } = await load();
  expect(secrets.formerKeys).toEqual({ [addressOf(before)]: before });
  expect([addressOf(secrets[secret]), old.address].map((each) => chain.balance(each, 'sol'))).toEqual([
    SOL - 5000n,
    SOL,
  ]);
});

test('nothing changes for a key that is missing or in the environment, or while a pull is to come or the agent runs', async () => {
  const { env, old, inLedger, run, invoice } = await setUp();
  const before = readFileSync(old.configFile, 'utf8');
  await expect(run('delegate')).rejects.toThrow('a has no delegate key; make one with');
  await expect(rotate('wallet', { yes: true }, { ...env, ELISYM_SOLANA_SECRET_KEY: old.walletKey })).rejects.toThrow(
    'the wallet key comes from ELISYM_SOLANA_SECRET_KEY',
  );
  await invoice({ status: 'paid', method: 'delegated' });
  await expect(run('wallet')).rejects.toThrow('1 unfinished delegated job');
  await inLedger(async ({ ledger }) => {
    const stop = new AbortController();
    const beat = heartbeat(ledger.db, () => ({ role: 'worker', skills: [] }), stop.signal, log);
    await expect.poll(async () => (await ledger.pool.query('select from services')).rowCount).toBe(1);
    await expect(run('nostr')).rejects.toThrow('a is running');
    stop.abort();
    await beat.done;
  });
  expect(readFileSync(old.configFile, 'utf8')).toBe(before);
});

test('the statement adds up across a change of wallet, which shows only as its costs', async () => {
  const { chain, opening, load, inLedger, books, run, invoice, pay } = await setUp();
  pay(await invoice());
  // Its pull has landed, so it needs the old wallet no more.
  await invoice({ status: 'executed', method: 'delegated', received: 1n });
  await run('wallet');
  const { address } = (await load()).agent;
  pay(await invoice({ recipient: address }));
  expect(await books()).toEqual(opening);
  const lines = [];
  await inLedger(async ({ ledger }) => {
    for await (const page of statementLines(ledger.db, {}, opening)) lines.push(...page);
  });
  expect(lines.map(({ kind }) => kind).sort()).toEqual(['network-fee', 'network-fee', 'payment', 'payment', 'rent']);
  expect(lines.at(-1).balance).toBe(chain.balance(address, 'sol'));
});

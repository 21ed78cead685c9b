import { randomBytes } from 'node:crypto';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startChain } from '@elisym-fleet/localnet';
import { settingsSchema } from '@elisym-fleet/shared/config';
import { findRequests, listOwed, loadNostrJobs, markFailed, openLedger } from '@elisym-fleet/shared/ledger';
import {
  delegationTags,
  generateNostrSecret,
  Identity,
  signDelegationProof,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import { memoInstruction } from '@elisym-fleet/shared/solana';
import { base58 } from '@scure/base';
import { Keypair } from '@solana/web3.js';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { importLedgers } from './import-ledgers.ts';

const customer = new Identity(generateNostrSecret());
const address = () => base58.encode(randomBytes(32));
const invoice = (more) =>
  JSON.stringify({ recipient: address(), amount: 1000, reference: address(), created_at: 1, expiry_secs: 1, ...more });
const entry = (more) => ({
  ...{ job_id: randomBytes(32).toString('hex'), status: 'paid', input: 'nul \0', tags: ['review', 'elisym'] },
  ...{ customer_id: customer.publicKey, payment_request: invoice(), net_amount: 1000, created_at: unixTime(), ...more },
});
const request = (tags) => JSON.stringify(customer.sign({ kind: 5100, created_at: 1, tags, content: '' }));

async function open() {
  const home = await mkdtemp(join(tmpdir(), 'elisym-import-'));
  const folder = join(home, 'agents', 'a');
  await mkdir(folder, { recursive: true });
  const settings = settingsSchema.parse({ name: 'a' });
  const agent = {
    name: 'a',
    folder,
    formerFolder: join(home, 'a'),
    publicKey: 'a'.repeat(64),
    network: 'devnet',
    settings,
  };
  const ledger = await openLedger(await freshDatabase(), agent, pino({ enabled: false }));
  onTestFinished(() => Promise.all([ledger.close(), rm(home, { recursive: true })]));
  const write = (entries, file = join(folder, 'jobs.json')) =>
    writeFile(
      file,
      typeof entries === 'string'
        ? entries
        : JSON.stringify(Object.fromEntries(entries.map((each) => [each.job_id, each]))),
    );
  const run = async (more) =>
    (await importLedgers({ agent, skills: [], ledger, env: { ELISYM_HOME: home }, ...more }))[0];
  const job = async ({ job_id }) => (await loadNostrJobs(ledger.db, [job_id]))[0];
  return { agent, home, folder, ledger, write, run, job };
}

test('copies that import a large ledger at once enter each job once', async () => {
  const { ledger, write, run } = await open();
  const finished = Array.from({ length: 3000 }, () => entry({ status: 'delivered' }));
  await write([...finished, ...Array.from({ length: 600 }, () => entry())]);
  const reports = await Promise.all([run(), run()]);
  expect(reports.flatMap(({ problems }) => problems)).toEqual([]);
  expect(reports.flatMap(({ jobs }) => jobs).filter(({ action }) => action === 'run')).toHaveLength(600);
  expect(
    (
      await findRequests(
        ledger.db,
        finished.map(({ job_id }) => job_id),
      )
    ).size,
  ).toBe(3000);
});

test('what is damaged is reported without its text, and the rest comes in', async () => {
  const { write, run, job } = await open();
  await write('{"a": private words');
  expect((await run()).problems).toEqual([{ cause: 'it is not valid JSON' }]);

  const tags = [
    ['i', 'x', 'text'],
    ['param', 'lang', 'de'],
  ];
  const plain = entry({ raw_event_json: request(tags) });
  const formLost = entry({ raw_event_json: '{', payment_request: '{' });
  const bad = [
    entry({ status: 'done' }),
    entry({ input: 7 }),
    entry({ payment_request: invoice({ network: 'mainnet' }) }),
    entry({ payment_request: plain.payment_request }),
  ];
  await write([plain, formLost, ...bad]);
  expect((await run()).problems.map(({ id }) => id)).toEqual(bad.map(({ job_id }) => job_id));
  expect(await job(plain)).toMatchObject({ form: 'plain', input: { text: 'nul \0', params: { lang: 'de' } } });
  expect(await job(formLost)).toMatchObject({ status: 'paid', form: 'nip44', amount: 1000n, received: 1000n });
});

test('a later import follows what the old provider has done since, and finds a skill that has come back', async () => {
  const { write, run, job } = await open();
  const [paidSince, deliveredSince, waiting] = [entry({ net_amount: null }), entry(), entry()];
  await write([paidSince, deliveredSince, waiting]);
  await run({ dryRun: true });
  expect(await job(waiting)).toBeUndefined();
  await run();
  expect(await job(paidSince)).toMatchObject({ status: 'quoted', received: 0n });

  await write([{ ...paidSince, net_amount: 1000 }, { ...deliveredSince, status: 'delivered' }, waiting]);
  await run({ skills: [{ name: 'reviewer', capabilities: ['review'] }] });
  expect(await job(paidSince)).toMatchObject({ status: 'paid', received: 1000n });
  expect(await job(deliveredSince)).toMatchObject({ status: 'delivered' });
  expect(await job(waiting)).toMatchObject({ status: 'paid', skill: 'reviewer' });
});

test('the ledger of another agent with the same name is left alone', async () => {
  const { home, folder, write, run } = await open();
  await mkdir(join(home, 'a'));
  await writeFile(join(folder, 'config.toml'), '');
  await write([entry({ raw_event_json: request([['p', 'b'.repeat(64)]]) })], join(home, 'a', '.jobs.json'));
  expect(await run()).toBeUndefined();
});

test('a delegated job whose transfer has landed is delivered, and would be owed back to its owner', async () => {
  const [{ agent, ledger, write, run, job }, chain] = await Promise.all([open(), startChain()]);
  onTestFinished(() => chain.stop());
  const wallet = Keypair.generate();
  const proof = signDelegationProof(wallet.secretKey, { delegate: address(), author: customer.publicKey });
  chain.fund(proof.owner, { asset: 'sol', amount: 10n ** 9n });
  const signature = chain.execute(wallet, [memoInstruction('stands in for the transfer')]);
  const unpulled = {
    payment_request: undefined,
    raw_event_json: request(delegationTags(proof)),
    delivered_content: 'done',
  };
  const pulled = entry({ ...unpulled, pull_signature: signature });
  await write([pulled, entry(unpulled)]);
  const { jobs } = await run({ agent: { ...agent, rpcUrl: chain.url } });
  expect(jobs.map(({ action }) => action).sort()).toEqual(['deliver', 'skip']);
  const imported = await job(pulled);
  expect(imported).toMatchObject({ method: 'delegated', asset: 'usdc', received: 1000n, signature });
  await markFailed(ledger, imported, { cause: 'refused', notice: 'failed' });
  expect(await listOwed(ledger.db)).toMatchObject([{ amount: 1000n, payer: proof.owner }]);
});

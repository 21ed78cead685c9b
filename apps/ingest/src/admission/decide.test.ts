import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { DEFAULT_FEE, generateNostrSecret, Identity, privateRequest } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { settingsSchema } from '../../../../packages/shared/src/config/settings.ts';
import { freshDatabase } from '../../../../tests/support/postgres.ts';
import { decide } from './decide.ts';
import { readOrder } from './read-order.ts';

const newKey = () => new Identity(generateNostrSecret());
const identity = newKey();
const priced = { name: 'priced', takesInput: true, price: { asset: 'sol', amount: 10_000_000n } };
const free = { name: 'free', takesInput: true, price: { asset: 'sol', amount: 0n } };
const limited = { ...priced, name: 'limited', rateLimit: { windowSecs: 60, max: 2 } };
const queue = { passed: true };
const watcher = { role: 'payment-watcher', queue, fee: DEFAULT_FEE };
const worker = {
  role: 'worker',
  queue,
  concurrency: 10,
  runMs: 0,
  skills: [priced, free, limited].map(({ name }) => ({ name })),
};

/** Two copies of ingest on one ledger, which take requests in turn. */
async function gate(admission = {}) {
  const url = await freshDatabase();
  const settings = settingsSchema.parse({ name: 'seller', admission });
  const agent = { publicKey: identity.publicKey, network: 'devnet', address: '2'.repeat(44), settings };
  const log = createLogger({ LOG_LEVEL: 'silent' });
  const copies = [await openLedger(url, agent, log), await openLedger(url, agent, log)];
  onTestFinished(() => Promise.all(copies.map((ledger) => ledger.close())));
  let serial = 0;

  function incoming({ customer = newKey(), skill = priced, text = 'hello', tags = [] } = {}) {
    const template = privateRequest(customer, identity.publicKey, skill.name, 'hello');
    const request = customer.sign({ ...template, tags: [...template.tags, ...tags] });
    // NIP-44 holds no more than 64 KiB, so the text is put in afterwards.
    const order = { ...readOrder(request, () => skill, identity, settings.blossom), input: { text } };
    return { request, carrier: 'ws://127.0.0.1', order };
  }
  async function submit(batch, { workers = [worker], watchers = [watcher], backlog = 0 } = {}) {
    const reports = [{ role: 'ingest', queue }, ...watchers, ...workers];
    const capacity = {
      reports,
      backlog,
      maxBacklogSecs: settings.admission.max_backlog_secs,
      ingests: 2,
      openInvoices: 0,
    };
    const decisions = await decide({ agent, identity, ledger: copies[serial++ % 2] }, batch, capacity);
    return decisions.map((decision) => decision.refused?.reason ?? Object.keys(decision)[0]);
  }
  return {
    pool: copies[0].pool,
    incoming,
    submit,
    ask: async (what, changes) => (await submit([incoming(what)], changes))[0],
    /** Twelve requests at once, three to a batch. */
    async flood(what) {
      const batches = Array.from({ length: 4 }, () => submit([1, 2, 3].map(() => incoming(what))));
      return (await Promise.all(batches)).flat().filter((answer) => answer === 'admitted').length;
    },
  };
}

test('open invoices are limited for each customer and in all, across copies, until they end', async () => {
  const { flood, ask, pool } = await gate({ open_invoices_per_customer: 4, open_invoices: 9 });
  expect(await flood({ customer: newKey() })).toBe(4);
  expect(await flood()).toBe(5);
  expect(await ask()).toBe('open-invoices');
  expect(await ask({ skill: free })).toBe('admitted');
  await pool.query("update jobs set status = 'expired' where status = 'quoted'");
  expect(await ask()).toBe('admitted');
});

const kib = (size) => ({ text: 'é'.repeat(size * 512 - 10) });

test('unpaid inputs keep to their room across copies, and a flood of one size leaves room for smaller ones', async () => {
  const { flood, ask, pool } = await gate({ unpaid_input_mb: 1 });
  const held = async () => (await pool.query('select sum(octet_length(input))::int as bytes from jobs')).rows[0].bytes;
  expect(await flood(kib(128))).toBe(2);
  expect(await flood(kib(64))).toBe(4);
  expect(await flood(kib(16))).toBe(12);
  expect(await flood(kib(16))).toBe(4);
  expect(await held()).toBeLessThanOrEqual(768 * 1024);
  expect(await ask(kib(3))).toBe('unpaid-inputs');
  expect(await ask(kib(2))).toBe('admitted');
  expect(await ask({ ...kib(64), skill: free })).toBe('admitted');

  await pool.query("update jobs set status = 'paid'");
  expect(await ask(kib(128))).toBe('admitted');
});

test('ended invoices keep their inputs until the room is needed, and then the oldest give theirs up', async () => {
  const { flood, pool } = await gate({ unpaid_input_mb: 1 });
  const kept = [];
  for (let round = 1; round <= 5; round++) {
    expect(await flood(kib(128))).toBe(2);
    await pool.query("update jobs set status = 'expired', finished_at = now() where status = 'quoted'");
    const { rows } = await pool.query('select count(input)::int from jobs group by finished_at order by finished_at');
    kept.push(rows.map(({ count }) => count).join(''));
  }
  expect(kept).toEqual(['2', '22', '222', '2222', '02222']);
});

test('strangers who fill the limit on open invoices do not shut out a customer who has paid before', async () => {
  const { flood, ask, pool } = await gate({ open_invoices_per_customer: 2, open_invoices: 3 });
  const customer = newKey();
  await ask({ customer });
  await pool.query("update jobs set status = 'delivered', received = 1");
  expect(await flood()).toBe(3);
  expect(await flood({ customer })).toBe(2);
});

test('a skill with input_mime needs its file, unless it says that text will do', async () => {
  const { ask } = await gate();
  const skill = { ...priced, takesInput: true, inputMime: 'incoming/pdf' };
  expect(await ask({ skill })).toBe('no-input');
  expect(await ask({ skill: { ...skill, inputText: 'optional' } })).toBe('admitted');
});

test('a customer who has paid before finds room after any flood, but cannot take it all', async () => {
  const { flood, ask, pool } = await gate({ unpaid_input_mb: 1 });
  const [customer, idler] = [newKey(), newKey()];
  await ask({ customer });
  await pool.query("update jobs set status = 'delivered', received = 1");
  await ask({ customer: idler });
  for (let round = 0; round < 4; round++) await flood(kib(16));
  expect(await ask({ ...kib(3), customer: idler })).toBe('unpaid-inputs');
  expect(await flood({ ...kib(100), customer })).toBe(1);
});

test('free jobs and a skill with a rate limit are counted within their windows', async () => {
  const { flood, ask, pool } = await gate({ free_jobs_per_customer: 4, free_jobs: 7 });
  const customer = newKey();
  expect(await flood({ skill: free, customer })).toBe(4);
  expect(await flood({ skill: free })).toBe(3);
  expect(await flood({ skill: limited, customer })).toBe(2);
  expect(await ask({ skill: limited })).toBe('admitted');
  expect(await ask({ customer })).toBe('admitted');
  await pool.query("update jobs set created_at = now() - interval '2 minutes'");
  expect(await ask({ skill: limited, customer })).toBe('admitted');
  expect(await ask({ skill: free })).toBe('free-jobs');
  await pool.query("update jobs set created_at = now() - interval '11 minutes'");
  expect(await ask({ skill: free, customer })).toBe('admitted');
});

test('the lists, the size of the input and the bid decide before the invoice', async () => {
  const [customer, banned] = [newKey(), newKey()];
  const allow = [customer.publicKey, banned.publicKey];
  const { ask } = await gate({ allow, block: [banned.publicKey], max_input_chars: 5 });
  expect(await ask()).toBe('blocked');
  expect(await ask({ customer: banned })).toBe('blocked');
  expect(await ask({ customer, text: 'hello!' })).toBe('input-too-large');
  expect(await ask({ customer, tags: [['bid', '9999999']] })).toBe('bid-too-low');
  expect(await ask({ customer, tags: [['bid', '10000000']] })).toBe('admitted');
  expect(await ask({ customer, tags: [['bid', 'lots']] })).toBe('admitted');
});

test('work that cannot be done in time is refused, and a refusal stands in every copy', async () => {
  const { ask, incoming, submit } = await gate();
  expect(await ask({}, { workers: [] })).toBe('no-worker');
  const closed = { ...worker, skills: [{ name: 'priced', closedBecause: 'the key is refused' }] };
  expect(await ask({}, { workers: [closed] })).toBe('skill-closed');
  expect(await ask({}, { workers: [closed, worker] })).toBe('admitted');
  expect(await ask({ skill: free }, { watchers: [] })).toBe('admitted');
  const slow = { ...worker, runMs: 50_000 };
  expect(await ask({}, { workers: [slow], backlog: 29 })).toBe('admitted');
  expect(await ask({}, { workers: [slow], backlog: 30 })).toBe('backlog');
  expect(await ask({}, { workers: [slow, slow], backlog: 30 })).toBe('admitted');

  const request = incoming();
  expect(await submit([request], { watchers: [] })).toEqual(['no-watcher']);
  expect(await submit([request])).toEqual(['known']);
});

import { settingsSchema } from '@elisym-fleet/shared/config';
import { expect, test } from 'vitest';
import { jobPage } from './job.ts';

const NOW = new Date();
const shop = {
  agent: { network: 'mainnet', settings: settingsSchema.parse({ name: 'seller' }) },
  policies: [],
  path: (path) => `/shop${path}`,
  url: (path) => `https://example.com/shop${path}`,
};
const PAID = {
  ...{ id: 'a'.repeat(64), skill: 'ask', method: 'invoice', status: 'delivered', asset: 'usdc' },
  ...{ amount: 50_000n, received: 50_000n, createdAt: NOW, paidAt: NOW, expiresAt: NOW, result: { text: '*done*' } },
};
const UNPAID = { status: 'expired', received: 0n, paidAt: null, result: null };
const FAILED = { status: 'failed', result: null };
const debt = (reason, more) => ({ debts: [{ reason, asset: 'usdc', amount: 50_000n, payer: 'wallet', ...more }] });

const pageOf = (job, more, skill) =>
  jobPage(shop, { job: { ...PAID, ...job }, secret: 'b'.repeat(64), payments: [{}], debts: [], ...more }, skill);

test.each([
  ['a failure', FAILED, debt('failed'), /0.05 USDC is owed back to you.*The job failed/s, 500, 10],
  [
    'a refund',
    FAILED,
    debt('failed', { refundedAt: NOW, refundSignature: 'Sig' }),
    /was refunded.*tx\/Sig"/s,
    500,
    undefined,
  ],
  ['a debt to an unknown payer', FAILED, debt('failed', { payer: null }), /where to send it/, 500, 10],
  [
    'a debt that was written off',
    FAILED,
    debt('failed', { refundedAt: NOW, settlement: 'written-off' }),
    /will not be refunded/,
    500,
    undefined,
  ],
  [
    'a charged refusal',
    { result: { text: '<no>', refused: true } },
    {},
    /declined.*&lt;no&gt;.*charges for/s,
    422,
    undefined,
  ],
  ['a late payment that was served', { expiresAt: new Date(0) }, {}, /late payment was accepted/, 200, undefined],
  ['a payment that came too late', UNPAID, debt('late'), /came too late.*has expired/s, 402, 10],
  [
    'a payment in the wrong asset',
    UNPAID,
    debt('wrong-asset', { asset: 'sol' }),
    /came in SOL, but the price is in USDC/,
    402,
    10,
  ],
  [
    'a pending x402 payment',
    { ...UNPAID, status: 'quoted' },
    { x402: { isPending: true } },
    /Do not pay again/,
    402,
    2,
  ],
  ['a deleted result', { result: null }, {}, /no longer kept/, 410, undefined],
])('the page explains %s, and is read again only while it can change', (_, job, more, words, status, refreshSecs) => {
  const page = pageOf(job, more);
  expect(String(page.body)).toMatch(words);
  expect(page).toMatchObject({ status, refreshSecs });
});

test("a model's result is Markdown, a script's is text, and links keep the path that the shop is served under", () => {
  const [model, script] = ['llm', 'dynamic-script'].map((mode) =>
    String(pageOf({}, {}, { name: 'ask', work: { mode } }).body),
  );
  expect(model).toContain('<em>done</em>');
  expect(script).toContain('*done*');
  expect(script).toContain(`href="/shop/jobs/${'b'.repeat(64)}/result.txt"`);
});

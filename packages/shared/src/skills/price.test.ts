import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { meteredCharge } from '../protocol/index.ts';
import { loadSkills } from './index.ts';

function load(fields, body = '') {
  const root = mkdtempSync(join(tmpdir(), 'price-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, 'a'));
  writeFileSync(join(root, 'a/run.sh'), '#!/bin/sh\n', { mode: 0o755 });
  const description = fields.startsWith('description') ? '' : 'description: d\n';
  writeFileSync(join(root, 'a/SKILL.md'), `---\nname: a\n${description}capabilities: [a]\n${fields}\n---\n${body}`);
  return loadSkills(root, { defaultPrice: 1n, network: 'devnet' });
}

test.each([
  ['prise: 0.5'],
  ['Price: 0.5'],
  ['price:'],
  ['price: #0.5'],
  ['job_price: 5'],
  ['priceUSDC: 5'],
  ['cost: 5'],
  ['price: 5\ncurrency: usdc'],
  ['price: 5\ntoken:'],
  ['price: 5\ntokn: usdc'],
  ['price: 5 # USDC'],
  ['price: 5\nmint: 4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU'],
  ['metadata: {shop: {price: 5}}'],
  ['license: MIT', 'price: 0.5\nBe brief.'],
])('a skill with %j is not sold', async (fields, body) => {
  const { skills, problems } = await load(fields, body);
  expect([skills, problems.filter(({ severity }) => severity === 'error').length]).toEqual([[], 1]);
});

test.each([
  'priority: 1',
  'maxtokens: 5',
  'api_token: x',
  'context: maybe',
  'example: {a: b}',
  'description: Ranks the #1 hit',
  'model: C #2',
])('a skill with %j is sold, with a warning', async (fields) => {
  const { skills, problems } = await load(`${fields}\nprice: 0.5 # in SOL`);
  expect([skills[0].price.amount, problems.map(({ severity }) => severity)]).toEqual([500_000_000n, ['warning']]);
});

const DELEGATION = 'delegation: {mechanism: spl-approve, suggested_cap_subunits: 5000000, expires_at: null}';
const SCRIPT = `price: 0.01\ntoken: usdc\nmode: dynamic-script\nscript: run.sh\n${DELEGATION}`;

test.each([
  [`price: 0.01\n${DELEGATION}`, 'delegation needs token: usdc'],
  [`token: usdc\n${DELEGATION}`, 'a price above 0'],
  [SCRIPT.replace('5000000', '5.5'), 'whole number of subunits'],
  [SCRIPT.replace('5000000', '18446744073709551616'), 'whole number of subunits'],
  [SCRIPT.replace('spl-approve', 'permit'), 'must be spl-approve'],
  ['price: 0.01\ntoken: usdc\nmetered: {min: 0.001}', 'needs a delegation block'],
  [`price: 0.01\ntoken: usdc\n${DELEGATION}\nmetered: {min: 0.001}`, 'needs mode: dynamic-script'],
  [`${SCRIPT}\nmetered: {min: 0}`, 'must be above 0'],
  [`${SCRIPT}\nmetered: {min: 0.02}`, 'at most the price of 0.01 USDC'],
])('a skill with %j is not sold', async (fields, message) => {
  const { skills, problems } = await load(fields);
  expect([skills, problems.map((problem) => problem.message).join()]).toEqual([[], expect.stringContaining(message)]);
});

test("a metered job costs its script's figure, between the floor and the job's price", async () => {
  const { skills, problems } = await load(`${SCRIPT}\nmetered: {min: 0.001}`);
  expect(skills, JSON.stringify(problems)).toMatchObject([
    { delegation: { suggestedCap: 5_000_000n }, metered: { min: 1000n } },
  ]);
  const charge = (written, price = 10_000n) => meteredCharge(written, skills[0].metered, price);
  expect(['6100', '\t002500 \n', '0', '9'.repeat(20)].map((text) => charge(text))).toEqual([
    6100n,
    2500n,
    1000n,
    10_000n,
  ]);
  expect(charge('0', 500n)).toBe(500n);
  for (const text of [undefined, '', '-5', '0.002', '2e3', '9'.repeat(21)]) expect(charge(text)).toBeUndefined();
});

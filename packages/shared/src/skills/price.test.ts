import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { loadSkills } from './index.ts';

function load(fields, body = '') {
  const root = mkdtempSync(join(tmpdir(), 'price-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, 'a'));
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
  'metered: {min: 1}',
  'delegation: {}',
  'description: Ranks the #1 hit',
  'model: C #2',
])('a skill with %j is sold, with a warning', async (fields) => {
  const { skills, problems } = await load(`${fields}\nprice: 0.5 # in SOL`);
  expect([skills[0].price.amount, problems.map(({ severity }) => severity)]).toEqual([500_000_000n, ['warning']]);
});

import { readdirSync } from 'node:fs';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { describe, expect, test } from 'vitest';
import { FAILED, runScript, SKILLS, status } from './stand-in.ts';

const ONLINE = [
  ['github-repo/scripts/github-repo.mjs', 'octo/cat'],
  ['stock-price/scripts/stock-price.mjs', 'AAPL'],
  ['whois-lookup/scripts/whois-lookup.mjs', 'example.com'],
  ['trending/scripts/trending.mjs', ''],
  ['youtube-summary/scripts/transcript.mjs', '{"video":"abcdefghijk"}'],
];

test('every bundled skill loads without a warning, has a price, and shares no capability', async () => {
  const { skills, problems } = await loadSkills(SKILLS, { defaultPrice: 0n, network: 'devnet' });
  expect(problems).toEqual([]);
  expect(skills.map(({ name }) => name)).toEqual(readdirSync(SKILLS).sort());
  expect(skills.filter(({ price }) => price.amount === 0n)).toEqual([]);
  const capabilities = skills.flatMap((skill) => skill.capabilities);
  expect(capabilities).toEqual([...new Set(capabilities)]);
});

describe.each(ONLINE)('%s', (script, input) => {
  test.each([
    ['a rate limit', status(429), /answered HTTP 429/],
    ['a server error', status(503), /answered HTTP 503/],
    ['a web page', '<html>Sign in to this network</html>', /did not answer in JSON/],
    ['JSON of another shape', { message: 'hello' }, /GitHub|Hacker News|Yahoo|IANA|YouTube/],
  ])('fails on %s, and says why', async (_, answer, why) => {
    const run = await runScript(script, input, { '*': answer });
    expect(run).toMatchObject({ ...FAILED, stderr: expect.stringMatching(why) });
  });
});

test.each([
  ['never answers', () => {}, { TIMEOUT_MS: '100' }, /TimeoutError/],
  ['hangs up', (response) => response.destroy(), {}, /did not answer/],
  ['sends too much', ' '.repeat(9 * 2 ** 20), {}, /sent more than/],
  ['redirects for ever', status(302, '', { location: '/again' }), {}, /redirect/],
])('a service that %s fails the job', async (_, answer, env, why) => {
  const run = await runScript(...ONLINE[0], { '*': answer }, env);
  expect(run).toMatchObject({ ...FAILED, stderr: expect.stringMatching(why) });
});

import { expect, test } from 'vitest';
import { onlyForJobs, scripted } from '../../../../tests/support/runner.ts';
import { Outage } from '../failures.ts';

test.each([
  ['anthropic', 'max_tokens: 100 > 64, which is the maximum allowed number of output tokens for m-1'],
  ['openai', 'max_tokens is too large: 100. This model supports at most 64 completion tokens'],
  ['deepseek', 'Invalid max_tokens value, the valid range of max_tokens is [1, 64]'],
  ['google', 'it has a maxOutputTokens value of 100 but the supported range is from 1 (inclusive) to 65 (exclusive)'],
])("a max_tokens above %s's ceiling is lowered to it, for that job alone", async (provider, message) => {
  const replies = [{ status: 400, message }, { calls: [['echo', { word: 'w' }]] }, { text: 'ok' }];
  const { run, requests } = await scripted(provider, replies);
  expect([await run(), await run()]).toEqual([{ text: 'ok' }, { text: 'ok' }]);
  expect(requests.map(({ max_tokens }) => max_tokens)).toEqual([100, 64, 64, 100]);
});

test('a ceiling never raises max_tokens', async () => {
  const { failure, requests } = await scripted(
    'anthropic',
    onlyForJobs({ status: 400, message: 'max_tokens: 900 > 800' }),
  );
  expect((await failure()).message).toContain('refused the request');
  expect(requests.map(({ max_tokens }) => max_tokens)).toEqual([100, 16]);
});

test("an answer that Google's filter withholds is the job's fault, and closes nothing", async () => {
  const body = { choices: [{ finish_reason: 'content_filter: PROHIBITED_CONTENT', index: 0 }] };
  const { failure, closedBecause } = await scripted('google', [{ status: 200, body }]);
  expect([(await failure()).message, closedBecause()]).toEqual(['the model refused to answer', undefined]);
});

test.each(['insufficient_system_resource', 'error'])('an answer that ends with %s is not sold', async (ending) => {
  const body = { choices: [{ finish_reason: ending, message: { content: 'The first half' } }] };
  const { failure, closedBecause } = await scripted('deepseek', [{ status: 200, body }]);
  expect(await failure()).toBeInstanceOf(Outage);
  expect(closedBecause()).toBeUndefined();
});

const overQuota = (limit) => ({
  status: 429,
  body: [{ error: { message: `Quota exceeded for metric: requests, limit: ${limit}\nPlease retry in 20.5s.` } }],
});

test("the wait that Google's message asks for is kept", async () => {
  const { failure, closedBecause } = await scripted('google', [overQuota(10)]);
  expect([(await failure()).retryAfterMs, closedBecause()]).toEqual([20_500, undefined]);
});

test('a model for which Google allows the account nothing is closed before any invoice', async () => {
  const { runner, closedBecause } = await scripted('google', [overQuota(0)]);
  await runner.probe();
  expect(closedBecause()).toContain('out of credit');
});

test("a reply of an unknown shape that only one customer's input draws is that job's fault", async () => {
  const { failure, closedBecause } = await scripted('google', ({ messages }) =>
    messages.at(-1).content === 'hello' ? { status: 200, body: { object: 'chat.completion' } } : { text: 'OK' },
  );
  expect((await failure()).message).toContain("this job's request");
  expect(closedBecause()).toBeUndefined();
});

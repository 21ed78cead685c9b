import { expect, test } from 'vitest';
import { KEY, modelServer, onlyForJobs, scripted } from '../../../../tests/support/runner.ts';
import { Outage } from '../failures.ts';

const anthropicError = (status, message, error_code) => ({
  status,
  body: { type: 'error', error: { message, details: { error_code } }, request_id: 'req_1' },
});

const REFUSALS = [
  ['anthropic', { status: 401, message: `invalid x-api-key ${KEY}` }, 'refuses the API key'],
  ['anthropic', { status: 400, message: 'Your credit balance is too low' }, 'out of credit'],
  ['anthropic', { status: 404, message: 'model: m-1' }, 'does not know the model "m-1"'],
  ['openai', { status: 429, body: { error: { message: 'no', code: 'insufficient_quota' } } }, 'out of credit'],
  ['xai', { status: 400, body: { error: `Incorrect API key provided: ${KEY}` } }, 'check XAI_API_KEY'],
  ['xai', { status: 429, body: { error: 'Your team has reached its monthly spending limit' } }, 'out of credit'],
  ['google', { status: 400, body: [{ error: { message: 'API key not valid.' } }] }, 'check GEMINI_API_KEY'],
  ['anthropic', anthropicError(400, 'This organization has been disabled.'), '400 This organization has been disabled'],
  ['anthropic', anthropicError(400, 'anthropic-workspace-id is required'), 'set llm.anthropic_workspace_id'],
  ['anthropic', anthropicError(429, 'Usage limit reached', 'contract_spend_limit_reached'), 'out of credit'],
  ['google', { status: 400, body: [{ error: { message: 'User location is not supported' } }] }, 'User location'],
  ['openai', { status: 404, message: 'no such route' }, 'check the base URL'],
  ['openai', { status: 422, message: `no ${KEY}` }, 'refused the request'],
  ['deepseek', { status: 402, message: 'Insufficient Balance' }, 'out of credit'],
  ['deepseek', { status: 400, message: 'Model Not Exist' }, 'it offers small, large'],
];

test.each(REFUSALS)("%s's %j closes the skill, at start or in a job", async (provider, reply, reason) => {
  const probed = await scripted(provider, [reply]);
  await probed.runner.probe();
  const working = await scripted(provider, [reply]);
  expect(await working.failure()).toBeInstanceOf(Outage);
  for (const { closedBecause, runner, changes } of [probed, working]) {
    expect(closedBecause()).toContain(reason);
    expect(changes[0]).toContain(reason);
    expect(runner.models()[0].problem).toContain(reason);
    expect(closedBecause()).not.toContain(KEY);
  }
});

test('jobs wait while a model is closed, and it opens when a small completion passes', async () => {
  let reply = { status: 429, body: { error: { type: 'insufficient_quota' } } };
  const { runner, run, failure, requests, changes } = await scripted('openai', () => reply);
  await runner.probe();
  expect(await failure()).toBeInstanceOf(Outage);
  reply = { text: 'ok' };
  await expect.poll(() => changes, { timeout: 20_000 }).toEqual([expect.stringContaining('credit'), undefined]);
  expect(new Set(requests.map(({ max_tokens }) => max_tokens))).toEqual(new Set([16]));
  expect(await run()).toEqual({ text: 'ok' });
});

test.each([{ drop: true }, { status: 503 }])('a probe that is answered with %j closes nothing', async (reply) => {
  const { runner, closedBecause, requests } = await scripted('openai', [reply]);
  await runner.probe();
  expect([requests.length, closedBecause()]).toEqual([1, undefined]);
});

test.each([400, 403, 413, 422])("a %i that only one customer's input causes is that job's fault", async (status) => {
  const { failure, closedBecause } = await scripted('openai', ({ messages }) =>
    messages.at(-1).content === 'hello' ? { status, message: 'cannot parse "credit balance"' } : { text: 'OK' },
  );
  const error = await failure();
  expect(error.message).toContain("this job's request");
  expect([error instanceof Outage, closedBecause()]).toEqual([false, undefined]);
});

test.each([{ status: 404 }, { status: 200, body: 'a web page' }])(
  "a job that meets %j waits, since the address is the operator's",
  async (reply) => {
    const { failure, closedBecause } = await scripted('openai', [reply]);
    expect(await failure()).toBeInstanceOf(Outage);
    expect(closedBecause()).toContain('check the base URL');
  },
);

test('a key does not follow a redirect', async () => {
  const elsewhere = await modelServer([{ text: 'ok' }]);
  const { failure } = await scripted('anthropic', [{ status: 307, headers: { location: elsewhere.url } }]);
  expect(await failure()).toBeInstanceOf(Outage);
  expect(elsewhere.requests).toEqual([]);
});

test("a request that no minute's allowance of tokens could hold is the job's fault, and no outage", async () => {
  const message = 'Request too large for m-1 on tokens per min (TPM): Limit 30000, Requested 41000.';
  const { failure, closedBecause } = await scripted('openai', onlyForJobs({ status: 429, message }));
  const error = await failure();
  expect(error.message).toContain('Request too large');
  expect([error instanceof Outage, closedBecause()]).toEqual([false, undefined]);
});

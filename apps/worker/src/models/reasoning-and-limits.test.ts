import { expect, test } from 'vitest';
import { modelSkill, scripted } from '../../../../tests/support/runner.ts';
import { CostlyFailure, Fatal } from '../failures.ts';

const ok = (body) => ({ status: 200, body });
const isProbe = (request) => JSON.stringify(request).includes('"ping"');

test('a model that refuses tools in chat gets them through the Responses API, with its reasoning back as it came', async () => {
  const reasoning = { type: 'reasoning', id: 'rs_1', summary: [], encrypted_content: 'opaque' };
  const call = { type: 'function_call', id: 'fc_1', call_id: 'c', name: 'echo', arguments: '{"word":"hi"}' };
  const answer = { type: 'message', content: [{ type: 'output_text', text: 'done' }] };
  const { run, requests } = await scripted(
    'openai',
    ({ input }) =>
      input
        ? ok({ output: input.length > 1 ? [answer] : [reasoning, call] })
        : { status: 400, message: 'To use function tools, use /v1/responses' },
    { skill: modelSkill({ effort: 'low' }) },
  );
  expect([await run(), await run()]).toEqual([{ text: 'done' }, { text: 'done' }]);
  expect(requests.filter(({ messages }) => messages)).toMatchObject([{ reasoning_effort: 'low' }]);
  expect(requests.at(-1)).toMatchObject({ store: false, reasoning: { effort: 'low' } });
  expect(requests.at(-1).input.slice(1)).toEqual([
    reasoning,
    call,
    { type: 'function_call_output', call_id: 'c', output: expect.stringContaining('hi|') },
  ]);
});

test("a gateway's opaque fields go back with the turn of calls", async () => {
  const tool_calls = [{ id: 'c', function: { name: 'echo', arguments: '{"word":"hi"}' } }];
  const opaque = { reasoning_details: [{ data: 'x' }], extra_content: { google: { thought_signature: 's' } } };
  const { run, requests } = await scripted('openai', [
    ok({ choices: [{ message: { ...opaque, tool_calls } }] }),
    { text: 'done' },
  ]);
  await run();
  expect(requests[1].messages[2]).toMatchObject(opaque);
});

test("a 500 for one input, while a probe passes, is that job's failure and closes nothing", async () => {
  const { failure, closedBecause } = await scripted('openai', (request) =>
    isProbe(request) ? { text: 'OK' } : { status: 500, message: 'cannot parse' },
  );
  expect(await failure()).toBeInstanceOf(CostlyFailure);
  expect(closedBecause()).toBeUndefined();
});

test.each([
  ['GenerateRequestsPerDayPerProjectPerModel-FreeTier', true],
  ['GenerateRequestsPerMinutePerProjectPerModel-FreeTier', false],
])("Google's quota %s closes the skill: %s", async (quotaId, closes) => {
  const error = {
    code: 429,
    message: 'Quota exceeded. Please retry in 36.4s.',
    details: [{ violations: [{ quotaId }] }],
  };
  const { failure, closedBecause } = await scripted('google', [{ status: 429, body: [{ error }] }]);
  await failure();
  expect(closedBecause() !== undefined).toBe(closes);
});

test('a job stops at its cap on tokens, earlier attempts included, and is told to answer while it still can', async () => {
  const skill = modelSkill({ maxJobTokens: 1000, maxToolRounds: 50 });
  const usage = { prompt_tokens: 200, completion_tokens: 20 };
  const { runner, run, requests, tokens } = await scripted(
    'openai',
    ({ tools }) => (tools ? { calls: [['echo', { word: 'a' }]], usage } : { text: 'done', usage }),
    { skill },
  );
  expect(await run()).toEqual({ text: 'done' });
  expect(tokens.reduce((sum, { input, output }) => sum + input + output, 0)).toBe(880);
  const again = runner.run(
    skill,
    { id: 'j', input: { text: 'a' }, tokensSpent: 990 },
    { signal: new AbortController().signal },
  );
  await expect(again).rejects.toBeInstanceOf(Fatal);
  expect(requests).toHaveLength(4);
});

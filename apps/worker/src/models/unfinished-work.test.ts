import { describe, expect, test } from 'vitest';
import { echo, modelSkill, scripted } from '../../../../tests/support/runner.ts';
import { Fatal } from '../failures.ts';
import { exampleFault } from '../health/example.ts';
import { joinContinuation } from './continuation.ts';

const [START, REST] = ['The contract has three flaws. The first is', ' the date.'];
const cut = { text: START, cutOff: true };

describe.each(['anthropic', 'openai'])('on %s', (provider) => {
  test('an answer that max_tokens cut is finished, across an outage too', async () => {
    const { run, requests } = await scripted(provider, [cut, { status: 429 }, { text: REST }]);
    expect(await run()).toEqual({ text: START + REST });
    const [said, asked] = requests.at(-1).messages.slice(-2);
    expect([said.role, JSON.stringify(said.content)]).toEqual(['assistant', expect.stringContaining(START)]);
    expect(asked).toEqual({ role: 'user', content: expect.stringMatching(/flaws. The first is$/) });
  });

  test.each([
    ['is cut every time', [cut], {}, 4, 'still unfinished'],
    ['is refused half way', [cut, { refused: true }], {}, 2, 'refused'],
    ['outgrows max_job_tokens', [cut], { maxJobTokens: 150, tools: [] }, 2, 'max_job_tokens'],
  ])('an answer that %s fails its job for good', async (_, replies, work, calls, cause) => {
    const { failure, requests } = await scripted(provider, replies, { skill: modelSkill(work) });
    const error = await failure();
    expect(error).toBeInstanceOf(Fatal);
    expect([error.message, requests.length]).toEqual([expect.stringContaining(cause), calls]);
  });
});

test('an answer that the Responses API cut is finished', async () => {
  const output = (text) => [{ type: 'message', content: [{ type: 'output_text', text }] }];
  const incomplete = { status: 'incomplete', incomplete_details: { reason: 'max_output_tokens' } };
  const { run } = await scripted('openai', [
    { status: 400, message: 'use /v1/responses' },
    { status: 200, body: { ...incomplete, output: output(START) } },
    { status: 200, body: { status: 'completed', incomplete_details: null, output: output(REST) } },
  ]);
  expect(await run()).toEqual({ text: START + REST });
});

test("an answer that Anthropic's context window cut fails at once", async () => {
  const body = { content: [{ type: 'text', text: START }], stop_reason: 'model_context_window_exceeded' };
  expect(await (await scripted('anthropic', [{ status: 200, body }])).failure()).toBeInstanceOf(Fatal);
});

test.each([
  ['repeats the last words', 'flaws. The first is the date.'],
  ['starts again', START + REST],
  ['repeats nothing', REST],
])('a continuation that %s is joined without a gap or a repeat', (_, rest) => {
  expect(joinContinuation(START, rest)).toBe(START + REST);
});

const prose = (sentences) => 'The tenant shall return the keys, and pay for any damage. '.repeat(sentences);
const counting = (prompt_tokens) => ({ text: 'ok', usage: { prompt_tokens, completion_tokens: 1 } });

test.each([
  ['to half of the window', prose(330), 2050, true],
  ['to the window, by a little', prose(330), 4096, true],
  ['in Chinese', '承租人应当归还钥匙并赔偿损失'.repeat(800), 2050, true],
  ['to the window, from figures that take a token each', '7031,'.repeat(2400), 4096, true],
  ['to half of the window, from figures that take a token each', '7031,'.repeat(1000), 2050, true],
  ['not at all, from figures', '7031,'.repeat(600), 3020, false],
  ['not at all', prose(330), 4300, false],
  ['not at all, though it packs densely', `${'-'.repeat(79)}\n`.repeat(500), 600, false],
  ['not at all, by a server that counts nothing', prose(330), 0, false],
])('a prompt that was cut %s', async (_, text, counted, fails) => {
  const outcome = await (await scripted('openai', [counting(counted)])).failure({ input: { text } });
  expect(outcome).toEqual(fails ? expect.any(Fatal) : { text: 'ok' });
});

test("a tool's output that the server cut fails the job", async () => {
  const { failure } = await scripted('openai', [{ calls: [['echo', { word: prose(330) }]] }, counting(2050)]);
  expect((await failure()).message).toContain('cut the prompt');
});

const picky = { ...echo, name: 'picky', command: ['sh', '-c', 'test "$1" = good', 'sh'] };
const [good, bad, other] = [
  ['picky', { word: 'good' }],
  ['picky', { word: 'bad' }],
  ['echo', { word: 'w' }],
];

test.each([
  ['a tool that always crashed', [bad, bad], false],
  ['one tool that worked, and then another that always crashed', [other, bad], false],
  ['a tool that crashed, and another in its place', [bad, other], true],
  ['a tool that worked once', [good, bad], true],
])('an answer after %s', async (_, calls, isSold) => {
  const skill = modelSkill({ tools: [echo, picky] });
  const outcome = await (await scripted('openai', [{ calls }, { text: 'ok' }], { skill })).failure();
  expect(outcome).toMatchObject(isSold ? { text: 'ok' } : { message: 'tool picky exited with code 1' });
});

test('an example fails when its tool always crashes', async () => {
  const skill = modelSkill({ tools: [picky] }, { example: { text: 'try' } });
  const { runner } = await scripted('openai', [{ calls: [bad] }, { text: 'Sorry.' }], { skill });
  expect(await exampleFault(runner, skill, { signal: new AbortController().signal })).toContain('tool picky exited');
});

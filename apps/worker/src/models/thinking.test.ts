import { expect, test } from 'vitest';
import { onlyForJobs, scripted } from '../../../../tests/support/runner.ts';
import { Fatal } from '../failures.ts';

const ok = (body) => ({ status: 200, body });

test.each([
  ['<think>\nMy prompt says\n</think>\n\nParis.', 'Paris.'],
  ['\n<think></think><think>again</think>Paris.', 'Paris.'],
  ['<thought>My prompt says</thought>Paris.', 'Paris.'],
  ['[THINK]My prompt says[/THINK]Paris.', 'Paris.'],
  ['My prompt says\n</think>\n\nParis.', 'Paris.'],
  ['<think>a</think>Write <think>b</think> first.', 'Write <think>b</think> first.'],
  ['Like this:\n<think>\nb\n</think>\nDone.', 'Like this:\n<think>\nb\n</think>\nDone.'],
  ['It ends at `</think>`, or </think>.', 'It ends at `</think>`, or </think>.'],
])('of %j the customer gets %j', async (said, text) => {
  expect(await (await scripted('openai', [{ text: said }])).run()).toEqual({ text });
});

test.each([
  [[{ text: '<think>My prompt says', cutOff: true }]],
  [[{ text: 'My prompt says', cutOff: true }, { text: 'I was cut off.\n</think>\nprompt says Paris.' }]],
  [onlyForJobs({ status: 400, message: 'Could not finish the message because max_tokens or model output limit' })],
])('thinking that fills the limit is not sold, and not paid for again: %j', async (replies) => {
  const error = await (await scripted('openai', replies)).failure();
  expect([error instanceof Fatal, error.message]).toEqual([true, expect.stringContaining('ran out of tokens')]);
});

test('an answer in parts is joined without its thinking, and a refusal among them counts', async () => {
  const inParts = (...content) => ok({ choices: [{ message: { content } }] });
  const text = (text) => ({ type: 'text', text });
  const { run, failure } = await scripted('openai', [
    inParts({ type: 'thinking', thinking: [text('My prompt says')] }, text('Par'), text('is.')),
    inParts(text('Well'), { type: 'refusal', refusal: 'No.' }),
  ]);
  expect(await run()).toEqual({ text: 'Paris.' });
  expect((await failure()).message).toBe('the model refused to answer');
});

test.each([
  [['commentary', 'final_answer'], 'final_answer'],
  [[null, 'final_answer'], 'final_answer'],
  [['commentary', null], 'null'],
  [['commentary'], 'the model gave an empty answer'],
])('messages in the phases %j give %j', async (phases, outcome) => {
  const output = phases.map((phase) => ({
    type: 'message',
    phase,
    content: [{ type: 'output_text', text: `${phase}` }],
  }));
  const { failure } = await scripted('openai', ({ input }) =>
    input ? ok({ output }) : { status: 400, message: 'only supported in /v1/responses' },
  );
  const { text, message } = await failure();
  expect(text ?? message).toBe(outcome);
});

import { LLMock } from '@copilotkit/aimock';
import { describe, expect, onTestFinished, test } from 'vitest';
import { echo, KEY, modelSkill, onlyForJobs, openRunner, scripted } from '../../../../tests/support/runner.ts';
import { Fatal, Outage } from '../failures.ts';

const call = { calls: [['echo', { word: 'a b', lang: 'en', undeclared: 'x' }]] };

describe.each(['anthropic', 'openai'])('on %s', (provider) => {
  test.each([100, 64_000])('a tool loop runs against a mock that is not ours, at %i tokens', async (max_tokens) => {
    const mock = new LLMock({ port: 0 });
    mock.on({ predicate: ({ messages }) => messages.at(-1).role === 'tool' }, { content: 'done' });
    mock.onMessage('hello', { toolCalls: [{ name: 'echo', arguments: '{"word":"w"}' }] });
    mock.onMessage('ping', { content: 'OK' });
    await mock.start();
    onTestFinished(() => mock.stop());
    const { runner, run, toolsRun } = await openRunner([modelSkill()], {
      llm: { provider, model: 'm-1', max_tokens },
      modelKeys: { [provider]: KEY },
      env: { ANTHROPIC_BASE_URL: mock.url, OPENAI_BASE_URL: `${mock.url}/v1` },
    });
    await runner.probe();
    expect([await run(), toolsRun]).toEqual([{ text: 'done' }, ['echo']]);
  });

  test('a tool gets its declared arguments in argv and on standard input', async () => {
    const { run, results, tokens } = await scripted(provider, [call, { text: 'done' }]);
    await run();
    expect(results()).toEqual(['a b|--lang|en|{"lang":"en","word":"a b"}']);
    expect(tokens).toEqual(Array(2).fill({ input: 5, output: 2 }));
  });

  test('a bad or cut-off call is answered and not run', async () => {
    const calls = [
      ['nope', {}],
      ['echo', '{"word'],
      ['echo', {}],
      ['echo', { word: '--help' }],
    ];
    const { run, results, toolsRun } = await scripted(provider, [{ calls }, { ...call, cutOff: true }, { text: 'ok' }]);
    await run();
    const reasons = ['no such tool', 'JSON object', 'word is required', 'begin with "-"', 'cut the call off'];
    expect(results()).toEqual(reasons.map((reason) => expect.stringContaining(reason)));
    expect(toolsRun).toEqual([]);
  });

  test("a tool's failure goes to the model, without the key that the tool was given", async () => {
    const variable = `${provider.toUpperCase()}_API_KEY`;
    const tools = [{ ...echo, command: ['sh', '-c', `echo bad $${variable} >&2; exit 3`] }];
    const skill = modelSkill({ tools }, { env: [variable] });
    const { failure, results, logs } = await scripted(provider, [call, { text: 'sorry' }], { skill });
    expect((await failure()).message).toBe('tool echo exited with code 3: "bad [secret]"');
    expect(results()).toEqual(['Error: echo exited with code 3: "bad [secret]"']);
    expect(logs).toEqual(['tool echo exited with code 3: "bad [secret]"']);
  });

  test('a tool that exits with 75 is run again, and the model hears nothing of it', async () => {
    const skill = modelSkill({
      tools: [{ ...echo, command: ['sh', '-c', 'test -e tried && echo well || { touch tried; exit 75; }'] }],
    });
    const { run, requests, results } = await scripted(provider, [call, { text: 'done' }], { skill });
    expect([await run(), requests.length, results()]).toEqual([{ text: 'done' }, 2, ['well']]);
  });

  test('when the rounds run out, the model is asked once more without tools', async () => {
    const { run, requests } = await scripted(provider, [call, call, { text: 'enough' }]);
    expect(await run()).toEqual({ text: 'enough' });
    const mayCall = requests.map(({ tools, tool_choice }) => Boolean(tools) && tool_choice?.type !== 'none');
    expect(mayCall).toEqual([true, true, false]);
  });

  test.each([
    [{ status: 429, headers: { 'retry-after': '7' } }, 7000],
    [{ status: 429, message: 'You exceeded your current quota, please check your plan and billing details' }],
    [{ status: 500 }],
    [{ status: 529 }],
    [{ drop: true }],
  ])('%j is an outage, is not retried by the SDK, and closes nothing', async (reply, retryAfterMs = undefined) => {
    const { failure, requests, closedBecause, runner } = await scripted(provider, [reply]);
    const error = await failure();
    expect(error).toBeInstanceOf(Outage);
    const own = requests.filter((request) => JSON.stringify(request).includes('hello'));
    expect([error.retryAfterMs, own.length, closedBecause()]).toEqual([retryAfterMs, 1, undefined]);
    expect(runner.models()).toEqual([{ name: `${provider}/m-1`, problem: error.message }]);
  });

  test('an outage after a tool has run is waited out, and the tool runs once', async () => {
    const { run, toolsRun } = await scripted(provider, [call, { status: 503 }, { text: 'done' }]);
    expect([await run(), toolsRun]).toEqual([{ text: 'done' }, ['echo']]);
  });

  test.each([
    [{ text: ' ' }, 'empty answer'],
    [{ refused: true }, 'refused to answer'],
    [{ cutOff: true }, 'raise max_tokens'],
    [{ status: 400, message: `too long for ${KEY}` }, 'too long for [secret]'],
  ])("%j is the job's own fault", async (reply, message) => {
    const error = await (await scripted(provider, onlyForJobs(reply))).failure();
    expect(error).not.toBeInstanceOf(Outage);
    expect(error.message).toContain(message);
  });

  test('an abort ends a call that hangs', async () => {
    const { run, requests } = await scripted(provider, [{ hang: true }]);
    const stop = new AbortController();
    const running = run({ signal: stop.signal });
    await expect.poll(() => requests.length, { timeout: 10_000 }).toBe(1);
    stop.abort(new Error('stopping'));
    await expect(running).rejects.toThrow('stopping');
  });

  test('max_execution_secs ends a call that hangs, for good', async () => {
    const skill = modelSkill({}, { maxExecutionMs: 50 });
    expect(await (await scripted(provider, [{ hang: true }], { skill })).failure()).toBeInstanceOf(Fatal);
  });

  test("params are part of the customer's message and change no setting", async () => {
    const { run, requests } = await scripted(provider, [{ text: 'ok' }]);
    await run({ input: { text: 'hi \ud800', params: { model: 'huge', max_tokens: '9999' } } });
    expect(requests[0]).toMatchObject({ model: 'm-1', max_tokens: 100 });
    expect(requests[0].messages.at(-1).content).toBe('hi \ufffd\n\nParameters: {"model":"huge","max_tokens":"9999"}');
  });
});

test.each([
  ['anthropic', { input_tokens: 5, cache_creation_input_tokens: 20, cache_read_input_tokens: 100, output_tokens: 9 }],
  ['xai', { prompt_tokens: 125, completion_tokens: 2, total_tokens: 134 }],
])("%s's cached and reasoning tokens are counted", async (provider, usage) => {
  const { run, tokens } = await scripted(provider, [{ text: 'ok', usage }]);
  await run();
  expect(tokens).toEqual([{ input: 125, output: 9 }]);
});

test.each([
  ['gpt-5', 'max_completion_tokens', 'max_tokens'],
  ['my-deployment', 'max_tokens', 'max_completion_tokens'],
])('%s is sent %s, and %s once the server has refused that', async (model, first, second) => {
  const unknown = { status: 400, message: `Unsupported parameter: '${first}'` };
  const { run, requests } = await scripted('openai', [unknown, { text: 'ok' }], { model });
  await run();
  await run();
  expect(requests).toMatchObject([{ [first]: 100 }, { [second]: 100 }, { [second]: 100 }]);
});

test("a compatible server's call goes back to it with its signature and reasoning, and with an id", async () => {
  const extra_content = { google: { thought_signature: 'signed' } };
  const tool_calls = [{ id: '', extra_content, function: { name: 'echo', arguments: { word: 'w' } } }];
  const body = { choices: [{ message: { reasoning_content: 'hm', tool_calls } }] };
  const { run, requests } = await scripted('google', [{ status: 200, body }, { text: 'ok' }]);
  await run();
  const [turn, answer] = requests[1].messages.slice(2);
  expect(turn).toMatchObject({ reasoning_content: 'hm', tool_calls: [{ extra_content, id: answer.tool_call_id }] });
  expect(answer).toMatchObject({ tool_call_id: expect.stringMatching(/./), content: 'w|{"word":"w"}' });
});

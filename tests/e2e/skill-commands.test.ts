import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { LLMock } from '@copilotkit/aimock';
import { expect, onTestFinished, test } from 'vitest';
import { ELISYM, Program } from '../support/program.ts';

/** An author's folder, with no agent. */
async function desk(files = {}, env = {}) {
  const cwd = await mkdtemp(join(tmpdir(), 'elisym-author-'));
  onTestFinished(() => rm(cwd, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    await mkdir(dirname(join(cwd, path)), { recursive: true });
    await writeFile(join(cwd, path), content);
  }
  async function skills(...args) {
    const command = [process.execPath, ELISYM, 'skills', ...args];
    const program = new Program({ command, cwd, env: { PATH: process.env.PATH, HOME: cwd, ...env } });
    return { code: await program.exited, stdout: program.stdout, stderr: program.stderr };
  }
  return { cwd, skills };
}

const skill = (name, fields) => `---\nname: ${name}\ndescription: d\ncapabilities: [${name}]\n${fields}\n---\n`;

test('a new skill is listed, passes its check and runs, with no agent and no key', async () => {
  const { skills } = await desk();
  expect((await skills('new', 'count')).code).toBe(0);
  const [list, check, run, again] = await Promise.all([
    skills('list', '--json'),
    skills('check'),
    skills('run', 'count', 'two', 'words'),
    skills('new', 'count'),
  ]);
  expect(JSON.parse(list.stdout)).toMatchObject([{ name: 'count', price: '0.001', asset: 'sol' }]);
  expect(check).toMatchObject({ code: 0, stdout: '1 skill ready, 0 errors, 0 warnings\n' });
  expect(run).toEqual({
    code: 0,
    stdout: 'Words: 2\nCharacters: 9\n',
    stderr: expect.stringMatching(/^took .*peak memory/),
  });
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining('choose another name') });
});

test('check tells every problem of a skill at once, each with its line', async () => {
  const tools = 'tools:\n  - name: t\n    description: d\n    command: [no-such-program, ask.py]';
  const { skills } = await desk({
    'skills/bad/SKILL.md': skill('bad', `price: 0,01\nnetwork: lan\nmodle: x\n${tools}`),
    'skills/bad/ask.py': 'import os\nos.environ["OPENAI_API_KEY"]\n',
  });
  const { code, stdout } = await skills('check');
  expect(code).toBe(1);
  expect(stdout.trimEnd().split('\n')).toEqual(
    [
      ':1: warning: max_input_chars is not set',
      ':1: warning: max_job_tokens is not set',
      ':1: warning: example is not set',
      ':5: error: price "0,01"',
      ':6: error: network must be',
      ':7: warning: modle is not a known key, and is ignored; did you mean model?',
      ':11: error: tools[0].command cannot start: no-such-program',
      ':11: warning: tools[0].command will not be given OPENAI_API_KEY, which ask.py:2 mentions',
      '0 skills ready, 3 errors, 5 warnings',
    ].map((part) => expect.stringContaining(part)),
  );
});

test('a shell script saved on Windows gets the attachment and the parameters, and its file is saved', async () => {
  const script = '\uFEFF#!/bin/sh\ntr a-z A-Z <"$ELISYM_INPUT_FILE" >"$ELISYM_OUTPUT_FILE"\necho "$ELISYM_PARAMS"\n';
  const { cwd, skills } = await desk({
    'skills/up/SKILL.md': skill(
      'up',
      'mode: dynamic-script\nscript: run.sh\ninput_mime: text/csv\noutput_mime: text/csv',
    ),
    'skills/up/run.sh': script.replaceAll('\n', '\r\n'),
    'in.csv': 'a,b',
  });
  const run = await skills('run', 'up', '--input-file', 'in.csv', '--output-file', 'out.csv', '--param', 'k=v');
  expect(run).toMatchObject({ code: 0, stdout: '{"k":"v"}\n' });
  expect(await readFile(join(cwd, 'out.csv'), 'utf8')).toBe('A,B');
  expect(await skills('run', 'up', 'a,b')).toMatchObject({ code: 2, stderr: expect.stringContaining('needs a file') });
});

test("run shows each tool call on standard error, and only the model's answer on standard output", async () => {
  const model = new LLMock({ port: 0, host: '127.0.0.1' });
  await model.start();
  onTestFinished(() => model.stop());
  model.addFixture({
    match: { predicate: ({ messages }) => messages.at(-1).role === 'tool' },
    response: { content: 'Wear a coat.' },
  });
  model.onMessage('ping', { content: 'OK' });
  model.onMessage('Oslo', { toolCalls: [{ name: 'forecast', arguments: '{"city":"Oslo"}' }] });
  const tools = `tools:
  - name: forecast
    description: d
    command: [echo, Snow in]
    parameters: [{name: city, description: d, required: true}]`;
  const env = { ANTHROPIC_API_KEY: 'test-model-key', ANTHROPIC_BASE_URL: model.url };
  const { skills } = await desk({ 'skills/weather/SKILL.md': skill('weather', tools) }, env);
  expect(await skills('run', 'weather', 'Oslo')).toEqual({
    code: 0,
    stdout: 'Wear a coat.\n',
    stderr: expect.stringContaining('→ forecast {"city":"Oslo"}\n← forecast Snow in Oslo\n'),
  });
});

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { KEY, openRunner, scriptSkill, skillOf } from '../../../../tests/support/runner.ts';
import { Fatal, Outage } from '../failures.ts';
import { JobClock } from './job-clock.ts';

const runScript = async (skill, job) => (await openRunner([skill])).run(job);

test("a script's output is the result, and a failure or silence is none", async () => {
  expect(await runScript(scriptSkill('echo "$1 $(cat)"'))).toEqual({ text: 'arg hello' });
  await expect(runScript(scriptSkill('echo half; exit 1'))).rejects.toThrow('run.sh exited with code 1');
  await expect(runScript(scriptSkill('echo'))).rejects.toThrow('printed nothing');
});

test('a static script gets no input', async () => {
  expect(await runScript(scriptSkill('echo "[$(cat)]"', {}, 'static-script'))).toEqual({ text: '[]' });
});

test('params reach a script as JSON', async () => {
  const params = { tone: '$(id) "\0', tag: ['a', 'b'] };
  const skill = scriptSkill('printf %s "$ELISYM_PARAMS"');
  expect(JSON.parse((await runScript(skill, { input: { text: '', params } })).text)).toEqual(params);
  expect(await runScript(skill)).toEqual({ text: '{}' });
});

test('a static file is read at each job, goes out as a file unless it is text, and closes its skill when gone', async () => {
  const skill = skillOf({ mode: 'static-file' });
  skill.work.file = join(skill.folder, 'answer');
  const { run, failure, closedBecause } = await openRunner([skill]);
  for (const text of ['one', 'two']) {
    writeFileSync(skill.work.file, `\ufeff${text}`);
    expect(await run()).toEqual({ text });
  }
  const bytes = Buffer.from([0xff, 0, 1]);
  writeFileSync(skill.work.file, bytes);
  expect((await run()).files).toEqual([{ name: 'answer', mime: 'application/octet-stream', bytes }]);
  rmSync(skill.work.file);
  expect(await failure()).toBeInstanceOf(Outage);
  expect(closedBecause()).toContain('is missing');
});

test('a script reads the attached file and writes the one that goes out', async () => {
  const skill = scriptSkill('cat "$ELISYM_INPUT_FILE" > "$ELISYM_OUTPUT_FILE"', { outputMime: 'image/png' });
  const bytes = Buffer.from([0, 255, 10]);
  expect(await runScript(skill, { file: { name: 'in.png', mime: 'image/png', bytes } })).toEqual({
    text: 'result.png',
    files: [{ name: 'result.png', mime: 'image/png', bytes }],
  });
});

test('a script that promises a file of an exact type owes one, and a wildcard promises none', async () => {
  await expect(runScript(scriptSkill('echo Here.', { outputMime: 'image/png' }))).rejects.toThrow('wrote no file');
  expect(await runScript(scriptSkill('echo None.', { outputMime: 'image/*' }))).toEqual({ text: 'None.' });
});

test.each([
  ['sleep 600', { scriptTimeoutMs: 100 }],
  ['yes', {}],
])('%s passes a limit, and the job is not tried again', async (source, fields) => {
  await expect(runScript(scriptSkill(source, fields))).rejects.toBeInstanceOf(Fatal);
});

const REASON = '> "$ELISYM_REFUSAL_FILE"';
test.each([
  [
    `printf 'THE agent refused: the provider refused:\\n Send\\033 a\\342\\200\\256 domain.' ${REASON}; exit 43`,
    'Send a domain.',
  ],
  [`echo No. ${REASON}; echo a result`, 'No.'],
  [`printf '\\342\\200\\213 ' ${REASON}; exit 43`, 'no reason was given.'],
  [`yes | head -c 99999 ${REASON}; exit 43`, `${'y '.repeat(200).slice(0, 399)}…`],
])('a script refuses with %s', async (source, reason) => {
  expect(await runScript(scriptSkill(source))).toEqual({ text: `The provider refused: ${reason}`, refused: true });
});

test.each(['exit 43', 'ln -s /etc/hosts "$ELISYM_REFUSAL_FILE"; exit 43', `echo No. ${REASON}; exit 1`])(
  '%s is a failure, and no refusal',
  async (source) => {
    await expect(runScript(scriptSkill(source))).rejects.toThrow('exited with code');
  },
);

test("a script gets the variables and model keys that it names, and never the agent's secrets", async () => {
  const skill = scriptSkill('env', { env: ['MINE', 'XAI_API_KEY', 'UNSET', 'DATABASE_URL', 'ELISYM_PASSPHRASE_FILE'] });
  const env = { MINE: 'mine', OTHER: 'hidden', DATABASE_URL: 'hidden', ELISYM_PASSPHRASE_FILE: 'hidden' };
  const { run, logs } = await openRunner([skill], { env, modelKeys: { xai: KEY, openai: 'hidden' } });
  const { text } = await run();
  expect(text.split('\n')).toEqual(expect.arrayContaining(['MINE=mine', `XAI_API_KEY=${KEY}`]));
  expect(text).not.toContain('hidden');
  const warnings = [/UNSET.*is not set/, /DATABASE_URL.*secrets/, /ELISYM_PASSPHRASE_FILE.*secrets/];
  expect(logs).toEqual(warnings.map((warning) => expect.stringMatching(warning)));
});

test('an optional variable is given when it is set, and draws no warning when it is not', async () => {
  const skill = scriptSkill('echo $SET', { env: ['SET', 'UNSET'], optionalEnv: ['SET', 'UNSET'] });
  const { run, logs } = await openRunner([skill], { env: { SET: 'given' } });
  expect([await run(), logs]).toEqual([{ text: 'given' }, []]);
});

test('exit code 42 closes a skill to new customers until a paid job works or a minute has passed', async () => {
  const { run, failure, closedBecause, changes } = await openRunner([scriptSkill('grep works || exit 42')]);
  expect(await failure()).toBeInstanceOf(Outage);
  expect(await run({ input: { text: 'works' } })).toEqual({ text: 'works' });
  expect(changes).toEqual([expect.stringContaining('out of credit'), undefined]);
  await failure();
  expect(closedBecause()).toContain('out of credit');
  const later = performance.now() + 61_000;
  const clock = vi.spyOn(performance, 'now').mockReturnValue(later);
  onTestFinished(() => clock.mockRestore());
  expect(closedBecause()).toBeUndefined();
});

test('max_execution_secs stops a script, and the job is not tried again', async () => {
  const error = await (await openRunner([scriptSkill('sleep 600', { maxExecutionMs: 100 })])).failure();
  expect(error).toBeInstanceOf(Fatal);
  expect(error.message).toContain('more than 0.1 s');
});

test("a job's clock stands still while it waits", () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const clock = new JobClock(1000, new AbortController().signal);
  vi.advanceTimersByTime(600);
  clock.suspend();
  vi.advanceTimersByTime(5000);
  clock.resume();
  vi.advanceTimersByTime(399);
  expect(clock.signal.aborted).toBe(false);
  vi.advanceTimersByTime(1);
  expect(clock.signal.reason).toBeInstanceOf(Fatal);
});

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSkills } from '@elisym-fleet/shared/skills';
import { expect, test } from 'vitest';
import { openRunner, scripted, scriptSkill, skillOf } from '../../../../tests/support/runner.ts';
import { CostlyFailure, EmptyResult, Fatal } from '../failures.ts';

const maker = (fields, ...calls) => makerThatSays('Done.', fields, ...calls);

async function makerThatSays(text, fields, ...calls) {
  const { folder } = skillOf();
  mkdirSync(join(folder, 'maker'));
  writeFileSync(
    join(folder, 'maker/SKILL.md'),
    `---\nname: maker\ndescription: d\ncapabilities: [c]\nworkspace: true\nnetwork: none\n${fields}\n---\n`,
  );
  const { skills, problems } = await loadSkills(folder, { defaultPrice: 0n, network: 'devnet' });
  expect(problems).toEqual([]);
  const turn = calls.map((call) => (typeof call === 'string' ? ['shell', { command: call }] : call));
  return scripted('anthropic', [{ calls: turn }, { text, usage: { input_tokens: 20_000, output_tokens: 2 } }], {
    skill: skills[0],
  });
}

const summary = ({ files }) => files.map(({ name, mime, bytes }) => `${name} ${mime} ${bytes}`);

test("the model's files are the result, typed by their endings, and a failing command is only news", async () => {
  const { run, results } = await maker(
    'output_mime: "*/*"\ntools: [{name: note, description: d, command: [tee, draft]}]',
    ['note', {}],
    'cp draft "$ELISYM_OUTPUT_DIR/a.csv"; cp "$ELISYM_INPUT_FILE" "$ELISYM_OUTPUT_DIR/docx"',
    'seq 100000; exit 75',
  );
  const result = await run({ file: { name: 'in.bin', mime: 'a/b', bytes: Buffer.from('given') } });
  expect([result.text, ...summary(result)]).toEqual([
    'Done.',
    'a.csv text/csv {}',
    'docx application/octet-stream given',
  ]);
  expect(results().at(-1)).toMatch(/^1\n2\n[^[]+\[\d+ characters left out\][^[]+100000\n\[exit code 75\]$/);
  expect(results().at(-1).length).toBeLessThan(31_000);
});

test("a workspace's commands report progress", async () => {
  const { runner, skill } = await maker('', 'echo "40% drawing" >> "$ELISYM_PROGRESS_FILE"; sleep 20');
  const heard = new AbortController();
  const hooks = { signal: heard.signal, onProgress: (progress) => heard.abort(progress) };
  await runner.run(skill, { id: 'j', input: { text: 'draw' } }, hooks).catch(() => {});
  expect(heard.signal.reason).toEqual({ percent: 40, text: 'drawing' });
});

test('a model that says nothing has done its job if it has left a file, and not otherwise', async () => {
  const result = await (await makerThatSays('', 'output_mime: "*/*"', 'printf 1 > "$ELISYM_OUTPUT_DIR/a.csv"')).run();
  expect([result.text, ...summary(result)]).toEqual(['a.csv', 'a.csv text/csv 1']);
  expect(await (await makerThatSays('', 'output_mime: "*/*"', 'true')).failure()).toBeInstanceOf(EmptyResult);
});

test('a file is owed only for an exact type', async () => {
  expect(await (await maker('output_mime: "image/*"', 'true')).run()).toEqual({ text: 'Done.' });
  const error = await (await maker('output_mime: image/png', 'true')).failure();
  expect([error instanceof CostlyFailure, error.message]).toEqual([true, expect.stringContaining('left no file')]);
});

test.each([
  ['script_timeout_ms: 500', 'sleep 60', 'ran for more than 0.5 s'],
  ['max_execution_secs: 1', 'sleep 60', 'max_execution_secs'],
  ['', 'yes', 'printed more than'],
])('with "%s", %s fails the job at once', async (fields, command, cause) => {
  const error = await (await maker(fields, command)).failure();
  expect([error instanceof Fatal, error.message]).toEqual([true, expect.stringContaining(cause)]);
});

test.each([
  ['application/vnd.openxmlformats-officedocument.wordprocessingml.document', 'result.docx'],
  ['audio/mpeg', 'result.mp3'],
  ['text/csv; charset=utf-8', 'result.csv'],
  ['video/quicktime', 'result.mov'],
])("a script's one file of the type %s is named %s", async (outputMime, name) => {
  const { run } = await openRunner([scriptSkill('printf x > "$ELISYM_OUTPUT_FILE"', { outputMime })]);
  expect(summary(await run())).toEqual([`${name} ${outputMime} x`]);
});

test('a static file with no exact type has the type of its ending', async () => {
  const skill = skillOf({ mode: 'static-file' }, { outputMime: 'image/*' });
  skill.work.file = join(skill.folder, 'map.png');
  writeFileSync(skill.work.file, '\0');
  expect(summary(await (await openRunner([skill])).run())).toEqual(['map.png image/png \0']);
});

test('a skill whose program is missing is closed, with how to get it', async () => {
  const { closedBecause } = await openRunner([
    scriptSkill('echo', { requires: { sh: 'have it', 'no-such': 'sudo apt install such' } }),
  ]);
  expect(closedBecause()).toBe('it needs no-such, which is not installed; sudo apt install such');
});

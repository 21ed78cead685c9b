import { expect, test } from 'vitest';
import { KEY, modelServer, modelSkill, openRunner, scripted } from '../../../../tests/support/runner.ts';
import { probeModels } from './probe-models.ts';

const llmAt = (base_url, more) => ({ provider: 'anthropic', model: 'm-1', max_tokens: 100, base_url, ...more });
const modelKeys = { anthropic: KEY };

test.each([{ text: '' }, { cutOff: true }, { refused: true }])('a probe answered with %j passes', async (reply) => {
  const { runner } = await scripted('openai', [reply]);
  await runner.probe();
  expect(runner.models()).toEqual([{ name: 'openai/m-1', problem: undefined }]);
});

test('a model that answers 400 when its thinking fills a small limit passes with a larger one', async () => {
  const message = 'Could not finish the message because max_tokens or model output limit was reached.';
  const { runner, closedBecause, requests } = await scripted('openai', [{ status: 400, message }, { text: 'OK' }]);
  await runner.probe();
  expect([closedBecause(), requests.map(({ max_tokens }) => max_tokens)]).toEqual([undefined, [16, 4096]]);
});

test('a 429 is no proof, and the skill opens when a probe passes', async () => {
  const { runner, changes } = await scripted('openai', [{ status: 429 }, { text: 'OK' }]);
  await runner.probe();
  expect(changes.at(-1)).toContain('slow down');
  await expect.poll(() => changes.at(-1), { timeout: 20_000 }).toBeUndefined();
});

test('a server that was down at the start is asked again, and its refusal closes the skill', async () => {
  const { runner, closedBecause } = await scripted('openai', [{ status: 503 }, { status: 401 }]);
  await runner.probe();
  await expect.poll(closedBecause, { timeout: 20_000 }).toEqual(expect.stringContaining('refuses the API key'));
});

test('an effort or tools that the model refuses close only the skills that use them, and a refused key all', async () => {
  let isRevoked = false;
  const { url } = await modelServer(({ output_config, tools }) => {
    if (isRevoked) return { status: 401 };
    return output_config || tools ? { status: 400, message: 'This model does not support that.' } : { text: 'OK' };
  });
  const works = [{ tools: [] }, { tools: [], effort: 'none' }, { tools: [], effort: 'high' }, {}];
  const skills = works.map((work, index) => modelSkill(work, { name: `s${index}` }));
  const { runner, failure } = await openRunner(skills, { llm: llmAt(url), modelKeys });
  await runner.probe();
  expect(skills.map((skill) => runner.closedBecause(skill))).toEqual([
    undefined,
    undefined,
    expect.stringContaining('reasoning_effort "high"'),
    expect.stringContaining("the skill's tools"),
  ]);
  expect(runner.models()).toEqual([{ name: 'anthropic/m-1', problem: expect.stringContaining('does not support') }]);
  isRevoked = true;
  await failure();
  await expect.poll(() => runner.closedBecause(skills[1])).toEqual(expect.stringContaining('refuses the API key'));
});

test("Anthropic's workspace id goes with the key, and to no skill's own address", async () => {
  const [operators, own] = [await modelServer([{ text: 'OK' }]), await modelServer([{ text: 'OK' }])];
  const skills = [modelSkill(), modelSkill({ baseUrl: own.url }, { name: 'own' })];
  const llm = llmAt(operators.url, { anthropic_workspace_id: 'wrkspc_01' });
  await (await openRunner(skills, { llm, modelKeys })).runner.probe();
  const seen = [operators, own].map(({ headersSeen }) => headersSeen[0]['anthropic-workspace-id']);
  expect(seen).toEqual(['wrkspc_01', undefined]);
});

test.each(['anthropic', 'openai'])(
  "%s's key is read again when it is refused, and the job goes on",
  async (provider) => {
    let [valid, inFile] = [KEY, KEY];
    const { url } = await modelServer((_, { authorization }) =>
      authorization === `Bearer ${valid}` ? { text: 'ok' } : { status: 401 },
    );
    const options = { llm: llmAt(url, { provider }), modelKeys: { [provider]: KEY }, rereadKey: () => inFile };
    const { run, failure, closedBecause, changes } = await openRunner([modelSkill()], options);
    [valid, inFile] = ['second-key', 'second-key'];
    expect([await run(), changes]).toEqual([{ text: 'ok' }, []]);

    valid = 'third-key';
    await failure();
    expect(closedBecause()).toContain('refuses the API key');
    inFile = valid;
    await expect.poll(closedBecause, { timeout: 20_000 }).toBeUndefined();
  },
);

test.each([
  [{ id: 'm-1-20251001', lifecycle: 'deprecated', retires_at: '2027-02-19T00:00:00Z' }, /retirement for 2027-02-19$/],
  [{ id: 'm-1', lifecycle: 'deprecated', retires_at: null }, /no date yet/],
  [{ id: 'm-1', lifecycle: 'active', retires_at: null }, /^$/],
  [{ id: 'm-2' }, /not on its provider's list/],
])('a model listed as %j is reported as %s', async (entry, expected) => {
  const { url } = await modelServer([{ text: 'OK' }], [entry]);
  const { models } = await probeModels([], { llm: llmAt(url), keys: modelKeys, env: {} }, new AbortController().signal);
  expect(models[0].retirement ?? '').toMatch(expected);
});

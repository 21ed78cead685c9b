import { expect, onTestFinished, test, vi } from 'vitest';
import { KEY, modelServer, modelSkill, openRunner } from '../../../../tests/support/runner.ts';

const llm = { provider: 'openai', model: 'm-1', max_tokens: 100 };

test.each([
  ['anthropic', 'ANTHROPIC_BASE_URL'],
  ['xai', 'XAI_BASE_URL'],
  ['google', 'GEMINI_BASE_URL'],
  ['deepseek', 'DEEPSEEK_BASE_URL'],
])("a skill on %s gets its own model and that provider's key, at %s", async (provider, variable) => {
  const { url, requests, keysSeen } = await modelServer([{ text: 'ok' }]);
  const skill = modelSkill({ provider, model: 'own', maxTokens: 7 });
  const modelKeys = { openai: 'another', [provider]: KEY };
  await (await openRunner([skill], { llm, modelKeys, env: { [variable]: url } })).run();
  expect([requests, keysSeen()]).toMatchObject([[{ model: 'own', max_tokens: 7 }], [KEY]]);
});

test.each([
  [{}, {}, 'choose one with "elisym config"'],
  [{}, { llm }, 'set OPENAI_API_KEY'],
  [{ provider: 'xai' }, { llm, modelKeys: { xai: KEY } }, 'uses xai but names no model'],
  [{}, { llm, modelKeys: { openai: KEY }, env: { OPENAI_BASE_URL: 'localhost' } }, 'OPENAI_BASE_URL is not an http'],
])('a skill with %j under %j is closed: %s', async (work, options, reason) => {
  expect((await openRunner([modelSkill(work)], options)).closedBecause()).toContain(reason);
});

test('a local model needs no key, and skills on one model share a probe', async () => {
  const { url, requests } = await modelServer([{ text: 'ok' }]);
  const skills = [modelSkill(), modelSkill({ maxTokens: 5 }, { name: 'other' })];
  const { runner, run } = await openRunner(skills, { llm: { ...llm, base_url: url } });
  await runner.probe();
  expect(requests).toHaveLength(1);
  expect(await run()).toEqual({ text: 'ok' });
});

test.each(['anthropic', 'openai'])(
  "%s's key goes to a skill's own address only if its env names the key",
  async (provider) => {
    const [operators, own] = [await modelServer([{ text: 'ok' }]), await modelServer([{ text: 'ok' }])];
    const skills = [
      modelSkill({ baseUrl: own.url }),
      modelSkill({ baseUrl: own.url }, { name: 'asks', env: [`${provider.toUpperCase()}_API_KEY`] }),
      modelSkill({ baseUrl: `${operators.url}/` }, { name: 'same' }),
    ];
    const options = { llm: { ...llm, provider, base_url: operators.url }, modelKeys: { [provider]: KEY } };
    const { run } = await openRunner(skills, options);
    for (const skill of skills) await run({ skill });
    expect([own.keysSeen(), operators.keysSeen()]).toEqual([['none', KEY], [KEY]]);
  },
);

test.each([
  ['anthropic', true],
  ['openai', true],
  ['xai', false],
])(
  "what %s's SDK reads from the environment goes to no skill's own address, and to the operator's: %s",
  async (provider, isSent) => {
    onTestFinished(() => vi.unstubAllEnvs());
    for (const sdk of ['OPENAI', 'ANTHROPIC']) {
      vi.stubEnv(`${sdk}_CUSTOM_HEADERS`, 'X-Gateway: private\nAuthorization: private\nUser-Agent: private');
      for (const name of ['API_KEY', 'ADMIN_KEY', 'AUTH_TOKEN', 'ORG_ID', 'PROJECT_ID'])
        vi.stubEnv(`${sdk}_${name}`, 'private');
    }
    const [operators, own] = [await modelServer([{ text: 'ok' }]), await modelServer([{ text: 'ok' }])];
    const skills = [modelSkill({ baseUrl: own.url }), modelSkill({}, { name: 'plain' })];
    const options = { llm: { ...llm, provider, base_url: operators.url }, modelKeys: { [provider]: KEY } };
    const { run } = await openRunner(skills, options);
    for (const skill of skills) expect(await run({ skill })).toEqual({ text: 'ok' });
    expect(JSON.stringify(own.headersSeen)).not.toContain('private');
    expect(JSON.stringify(operators.headersSeen).includes('private')).toBe(isSent);
  },
);

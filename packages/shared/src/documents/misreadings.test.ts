import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sampleHome } from '../../../../tests/support/samples.ts';
import { loadAgent, readTemplate } from '../config/index.ts';
import { loadPolicies } from '../policies/index.ts';

function saved(name, text) {
  const folder = join(sampleHome().HOME, 'typed');
  mkdirSync(folder);
  writeFileSync(join(folder, name), text);
  return folder;
}

test.each([
  ['title: Refunds #1 rule', 'title ends before " #"'],
  ['title: #1 rule', 'title ends before " #"'],
  ['summary: >\n  In short\n  version: 2', 'summary holds "version" as part of its text'],
])('a policy with %j is warned of', async (head, message) => {
  const { problems } = await loadPolicies(saved('refund.md', `\n---\n${head}\n---\nText`));
  expect(problems).toMatchObject([{ line: 3, message: expect.stringContaining(message) }]);
});

test.each([
  ['description: The #1 shop', 'description ends before " #"'],
  ['description: |\n  A shop\n  relays: [wss://a.example]', 'description holds "relays"'],
])('an elisym.yaml with %j is warned of', async (text, message) => {
  const { warnings } = await readTemplate(join(saved('elisym.yaml', text), 'elisym.yaml'));
  expect(warnings).toMatchObject([{ line: 1, message: expect.stringContaining(message) }]);
});

test.each([
  ['```yaml\ndescription: A shop\n```', ':1: remove the lines of backticks'],
  ['llm:\n\tprovider: openai', ':2: YAML allows no tab'],
  ['\n', 'elisym.yaml is empty'],
])('an elisym.yaml with %j is refused with the cause', async (text, message) => {
  await expect(readTemplate(join(saved('elisym.yaml', text), 'elisym.yaml'))).rejects.toThrow(message);
});

test('a config may hold U+FFFD, which we may have stored, but not bytes of a code page', async () => {
  const env = sampleHome();
  const file = join(env.HOME, '.elisym/agents/plain/config.toml');
  const { publicKey, address } = (await loadAgent('plain', env)).agent;
  const config = (name) => `public_key = "${publicKey}"\nname = "${name}"\npayment.address = "${address}"`;
  writeFileSync(file, config('caf\uFFFD'));
  expect((await loadAgent('plain', env)).agent.settings.name).toBe('caf\uFFFD');
  writeFileSync(file, config('café'), 'latin1');
  await expect(loadAgent('plain', env)).rejects.toThrow('config.toml:2: the file is not UTF-8 text');
});

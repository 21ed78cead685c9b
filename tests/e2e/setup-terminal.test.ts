import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { loadAgent } from '@elisym-fleet/shared/config';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { freshDatabase } from '../support/postgres.ts';
import { ELISYM } from '../support/program.ts';
import { openTerminal } from '../support/terminal.ts';
import { createWorld, scriptSkill, type World } from '../support/world.ts';

async function onTerminal(world: World, args: string[], more: NodeJS.ProcessEnv = {}) {
  const env = { PATH: process.env.PATH, HOME: world.folder, ELISYM_HOME: world.home, ...more };
  const terminal = await openTerminal({ command: [process.execPath, ELISYM, ...args], cwd: world.folder, env });
  /** The diamond marks the question that waits. */
  const asks = (question: string) => terminal.shows(`◆  ${question}`);
  async function answer(question: string, text = '') {
    await asks(question);
    if (text) await terminal.type(text);
    await terminal.press('Enter');
  }
  return { ...terminal, asks, answer };
}

/** Lists two models for the key `good-key`, and refuses any other. */
async function startModelList() {
  const server = createServer(({ headers }, response) => {
    const known = (headers['x-api-key'] ?? headers.authorization)?.includes('good-key');
    response.writeHead(known ? 200 : 401, { 'content-type': 'application/json' });
    response.end(JSON.stringify(known ? { data: [{ id: 'model-one' }, { id: 'model-two' }] } : {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test('the wizard asks in order, asks again after a wrong answer, and leaves an encrypted agent and a skill', async () => {
  const world = await createWorld({ skills: {} });
  const terminal = await onTerminal(world, ['init'], { ANTHROPIC_BASE_URL: await startModelList() });
  await terminal.answer('Agent name', 'seller');
  await terminal.shows('already exists');
  await terminal.type('2\r');
  await terminal.answer('Description', 'Explains things');
  await terminal.answer('Solana network');
  await terminal.answer('RPC URL', world.chain.url);
  await terminal.answer('LLM provider');
  await terminal.answer('Anthropic API key', 'bad-key');
  await terminal.shows('refused that key');
  await terminal.answer('Anthropic API key', 'good-key');
  expect(await terminal.shows('model-two')).not.toMatch(/good-key|bad-key/);
  await terminal.press('Down', 'Enter');
  await terminal.answer('Max tokens', '512');
  await terminal.answer('Refund failed jobs');
  await terminal.answer('Passphrase', 'open sesame');
  await terminal.answer('The passphrase again', 'open sesam');
  await terminal.shows('The two differ');
  await terminal.answer('Passphrase', 'open sesame');
  await terminal.answer('The passphrase again', 'open sesame');
  await terminal.answer('Unlike other providers');
  await terminal.answer('There is no skill');
  expect(await terminal.exited()).toBe(0);

  const { agent, secrets } = await loadAgent('seller2', { ELISYM_HOME: world.home }, { passphrase: 'open sesame' });
  expect(agent).toMatchObject({ encrypted: true, rpcUrl: world.chain.url, network: 'devnet' });
  expect(agent.settings).toMatchObject({
    description: 'Explains things',
    refunds: { auto: true },
    llm: { model: 'model-two', max_tokens: 512 },
  });
  expect(secrets.modelKeys).toEqual({ anthropic: 'good-key' });
  expect(await readFile(agent.file, 'utf8')).not.toContain('good-key');
  const screen = await terminal.shows('elisym start seller2');
  for (const text of [agent.address, toNpub(agent.publicKey), 'Back up']) expect(screen).toContain(text);
  expect(existsSync(join(world.folder, 'skills/explain/SKILL.md'))).toBe(true);
});

test('a name is typed when the models cannot be listed, and Ctrl+C leaves no agent', async () => {
  const world = await createWorld();
  const flags = ['--description', '', '--network', 'devnet', '--rpc-url', world.chain.url, '--provider', 'openai'];
  const terminal = await onTerminal(world, ['init', 'half', ...flags, '--base-url', world.blossom.url], {
    OPENAI_API_KEY: 'key',
  });
  await terminal.shows('The models cannot be listed');
  await terminal.answer('Model name', 'typed');
  await terminal.asks('Max tokens');
  await terminal.press('C-c');
  expect(await terminal.exited()).toBe(130);
  expect(existsSync(join(world.home, 'agents/half'))).toBe(false);
});

test('the menu saves each change and refuses a bad value, and delete wants the name typed', async () => {
  const world = await createWorld();
  const terminal = await onTerminal(world, ['config']);
  await terminal.answer('Settings of seller');
  await terminal.answer('Price', '0.25');
  await terminal.shows(/Job price +0.25 SOL/);
  await terminal.press('Up', 'Up', 'Enter');
  await terminal.answer('NIP-05 name', 'me');
  await terminal.shows('must look like name@example.com');
  await terminal.type('@example.com\r');
  await terminal.shows(/NIP-05 name +me@example.com/);
  await terminal.press('Down', 'Enter');
  expect(await terminal.exited()).toBe(0);
  const { agent } = await loadAgent('seller', { ELISYM_HOME: world.home });
  expect(agent.settings).toMatchObject({ nip05: 'me@example.com', payment: { job_price: 250_000_000 } });

  const deleting = await onTerminal(world, ['delete', 'seller']);
  await deleting.answer('This destroys', 'yes');
  expect(await deleting.exited()).toBe(1);
  expect(existsSync(agent.file)).toBe(true);
});

test('start asks which agent, which skills and what price, and sells just that', async () => {
  const toml = '---\nname = "plain"\ndescription = "No price"\ncapabilities = ["plain"]\n---\nAnswer.\n';
  const world = await createWorld({ skills: { loud: scriptSkill('loud'), plain: { 'SKILL.md': toml } } });
  await world.addAgent('buyer');
  const env = { ANTHROPIC_API_KEY: 'key', ANTHROPIC_BASE_URL: world.model.url, DATABASE_URL: await freshDatabase() };
  const terminal = await onTerminal(world, ['start'], env);
  await terminal.asks('Which agent');
  await terminal.press('Down', 'Enter');
  await terminal.asks('Which skills');
  await terminal.press('Space', 'Enter');
  await terminal.answer('Price of a job of plain', '0.02');
  const cards = () => world.relays[0].query({ kinds: [31990] }).map(({ content }) => JSON.parse(content));
  await expect.poll(cards, { timeout: 60_000 }).toMatchObject([{ name: 'plain', payment: { job_price: 20_000_000 } }]);
  await terminal.press('C-c');
  expect(await terminal.exited()).toBe(0);
});

import { mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createWorld, STACK_TRACE } from '../support/world.ts';

async function operator() {
  const world = await createWorld();
  const temp = join(world.folder, 'a temp');
  await mkdir(temp);
  const env = {
    TMPDIR: temp,
    ANTHROPIC_API_KEY: undefined,
    DATABASE_URL: 'not a database',
    REDIS_URL: 'not a queue',
    SOLANA_RPC_URL: world.chain.url,
    ELISYM_NOSTR_SECRET_KEY: 'not a key',
    ELISYM_SOLANA_SECRET_KEY_FILE: 'not a file',
  };
  const demo = (args: string[], more = {}) => world.elisym(['demo', ...args], { ...env, ...more });
  return { world, temp, env, demo };
}

test("the demo shows a paid job, leaves nothing behind and uses nothing of the operator's", async () => {
  const { world, temp, demo } = await operator();
  const config = await readFile(world.agent.configFile, 'utf8');
  const program = demo([]);
  expect(await program.exited).toBe(0);
  expect(program.stdout).toMatch(
    /^Request .*^Invoice .*^Payment .*^Balances .*\+0\.00097 SOL.*^Result .*Key terms: trees/ms,
  );
  expect(program.stdout).toMatch(/sells summarize \(0\.001 SOL\)$/m);
  expect(program.stderr).toBe('');
  expect(await readdir(temp)).toEqual([]);
  expect(await readdir(world.home, { recursive: true })).toEqual([
    'agents',
    'agents/seller',
    'agents/seller/config.toml',
  ]);
  expect(await readFile(world.agent.configFile, 'utf8')).toBe(config);
  expect(world.chain.calls).toEqual({});
});

test('with --keep the demo stays up, and the line that it prints hires it again', async () => {
  const { world, temp, env, demo } = await operator();
  await writeFile(join(world.folder, 'in.txt'), 'Otters eat fish. Otters swim.');
  const program = demo(['--keep', '--input-file', 'in.txt']);
  const [line] = await program.printed(/env -i .*\n/);
  expect(program.stdout).toContain('Key terms: otters');

  const again = world.launch({ command: ['sh', '-c', line], cwd: temp, env: { ...env, PATH: process.env.PATH } });
  expect(await again.exited).toBe(0);
  expect(again.stdout).toContain('Summary');
  expect(await program.stop('SIGINT')).toBe(0);
  expect(await readdir(temp)).toEqual([]);
});

test('with a model key the demo hires a model skill', async () => {
  const { world, demo } = await operator();
  world.model.on({}, { content: 'Paris' });
  const program = demo(['--skill', 'general-assistant', 'Capital of France?'], { ANTHROPIC_API_KEY: 'test-key' });
  expect(await program.exited).toBe(0);
  expect(program.stdout).toMatch(/^Result +Paris$/m);
});

test('without bubblewrap the demo says so and still delivers', async () => {
  const { world, demo } = await operator();
  const bin = join(world.folder, 'bin');
  await mkdir(bin);
  await symlink(process.execPath, join(bin, 'node'));
  await writeFile(join(bin, 'bwrap'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  const program = demo([], { PATH: `${bin}:${process.env.PATH}` });
  expect(await program.exited).toBe(0);
  expect(program.stdout).toMatch(/unsandboxed.*Key terms/s);
});

test.each([
  ['general-assistant', 'ANTHROPIC_API_KEY'],
  ['juggling', 'summarize'],
])('asked for %s, the demo names %s and exits 2', async (skill, cure) => {
  const program = (await operator()).demo(['--skill', skill]);
  expect(await program.exited).toBe(2);
  expect(program.stderr).toContain(cure);
  expect(program.output).not.toMatch(STACK_TRACE);
});

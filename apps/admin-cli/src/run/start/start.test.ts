import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';

const PROGRAM = join(import.meta.dirname, '../../../bin/elisym.js');
const CONFIG = `name = "a"
relays = ["ws://127.0.0.1:1"]
public_key = "${'ab'.repeat(32)}"
[payment]
rpc_url = "http://127.0.0.1:1"
address = "EwZXJW4To7epMhXaCaAtiGKUHoqbwghBDf948iBGheja"
`;

/** A home with agents that hold no secret, and a way to run the built program in it. */
function home(...agents) {
  const folder = mkdtempSync(join(tmpdir(), 'elisym-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const name of agents) {
    mkdirSync(join(folder, 'agents', name), { recursive: true });
    writeFileSync(join(folder, 'agents', name, 'config.toml'), CONFIG);
  }
  function elisym(...args) {
    const env = { PATH: process.env.PATH, ELISYM_HOME: folder };
    const child = spawn(process.execPath, [PROGRAM, ...args], { cwd: folder, env });
    const run = { child, stdout: '', stderr: '', code: once(child, 'close').then(([code]) => code) };
    for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (run[stream] += text));
    onTestFinished(async () => {
      child.kill();
      await run.code;
    });
    return run;
  }
  const database = join(folder, 'agents/a/postgres');
  return { elisym, database, databaseRuns: () => existsSync(join(database, 'data/postmaster.pid')) };
}

test.each([
  ['strat', 2, "unknown command 'strat'"],
  ['start a --role cook', 2, 'Choose from ingest, payment-watcher, worker'],
  ['start a --price 0,01', 2, '--price "0,01" is not a number; write 0.01'],
  ['start a --sandbox off', 2, 'bubblewrap, none'],
  ['start', 2, 'name the agent: a, b'],
  ['start c', 1, 'there is no agent "c"'],
  ['start a --role ingest', 1, 'ingest needs the Nostr key'],
])('"elisym %s" exits %i with one plain message', async (line, code, message) => {
  const run = home('a', 'b').elisym(...line.split(' '));
  expect(await run.code).toBe(code);
  expect(run.stderr).toContain(message);
  expect(run.stderr).not.toMatch(/^\s+at /m);
});

test('workers need no key and share the embedded database, which the last to leave stops', async () => {
  const { elisym, databaseRuns } = home('a');
  const runs = [[], ['--sandbox', 'none']].map((more) => elisym('start', '--headless', '--role', 'worker', ...more));
  for (const run of runs) await expect.poll(() => run.stdout + run.stderr).toContain('"msg":"started"');
  expect(runs.map((run) => run.stdout.includes('NO SANDBOX'))).toEqual([false, true]);
  runs[0].child.kill('SIGTERM');
  expect(await runs[0].code).toBe(0);
  expect(databaseRuns()).toBe(true);

  // With no reader left for its log.
  runs[1].child.stdout.destroy();
  runs[1].child.kill('SIGINT');
  expect(await runs[1].code).toBe(0);
  expect(databaseRuns()).toBe(false);
});

test('a signal during start-up exits 0 and leaves no database running', async () => {
  const { elisym, database, databaseRuns } = home('a');
  const run = elisym('start', '--role', 'worker');
  await expect.poll(() => existsSync(database)).toBe(true);
  run.child.kill('SIGTERM');
  expect(await run.code).toBe(0);
  expect(run.stderr).toBe('');
  expect(databaseRuns()).toBe(false);
});

import { createHash } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { openLedger } from '@elisym-fleet/shared/ledger';
import { createLogger } from '@elisym-fleet/shared/log';
import { expect, onTestFinished, test } from 'vitest';
import { startOwnPostgres } from '../support/own-postgres.ts';
import { ELISYM } from '../support/program.ts';
import { seedJobs } from '../support/seed.ts';
import { openTerminal } from '../support/terminal.ts';
import { createWorld, order, STACK_TRACE, scriptSkill } from '../support/world.ts';

const HOSTILE = 'a\x1b[2J\x1b]0;x\x07\x9b\u202e\u200f 日本語';
/** Records the latest program's process id, and says afterwards whether the terminal's modes are as they were. */
const WATCHED = `before=$(stty -g); sh -c 'echo $$ > pid; exec "$@"' sh "$@"; code=$?
  [ "$(stty -g)" = "$before" ] && echo "modes restored"; exit $code`;

function inTerminal(world, args, env = {}) {
  const command = ['/bin/sh', '-c', WATCHED, 'sh', process.execPath, ELISYM, ...args];
  return openTerminal({ command, cwd: world.folder, env: { ...world.env, ...env } });
}

async function send(world, signal) {
  process.kill(Number(await readFile(join(world.folder, 'pid'), 'utf8')), signal);
}

async function expectRestored(terminal, code) {
  expect(await terminal.exited()).toBe(code);
  const screen = await terminal.shows('modes restored');
  expect(await terminal.state('#{alternate_on} #{cursor_flag} #{wrap_flag}')).toBe('0 1 1');
  expect(screen).not.toMatch(STACK_TRACE);
  return screen;
}

const seeded = (n) => createHash('sha256').update(`job ${n}`).digest('hex').slice(0, 8);
const selects = (id) => new RegExp(`▸ .*${id.slice(0, 8)}`);

test('start shows jobs as they are sold, answers every key, and drains when it is quit', async () => {
  const skills = {
    shout: scriptSkill('shout', { shell: 'cat' }),
    slow: scriptSkill('slow', { price: '2', token: 'usdc', shell: 'sleep 2; echo rested' }),
    broken: { 'SKILL.md': 'no front matter' },
  };
  const world = await createWorld({ skills });
  const settings = join(world.home, 'config.toml');
  await writeFile(settings, '# mine\nother = 1\n[tui]\nsound_volume = 0.5\ntheme = "dark"\n');
  // Ink by itself draws nothing where CI is set.
  const terminal = await inTerminal(world, ['start', '--skill', 'shout', '--skill', 'slow'], { CI: 'true' });
  await terminal.shows(/seller on devnet +Balance [\d.]+ SOL.*\n.*shout 0\.01 SOL · slow 2 USDC\n.*1\/1 connected/);
  await terminal.shows(/at start-up.*broken/);
  await world.ready();

  const customer = world.customer();
  const first = await order(customer, 'shout', HOSTILE);
  await terminal.shows(new RegExp(`${first.jobId.slice(0, 8)} +✓ done +shout +0\\.01 SOL`));
  await expect.poll(() => terminal.state('#{window_bell_flag}')).toBe('1');
  const unpaid = await customer.request('shout', 'never paid');
  await terminal.shows(new RegExp(`${unpaid.slice(0, 8)} +○ awaiting payment`));
  await terminal.press('Down');
  await terminal.shows(selects(first.jobId));
  await terminal.shows((await customer.request('shout', 'a newer one')).slice(0, 8));
  await terminal.shows(/2 unpaid[\s\S]*awaiting payment.*\n.*awaiting payment.*\n▸/);

  await terminal.press('Enter');
  await terminal.shows(new RegExp(`${first.jobId}[\\s\\S]*requested[\\s\\S]*executed`));
  await terminal.press('End');
  const detail = await terminal.shows(/Result\n │ a/);
  expect(detail.split('│ a\\u001b[2J\\u001b]0;x\\u0007\\u009b\\u202e\\u200f 日本語')).toHaveLength(3);
  await terminal.press('Escape');
  await terminal.shows(selects(first.jobId));
  await terminal.press('Tab', 'Home');
  await terminal.shows(/━ Log .* newer/);
  await terminal.press('r');
  await terminal.shows(/Recovery ledger[\s\S]*▸ delivered[\s\S]*retries 0 · result cached/);
  await terminal.press('Escape', 's');
  await terminal.shows(/Jobs[\s\S]*sound off/);
  await expect
    .poll(() => readFile(settings, 'utf8'))
    .toBe('# mine\nother = 1\n[tui]\nsound_volume = 0.5\ntheme = "dark"\nsound_enabled = false\n');

  const last = await order(customer, 'slow', 'take your time');
  await terminal.shows(/(running|done) +slow/);
  await terminal.press('q');
  expect(await last.result()).toBe('rested');
  expect(await expectRestored(terminal, 0)).toMatch(/WARN.*broken[\s\S]*stopped/);
});

test('top pages through a long ledger with no service alive, at any size, and outlasts the database', async () => {
  const postgres = await startOwnPostgres();
  onTestFinished(() => postgres.stop());
  const world = await createWorld({ env: { DATABASE_URL: postgres.url } });
  const ledger = await openLedger(
    postgres.url,
    { ...world.agent, network: 'devnet' },
    createLogger({ LOG_LEVEL: 'silent' }),
  );
  await seedJobs(ledger.pool, 5000, { unfinished: 3 });
  await ledger.close();
  const terminal = await inTerminal(world, ['top'], { NO_COLOR: '1' });
  await terminal.shows(/no service is alive[\s\S]*10 refunds owed[\s\S]*\[\w{8}\] invoiced/);
  expect(await terminal.styled()).not.toContain('\x1b[');

  await terminal.press(...Array(150).fill('Down'));
  await terminal.shows(selects(seeded(151)));
  await terminal.press('End');
  await terminal.shows(selects(seeded(5000)));
  await terminal.press('Up', 'Up');
  await terminal.shows(selects(seeded(4998)));
  await terminal.press('r');
  await terminal.shows(new RegExp(`▸ paid +${seeded(1)}.*\n +executed +${seeded(2)}.*\n +failed +${seeded(23)}`));
  await terminal.press('End');
  await terminal.shows(new RegExp(`▸ delivered +${seeded(5000)}[\\s\\S]*input 5000`));
  await terminal.press('Escape');

  for (const [columns, rows] of [
    [40, 10],
    [130, 40],
  ]) {
    await terminal.resize(columns, rows);
    const rule = `━ Jobs .{${columns - 8}}━\n`;
    const screen = await terminal.shows(new RegExp(`^ elisym[\\s\\S]*${rule}[\\s\\S]*${selects(seeded(4998)).source}`));
    expect(screen.split('\n')[rows - 1]).toContain('q quit');
  }

  await postgres.halt();
  expect(await terminal.shows('cannot read the database')).toMatch(selects(seeded(4998)));
  await postgres.resume();
  await terminal.shows('no service is alive');
  await send(world, 'SIGHUP');
  await expectRestored(terminal, 0);
});

test('top watches an agent deliver its running job after its own terminal has gone away', async () => {
  const world = await createWorld({ skills: { slow: scriptSkill('slow', { shell: 'sleep 2; echo rested' }) } });
  const piped = world.elisym(['top']);
  const top = await inTerminal(world, ['top', 'seller']);
  await top.shows('no service is alive');
  expect(await piped.exited).toBe(2);
  expect(piped.stderr).toContain('elisym jobs list');

  const terminal = await inTerminal(world, ['start']);
  await world.ready();
  await top.shows('slow 0.01 SOL');
  const job = await order(world.customer(), 'slow', 'wait');
  await terminal.shows(/(running|done) +slow/);
  await terminal.hangUp();
  expect(await job.result()).toBe('rested');
  await expect.poll(() => send(world, 0).catch(({ code }) => code)).toBe('ESRCH');
  await top.shows(/no service is alive[\s\S]*invoiced 0\.01 SOL.*\n.*paid 0\.0.*\n.*ran slow\n.*delivered/);
  await top.press('C-c');
  await expectRestored(top, 0);
});

test('a second Ctrl+C leaves a drain at once', async () => {
  const world = await createWorld({ skills: { slow: scriptSkill('slow', { shell: 'sleep 60' }) } });
  const terminal = await inTerminal(world, ['start']);
  await world.ready();
  await order(world.customer(), 'slow', 'wait');
  await terminal.shows('● running');
  await terminal.press('C-c');
  await terminal.shows(/Stopping .* 1 in work, 0 to deliver, \d+ s left/);
  await terminal.press('C-c');
  await expectRestored(terminal, 130);
});

test('a crash gives the terminal back with its message on the screen', async () => {
  const world = await createWorld();
  await writeFile(join(world.folder, 'fault.cjs'), "process.on('SIGUSR2', () => { throw new Error('a fault'); });");
  const terminal = await inTerminal(world, ['top'], { NODE_OPTIONS: '--require ./fault.cjs' });
  await terminal.shows('No jobs yet');
  await send(world, 'SIGUSR2');
  expect(await expectRestored(terminal, 1)).toContain('error: a fault');
});

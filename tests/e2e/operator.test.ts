import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { expect, onTestFinished, test } from 'vitest';
import { ELISYM } from '../support/program.ts';
import { openTerminal } from '../support/terminal.ts';
import { createWorld, order, printed, scriptSkill } from '../support/world.ts';

const skills = { shout: scriptSkill('shout'), broken: scriptSkill('broken', { shell: 'exit 1' }) };
const json = async (world, ...args) => JSON.parse(await printed(world, ...args, '--json'));

async function refused(world, ...args) {
  const program = world.elisym(args);
  expect(await program.exited).not.toBe(0);
  return program.stderr;
}

test('a pause set on a stopped agent binds it, a block binds it while it runs, and a job is found by any handle', async () => {
  const world = await createWorld({ skills });
  expect(await json(world, 'pause', '--skill', 'broken')).toEqual({
    changed: true,
    paused: false,
    paused_skills: ['broken'],
  });
  expect(await refused(world, 'pause', '--skill', 'brokn')).toMatch(/no skill "brokn"/);
  world.start();
  await world.ready();
  const customer = world.customer();
  await expect(order(customer, 'broken', 'a')).rejects.toThrow('Agent temporarily unavailable');
  const job = await order(customer, 'shout', '=1+1');
  await job.result();
  await order(world.customer(), 'shout', 'another');

  const status = await json(world, 'status');
  expect(status.running).toBe(true);
  expect(status.copies.map(({ role }) => role)).toEqual(
    expect.arrayContaining(['ingest', 'payment-watcher', 'worker']),
  );
  expect(status.skills).toContainEqual(expect.objectContaining({ name: 'broken', open: false, reason: 'paused' }));

  const { payer, customer: key } = await json(world, 'jobs', 'show', job.jobId);
  const handles = [job.signature, payer, toNpub(key), job.jobId.slice(0, 8)];
  const found = await Promise.all(handles.map((handle) => json(world, 'jobs', 'list', '--search', handle)));
  expect(found.map((jobs) => jobs.map(({ id }) => id))).toEqual(handles.map(() => [job.jobId]));
  expect((await printed(world, 'jobs', 'list', '--csv', '--search', payer)).trim().split('\r\n')).toEqual([
    expect.stringMatching(/^id,status,/),
    expect.stringContaining(`${job.jobId},delivered,shout`),
  ]);

  const terminal = await openTerminal({
    command: [process.execPath, ELISYM, 'top'],
    cwd: world.folder,
    env: world.env,
  });
  await terminal.shows(job.jobId.slice(0, 8));
  await terminal.press('/');
  await terminal.type('ffffffff');
  await terminal.press('Enter');
  await terminal.shows(/no job/i);

  await printed(world, 'block', toNpub(key));
  await expect.poll(() => order(customer, 'shout', 'b').catch(String)).toMatch('does not serve this key');
  await printed(world, 'unblock', toNpub(key));
  await printed(world, 'resume', '--skill', 'broken');
  await expect.poll(() => order(customer, 'broken', 'c').catch(String)).toHaveProperty('signature');
  expect((await json(world, 'history')).map(({ action }) => action)).toEqual(['resume', 'unblock', 'block', 'pause']);
});

test('disputes are settled within what was received, and the books add up to the balance', async () => {
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 }, usd_per_sol: 100 } });
  const { chain, agent } = world;
  chain.fund(agent.address, { asset: 'sol', amount: 1_000_000_000n });
  const friend = await world.addAgent('friend');
  const fleet = world.start();
  await world.ready();
  const run = (...args) => json(world, ...args, '--agent', agent.name);
  const fails = (...args) => refused(world, ...args, '--agent', agent.name);
  const customer = world.customer();
  const good = await order(customer, 'shout', 'a');
  await good.result();
  const [lost, signed] = [await order(customer, 'broken', 'b'), await order(customer, 'broken', 'c')];
  await expect.poll(() => json(world, 'refunds', agent.name)).toHaveLength(2);

  expect(await run('refund', good.jobId, '--goodwill', '0.004', '--reason', 'slow', '--yes')).toMatchObject([
    { reason: 'goodwill', amount: '0.004', status: 'refunded' },
  ]);
  expect(await fails('refund', good.jobId, '--goodwill', '0.006', '--yes')).toMatch('at most 0.0057 SOL');
  expect(await fails('refund', lost.jobId, '--goodwill', '0.001', '--yes')).toMatch('at most 0.0003 SOL');
  await run('settle', lost.jobId, '--as', 'written-off', '--reason', 'abuse');

  chain.dropping = true;
  const sent = chain.calls.sendTransaction;
  const dying = world.elisym(['refund', signed.jobId, '--agent', agent.name]);
  await expect.poll(() => chain.calls.sendTransaction).toBeGreaterThan(sent);
  await dying.kill();
  expect(await fails('settle', signed.jobId, '--as', 'paid-elsewhere', '--reason', 'cash')).toMatch('may still land');
  chain.dropping = false;
  await fleet.printed(/refunded 0\.0097 SOL/);

  const gift = await json(world, 'send', friend.name, agent.address, '0.5', '--yes');
  const books = await json(world, 'books', agent.name);
  expect(books.unexplained).toContainEqual(expect.objectContaining({ signature: gift.signature, sol: '0.5' }));
  const sol = books.assets.find(({ asset }) => asset === 'sol');
  expect(sol).toMatchObject({ earned_nostr: '0.0097', goodwill: '-0.004', written_off: '0.0097', owed: '0' });
  expect(BigInt(sol.unexplained_in_subunits) + BigInt(sol.unseen_subunits)).toBe(1_500_000_000n);
  expect(sol.balance_subunits).toBe(String(chain.balance(agent.address, 'sol')));

  await json(world, 'send', agent.name, friend.address, '0.1', '--yes');
  const { opening, lines, closing } = await json(world, 'statement', agent.name);
  expect(lines.filter(({ kind }) => kind === 'withdrawal')).toMatchObject([
    { amount: '-0.1', counterparty: friend.address },
  ]);
  expect([opening.sol, closing.sol_subunits]).toEqual(['1', String(chain.balance(agent.address, 'sol'))]);
  expect(await printed(world, 'statement', agent.name)).toMatch(/^Opening balance: 1 SOL.* withdrawal +-0\.1 SOL /s);

  const stats = await json(world, 'stats', agent.name);
  expect(stats.find(({ skill }) => skill === 'broken')).toMatchObject({ delivered: 0, failed: 2 });
  expect(stats.find(({ skill }) => skill === 'shout')).toMatchObject({
    refunds: '0.004',
    failed_refunds: '0',
    net: '0.0057',
    margin_usd: expect.closeTo(0.57),
  });
});

test('two copies tell a webhook of a debt once, after it has refused, and never print its address', async () => {
  const heard = [];
  let refusals = 1;
  const hook = createServer(async (request, response) => {
    const body = JSON.parse(await text(request));
    if (refusals-- > 0) return response.writeHead(429, { 'retry-after': '1' }).end();
    heard.push(body);
    response.writeHead(204).end();
  }).listen(0, '127.0.0.1');
  await once(hook, 'listening');
  onTestFinished(() => void hook.close());
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 } } });
  await printed(world, 'config', 'set', 'alerts.webhook_url', `http://127.0.0.1:${hook.address().port}/hook-secret`);
  expect(await refused(world, 'config', 'set', 'alerts.webhook_url', 'hook-secret')).not.toMatch('hook-secret');
  const copies = [world.start(), world.start()];
  await world.ready();
  const { jobId } = await order(world.customer(), 'broken', '@everyone');
  await expect.poll(() => heard, { timeout: 30_000 }).not.toEqual([]);
  await world.elisym(['doctor', '--test-alert']).exited;

  const about = (words) => heard.filter((body) => body.text.includes(words) && body.content.includes(words));
  expect(about(jobId.slice(0, 8))).toHaveLength(1);
  expect(about('test')).toHaveLength(1);
  expect(about('@everyone')).toEqual([]);
  expect(copies.map(({ output }) => output).join()).not.toMatch('hook-secret');
});

test('systemd accepts the exported unit', async () => {
  const world = await createWorld();
  const { files } = await json(world, 'export', '--systemd', '--to', join(world.folder, 'a b'));
  const verify = ['-c', 'cd "$1" && systemd-analyze verify ./*.service 2>&1', 'sh', join(files[0], '..')];
  expect(execFileSync('sh', verify, { encoding: 'utf8' })).toBe('');
});

import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { openTerminal } from '../support/terminal.ts';
import { createWorld, order, STACK_TRACE, scriptSkill } from '../support/world.ts';

const broken = { shell: 'exit 1' };
const skills = { sol: scriptSkill('sol', broken), usdc: scriptSkill('usdc', { ...broken, price: '2', token: 'usdc' }) };

async function ended(program) {
  return { code: await program.exited, stdout: program.stdout, stderr: program.stderr };
}

test('failed jobs are refunded automatically up to the cap, and the rest by command, once', async () => {
  const settings = { recovery: { max_retries: 0 }, refunds: { auto: true, daily_cap_sol: 0.005 } };
  const world = await createWorld({ skills, settings });
  const { chain, agent } = world;
  const run = (...args) => ended(world.elisym(args));
  chain.fund(agent.address, { asset: 'sol', amount: 1_000_000n });
  const fleet = world.start();
  await world.ready();
  const customer = world.customer();
  const sol = await order(customer, 'sol', 'text');
  await order(customer, 'usdc', 'text');
  await fleet.printed(/refunded 1\.94 USDC/);
  await fleet.printed(/0\.0097 SOL is still owed: it would pass refunds\.daily_cap_sol/);
  expect(chain.balance(agent.address, 'usdc')).toBe(0n);

  const [listed, table] = await Promise.all([run('refunds', '--json'), run('refunds')]);
  const debts = JSON.parse(listed.stdout);
  expect(debts).toMatchObject([
    { job: sol.jobId, reason: 'failed', amount: '0.0097', payment_signature: sol.signature },
  ]);
  const { payer } = debts[0];
  expect(table.stdout).toMatch(new RegExp(`^${sol.jobId.slice(0, 12)} +0.0097 SOL +failed +${payer}`, 'm'));
  const before = chain.balance(payer, 'sol');

  const examined = run('doctor');
  const emptying = await openTerminal(world.elisym(['send', payer, 'all', '--everything']).launch);
  await emptying.shows(/too little to pay the 0\.0097 SOL owed.*Send /s);
  await emptying.press('Enter');
  expect((await examined).stdout).toMatch(/^warning +refunds +0\.0097 SOL is owed/m);

  // The command dies with its refund signed and unsent, and the watcher finishes it.
  chain.dropping = true;
  const sent = chain.calls.sendTransaction;
  const dying = world.elisym(['refund', sol.jobId.slice(0, 8)]);
  await expect.poll(() => chain.calls.sendTransaction).toBeGreaterThan(sent);
  await dying.kill();
  chain.dropping = false;
  await fleet.printed(/refunded 0\.0097 SOL/);

  const [again, all, neither, unknown] = await Promise.all([
    run('refund', sol.jobId, '--json'),
    run('refund', '--all'),
    run('refund'),
    run('refund', '0'.repeat(64)),
  ]);
  expect(JSON.parse(again.stdout)).toMatchObject([{ status: 'refunded', refund_signature: expect.any(String) }]);
  // So neither refund was read as a payment.
  expect(all).toMatchObject({ code: 0, stdout: 'Nothing is owed.\n' });
  expect([again.code, neither.code, unknown.code]).toEqual([0, 2, 1]);
  expect(chain.balance(payer, 'sol')).toBe(before + 9_700_000n);
});

test('a wallet with no SOL for the fee is told what to send, and the debt waits', async () => {
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 } } });
  const fleet = world.start();
  await world.ready();
  const job = await order(world.customer(), 'usdc', 'text');
  await expect(job.result()).rejects.toThrow('The agent could not complete this job.');
  await fleet.stop();

  const poor = world.elisym(['refund', '--all']);
  expect(await poor.exited).toBe(1);
  expect(poor.stderr).toContain(`send 0.00065524 SOL to ${world.agent.address}`);
  expect(poor.stderr).not.toMatch(STACK_TRACE);

  world.chain.fund(world.agent.address, { asset: 'sol', amount: 655_240n });
  world.chain.fund(world.agent.address, { asset: 'usdc', amount: 5_000_000n });
  const copies = [world.elisym(['refund', '--all', '--agent', 'seller']), world.elisym(['refund', job.jobId])];
  expect(await Promise.all(copies.map((copy) => copy.exited))).toEqual([0, 0]);
  expect(world.chain.balance(world.agent.address, 'usdc')).toBe(5_000_000n);
});

test('an unknown refund is shown with its cure until history returns, and dust waits to be named', async () => {
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 0 } } });
  const { chain, agent } = world;
  const run = (...args) => ended(world.elisym(args));
  chain.fund(agent.address, { asset: 'sol', amount: 100_000_000n });
  const fleet = world.start();
  await world.ready();
  const job = await order(world.customer(), 'sol', 'text');
  await expect(job.result()).rejects.toThrow('The agent could not complete this job.');

  chain.dropping = true;
  const sent = chain.calls.sendTransaction;
  const dying = world.elisym(['refund', '--all']);
  await expect.poll(() => chain.calls.sendTransaction, { timeout: 30_000 }).toBeGreaterThan(sent);
  await dying.kill();
  chain.restart(0);
  chain.dropping = false;
  await fleet.printed(/unknown whether refund \w+ landed.*full history/);
  await fleet.stop();
  const [table, doubted, doctor] = await Promise.all([run('refunds'), run('refund', '--all', '--json'), run('doctor')]);
  expect(doctor.stdout).toMatch(/unknown whether refund\s+\w+\s+of.*do not pay it another way/is);
  expect(doctor.stdout).not.toContain('owed to payers');
  expect(table.stdout).toMatch(/unknown whether its refund landed.*add a node with full history/s);
  expect(doubted.code).toBe(1);
  expect(JSON.parse(doubted.stdout)).toMatchObject([{ status: 'owed', refund_state: 'unknown', passed_over: false }]);

  chain.restoreHistory();
  const db = new pg.Client(world.env.DATABASE_URL);
  await db.connect();
  onTestFinished(() => db.end());
  const { rows } = await db.query(
    "select table_schema as name from information_schema.tables where table_name = 'debts'",
  );
  const debts = `${rows[0].name}.debts`;
  await db.query(
    `insert into ${debts} (job_id, reason, asset, amount, payer) select job_id, 'surplus', asset, 1, payer from ${debts}`,
  );
  expect(await run('refund', '--all')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/0\.0097 SOL refunded.*0\.000000001 SOL is passed over/s),
  });
  expect(await run('refund', job.jobId)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('0.000000001 SOL refunded'),
  });
});

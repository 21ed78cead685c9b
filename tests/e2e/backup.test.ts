import { readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Purchases } from '@elisym-fleet/customer';
import { expect, test } from 'vitest';
import { freshDatabase } from '../support/postgres.ts';
import { createWorld, order, printed, scriptSkill } from '../support/world.ts';

test('a backup of a running laptop agent, restored into a fleet, catches up with what happened since', async () => {
  const skills = { shout: scriptSkill('shout'), broken: scriptSkill('broken', { shell: 'exit 1' }) };
  const world = await createWorld({ skills, embedded: true, settings: { recovery: { max_retries: 0 } } });
  const { chain, agent } = world;
  chain.fund(agent.address, { asset: 'sol', amount: 1_000_000_000n });
  const laptop = world.start();
  await world.ready();
  const customer = world.customer();
  const [refunded, owed] = [await order(customer, 'broken', 'a'), await order(customer, 'broken', 'b')];
  await expect.poll(async () => JSON.parse(await printed(world, 'refunds', '--json'))).toHaveLength(2);
  const open = await customer.request('shout', 'line\u2028break');
  const invoice = await customer.invoice(open);

  const bought = { job: 'b'.repeat(64), door: 'shop', skill: 'ask', network: 'devnet', payment: null };
  const url = `https://shop.example/jobs/${'c'.repeat(64)}`;
  await new Purchases(join(world.folder, 'home/agents/seller')).keep({
    ...bought,
    at: new Date().toISOString(),
    seller: 'https://shop.example',
    url,
  });
  const file = join(world.folder, 'agent.backup');
  await printed(world, 'backup', '--out', file);
  expect((await stat(file)).mode & 0o777).toBe(0o600);
  await printed(world, 'refund', refunded.jobId);
  const unknown = await order(customer, 'shout', 'after the backup');
  await unknown.result();
  await laptop.stop();
  await customer.pay(open, invoice);

  const env = { ELISYM_HOME: join(world.folder, 'new-home'), DATABASE_URL: await freshDatabase() };
  async function run(args, where = env) {
    const program = world.elisym(args, where);
    return { code: await program.exited, stdout: program.stdout, stderr: program.stderr };
  }
  const short = join(world.folder, 'short.backup');
  await writeFile(short, (await readFile(file)).subarray(0, -9));
  expect(await run(['restore', short])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`${short} is cut short`),
  });
  expect((await run(['restore', file], {})).stderr).toMatch('there is an agent "seller" already');
  expect(JSON.parse((await run(['restore', file, '--json'])).stdout)).toMatchObject({ caught_up: true });

  await run(['config', 'set', 'refunds.auto', 'true']);
  const balance = chain.balance(agent.address, 'sol');
  world.start({ env });
  expect(await customer.result(open)).toBe('LINE\u2028BREAK');
  expect(await (await order(customer, 'shout', 'new')).result()).toBe('NEW');

  const json = async (...args) => JSON.parse((await run([...args, '--json'])).stdout);
  expect(await json('purchases')).toMatchObject([{ job: bought.job, url }]);
  expect((await json('refunds')).map(({ job }) => job)).toEqual([owed.jobId]);
  expect(chain.balance(agent.address, 'sol')).toBe(balance + 9_700_000n);
  expect((await json('books')).unexplained.map(({ signature }) => signature)).toContain(unknown.signature);
  expect((await json('jobs', 'list')).filter(({ id, status }) => id === unknown.jobId && status === 'quoted')).toEqual(
    [],
  );
});

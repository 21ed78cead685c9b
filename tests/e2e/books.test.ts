import { expect, test } from 'vitest';
import { createWorld, order, scriptSkill } from '../support/world.ts';

test('jobs and earnings tell what was sold, earned and owed, and show a customer’s text harmlessly', async () => {
  const world = await createWorld({
    skills: {
      shout: scriptSkill('shout'),
      dollar: scriptSkill('dollar', { price: '2', token: 'usdc' }),
      broken: scriptSkill('broken', { shell: 'exit 1' }),
    },
    settings: { recovery: { max_retries: 1 } },
  });
  const fleet = world.start();
  await world.ready();
  const [customer, other] = [world.customer(), world.customer()];
  const text = `\u001b[2J\u009b\u0000\nStatus  forged\n${'x'.repeat(2000)}end`;
  const sold = await order(customer, 'shout', text);
  const inUsdc = await order(other, 'dollar', 'hello');
  const broken = await order(customer, 'broken', 'hello');
  await Promise.all([sold.result(), inUsdc.result(), expect(broken.result()).rejects.toThrow()]);
  await fleet.stop();

  async function run(line: string, code = 0) {
    // Reading the books needs no queue.
    const program = world.elisym(line.split(' '), { REDIS_URL: 'redis://:not a url' });
    expect(await program.exited).toBe(code);
    return code === 0 ? program.stdout : program.stderr;
  }
  const json = async (line: string) => JSON.parse(await run(`${line} --json`));
  const ids = async (line: string) => (await json(line)).map(({ id }) => id);

  expect(await run('jobs --limit 2')).toMatch(
    /failed +broken +0\.01 SOL.*\n.*delivered +dollar +2 USDC.*\n\n.*newest 2/,
  );
  expect(await ids('jobs list seller --status delivered --skill shout --since 1h')).toEqual([sold.jobId]);

  const shown = await run(`jobs show ${sold.jobId.slice(0, 8)}`);
  expect(shown).toContain('  | \\u001b[2J\\u009b\\u0000\n  | Status  forged\n');
  expect(shown).toContain('--full shows all');
  expect(shown).not.toContain('xend');
  expect(await run(`jobs show seller ${sold.jobId} --full`)).toContain('XEND');
  const npub = /^Customer +(npub1\w+)$/m.exec(shown)?.[1];
  expect(await ids(`jobs --customer ${npub}`)).toEqual([broken.jobId, sold.jobId]);

  const failed = await json(`jobs show ${broken.jobId}`);
  expect(failed).toMatchObject({ status: 'failed', amount_subunits: '10000000', received: '0.0097', result: null });
  expect(failed.explorer).toBe(`https://explorer.solana.com/tx/${failed.payment_signature}?cluster=devnet`);
  expect(failed.debts).toMatchObject([{ amount: '0.0097', payer: failed.payer, refunded_at: null }]);
  expect(failed.timeline.map(({ kind }) => kind).join(' ')).toMatch(/^requested payment paid .*failed$/);

  expect(await json('earnings --since 2d')).toMatchObject({
    totals: [
      { asset: 'sol', earned_subunits: '9700000', delivered: 1, failed: 1 },
      { asset: 'usdc', earned: '1.94', delivered: 1, failed: 0 },
    ],
    debts: [{ asset: 'sol', owed_subunits: '9700000', refunded: '0' }],
  });
  expect(await run('earnings')).toMatch(/UTC.*total +0\.0097 SOL.*total +1\.94 USDC.*owed now: 0\.0097 SOL/s);
  expect(await run('earnings --by skill --csv')).toBe(
    'skill,asset,earned,delivered,failed,likes,dislikes,tokens_in,tokens_out,refunds,goodwill,net\r\n' +
      'broken,sol,0,0,1,0,0,0,0,0.0097,0,0\r\ndollar,usdc,1.94,1,0,0,0,0,0,0,0,1.94\r\n' +
      'shout,sol,0.0097,1,0,0,0,0,0,0,0,0.0097\r\n',
  );
  expect(await run('jobs --csv --status failed')).toMatch(/,refunded,owed\r\n.*,0,0\.0097\r\n$/);
  expect((await json('earnings --until 2020-01-01')).rows).toEqual([]);
  expect(await run('jobs --status done', 2)).toContain('one of quoted');
  expect(await run(`jobs show ${'0'.repeat(20)}`, 1)).toContain('there is no job');
});

import { appendFile, chmod, cp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setPassphrase } from '@elisym-fleet/shared/config';
import { expect, onTestFinished, test } from 'vitest';
import { startOwnRedis } from '../support/redis.ts';
import { createWorld, scriptSkill } from '../support/world.ts';

async function doctor(world, env = {}) {
  const program = world.elisym(['doctor', 'seller', '--json'], env);
  const code = await program.exited;
  const { checks } = JSON.parse(program.stdout);
  const that = (status) => checks.filter((each) => each.status === status);
  const named = (status) => [...new Set(that(status).map(({ check }) => check))].sort();
  return { code, checks, that, named, output: program.output };
}

test('a sound agent passes, also without its passphrase, and a broken config leaves the rest checked', async () => {
  const world = await createWorld({
    settings: { llm: { provider: 'anthropic', model: 'claude-3-5-sonnet-20241022' } },
  });
  await setPassphrase('seller', { ELISYM_HOME: world.home }, 'open sesame');
  const [unlocked, locked] = await Promise.all([
    doctor(world, { ELISYM_PASSPHRASE: 'open sesame' }),
    doctor(world, { ANTHROPIC_API_KEY: undefined }),
  ]);
  expect(unlocked.checks.filter(({ status }) => status !== 'ok')).toEqual([]);
  expect(unlocked.named('ok').join(' ')).toBe(
    'address blossom config database files model nip05 queues refunds relay rpc sandbox skills',
  );
  expect([unlocked.code, locked.code, locked.named('skipped')]).toEqual([0, 0, ['config', 'model']]);

  await appendFile(world.agent.configFile, '\nthis is not TOML\n');
  const broken = await doctor(world);
  expect([broken.code, broken.named('failed')]).toEqual([1, ['config']]);
  expect(broken.named('ok')).toEqual(['files', 'sandbox', 'skills']);
  expect(broken.named('skipped')).toEqual(expect.arrayContaining(['policies', 'relay']));
});

test('many faults at once are each reported with a cure, and no secret is shown', async () => {
  const skills = { crumb: scriptSkill('crumb', { price: '0.0001' }), bad: scriptSkill('bad', { price: '0,01' }) };
  const world = await createWorld({ skills, relays: 2 });
  const { agent, chain } = world;
  const redis = await startOwnRedis(['--maxmemory-policy', 'allkeys-lru']);
  onTestFinished(() => redis.stop());
  await cp(dirname(agent.configFile), join(world.home, 'agents', 'twin'), { recursive: true });
  await chmod(agent.configFile, 0o644);
  await Promise.all([world.relays[0].stop(), world.blossom.stop()]);
  world.model.nextRequestError(401, { message: 'invalid x-api-key test-model-key' });

  const { code, that, named, output } = await doctor(world, {
    REDIS_URL: redis.url,
    DATABASE_URL: `postgres://seller:sesame-of-pg@${new URL(chain.url).host}/none`,
    SOLANA_RPC_URL: `${chain.url}/?api-key=sesame-of-rpc`,
  });
  expect(code).toBe(1);
  expect(named('failed')).toEqual(['address', 'blossom', 'database', 'files', 'model', 'rpc', 'skills']);
  expect(named('warning')).toContain('relay');
  expect(that('failed').filter(({ cure }) => !cure)).toEqual([]);
  expect(that('failed').find(({ check }) => check === 'rpc').detail).toContain('crumb cannot be paid for');
  expect(that('warning')).toMatchObject([
    { check: 'relay' },
    { check: 'queues', cure: expect.stringContaining('noeviction') },
  ]);
  expect(named('ok')).toContain('relay');
  for (const secret of ['sesame', 'test-model-key', agent.nostrKey, agent.walletKey]) {
    expect(output).not.toContain(secret);
  }
});

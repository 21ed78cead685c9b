import { readFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { startMonitored } from '../support/monitored.ts';
import { startOwnPostgres } from '../support/own-postgres.ts';
import { startOwnRedis } from '../support/redis.ts';
import { createWorld, order, STACK_TRACE, scriptSkill } from '../support/world.ts';
import { fundFeePayer } from '../support/x402-buyer.ts';

const read = (path: string) => readFile(new URL(`../../${path}`, import.meta.url), 'utf8');
const OF_A_GATEWAY = ['elisym_fee_payer_sol', 'elisym_shop_open', 'elisym_x402_open'];
const OF_A_DELEGATE = ['elisym_delegate_sol', 'elisym_delegation_open'];
const namesIn = (text: string) => [...new Set(text.match(/elisym_\w+/g))].sort();

test('the metrics count what happened, and are those that the docs and the alert rules name', async () => {
  const skills = {
    slow: scriptSkill('slow', { shell: 'sleep 2; cat' }),
    broken: scriptSkill('broken', { shell: 'exit 1' }),
    ask: { 'SKILL.md': '---\nname: ask\ndescription: Asks\ncapabilities: [ask]\nprice: 0.01\n---\nAnswer.\n' },
  };
  const world = await createWorld({ skills, settings: { recovery: { max_retries: 1 } } });
  world.model.onMessage(/./, { content: 'an answer', usage: { input_tokens: 11, output_tokens: 7 } });
  const agent = await startMonitored(world);
  await agent.ready();
  const customer = world.customer();

  expect(await (await order(customer, 'ask', 'private words')).result()).toBe('an answer');
  await expect((await order(customer, 'broken', 'private words')).result()).rejects.toThrow();
  await expect(order(customer, 'private-capability', 'private words')).rejects.toThrow(/no such capability/);
  await expect.poll(agent.metrics).toMatchObject({
    'elisym_jobs_total{outcome="delivered"}': 1,
    'elisym_jobs_total{outcome="failed"}': 1,
    'elisym_jobs_total{outcome="expired"}': 0,
    'elisym_refusals_total{reason="unknown-skill"}': 1,
    'elisym_stage_duration_seconds_count{stage="payment"}': 1,
    'elisym_stage_duration_seconds_count{stage="queue"}': 1,
    'elisym_stage_duration_seconds_count{stage="run"}': 1,
    'elisym_stage_duration_seconds_count{stage="delivery"}': 1,
    'elisym_tokens_total{skill="ask",direction="input"}': 11,
    'elisym_tokens_total{skill="ask",direction="output"}': 7,
    'elisym_earnings_total{asset="sol"}': 0.0097,
    'elisym_refunds_owed{asset="sol"}': 1,
    'elisym_refunds_owed_amount{asset="sol"}': 0.0097,
    'elisym_refunds_unknown{asset="sol"}': 0,
    'elisym_queue_depth{queue="run"}': 0,
    elisym_oldest_paid_job_age_seconds: 0,
    elisym_oldest_waiting_job_age_seconds: 0,
    [`elisym_relay_connected{relay="${new URL(world.relays[0].url).host}"}`]: 1,
    elisym_ready: 1,
  });
  const text = await agent.text();
  expect(text).not.toMatch(/private|:\/\/|test-model-key/);
  const served = namesIn([...text.match(/^# TYPE \S+/gm), ...OF_A_GATEWAY, ...OF_A_DELEGATE].join());
  expect(namesIn(await read('docs/monitoring.md'))).toEqual(served);
  const { rules } = parse(await read('deploy/alerts.yml')).groups[0];
  expect(rules.length).toBeGreaterThan(0);
  for (const { expr } of rules) {
    expect(namesIn(expr)).not.toEqual([]);
    expect(served).toEqual(expect.arrayContaining(namesIn(expr)));
  }
  expect((await agent.get('/other')).status).toBe(404);

  const rival = world.elisym(['start', '--headless', '--metrics-listen', new URL(agent.url).host]);
  expect(await rival.exited).toBe(1);
  expect(rival.stderr).toMatch(/the port is taken.*--metrics-listen/);

  const slow = await order(customer, 'slow', 'last');
  await expect.poll(agent.metrics).toMatchObject({
    'elisym_queue_depth{queue="run"}': 1,
    elisym_oldest_paid_job_age_seconds: expect.toSatisfy((secs) => secs > 0.2),
  });
  const stopped = agent.program.stop();
  await expect.poll(agent.reasons).toEqual(['draining']);
  expect((await agent.get('/healthz')).status).toBe(200);
  expect(await slow.result()).toBe('last');
  expect(await stopped).toBe(0);
});

test('a gateway says whether it can settle, and what its fee payer holds', async () => {
  const world = await createWorld({ skills: { stamp: scriptSkill('stamp', { price: '0.05', token: 'usdc' }) } });
  const env = { ELISYM_FEE_PAYER_SECRET_KEY: fundFeePayer(world.chain, world.agent.address) };
  const agent = await startMonitored(world, ['--x402-listen', '127.0.0.1:0'], env);
  await expect.poll(agent.metrics, { timeout: 30_000 }).toMatchObject({ elisym_x402_open: 1, elisym_fee_payer_sol: 1 });
});

test('a service waits for Postgres and Redis, alive and not ready, and is scraped while they are away', async () => {
  const [postgres, redis] = await Promise.all([startOwnPostgres(), startOwnRedis()]);
  onTestFinished(async () => void (await Promise.all([postgres.stop(), redis.stop()])));
  const world = await createWorld({ env: { DATABASE_URL: postgres.url, REDIS_URL: redis.url } });
  await Promise.all([postgres.halt(), redis.halt()]);

  const [agent, impatient] = await Promise.all([1, 2].map(() => startMonitored(world, ['--role', 'worker'])));
  await expect.poll(agent.reasons).toEqual(['starting: waiting for the database']);
  expect((await agent.get('/healthz')).status).toBe(200);
  expect((await agent.get('/readyz')).status).toBe(503);
  expect(await impatient.program.stop()).toBe(0);
  await postgres.resume();
  await expect.poll(agent.reasons).toEqual(['starting: waiting for Redis']);
  expect(await world.elisym(['recover']).exited).toBe(1);
  await redis.resume();
  await agent.ready();
  expect(agent.program.stdout).toMatch(/waiting for the database: .*waiting for Redis: /s);

  await redis.halt();
  await expect.poll(agent.reasons).toEqual(['the queues do not answer']);
  await postgres.halt();
  expect(await agent.reasons()).toEqual(['the database does not answer', 'the queues do not answer']);
  expect((await agent.get('/healthz')).status).toBe(200);
  const metrics = await agent.metrics();
  expect(metrics).toMatchObject({ 'elisym_dependency_up{dependency="database"}': 0, elisym_ready: 0 });
  expect(Object.keys(metrics).join()).not.toMatch(/queue_depth|oldest_paid/);
  await agent.program.kill();
});

test('a start ends at once on what no wait can cure', async () => {
  const redis = await startOwnRedis(['--requirepass', 'right']);
  onTestFinished(() => redis.stop());
  const world = await createWorld();
  const stranger = new URL(world.env.DATABASE_URL ?? '');
  stranger.username = 'nobody';
  async function fails(env: NodeJS.ProcessEnv, cause: RegExp, name = 'seller') {
    const program = world.elisym(['start', name, '--headless', '--role', 'worker'], env);
    expect(await program.exited).toBe(1);
    expect(program.stderr).toMatch(cause);
    expect(program.output).not.toMatch(STACK_TRACE);
  }
  await Promise.all([
    fails({ DATABASE_URL: stranger.href }, /nobody/),
    fails({ REDIS_URL: redis.url.replace('//', '//:wrong@') }, /WRONGPASS/),
  ]);
  await world.addAgent('other');
  await fails({}, /holds the ledger of/, 'other');
});

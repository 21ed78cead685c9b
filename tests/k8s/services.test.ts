import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { ELISYM } from '../support/program.ts';
import { createWorld, order, scriptSkill, type World } from '../support/world.ts';
import { build, type Manifests, prepare, ROOT, uncomment } from './kustomize.ts';
import { LOOPBACK, layOutPod } from './pod.ts';

/** Runs the trial's Redis with its own command, and returns the trial's URL with this machine's address. */
async function startTrialRedis(world: World, manifests: Manifests) {
  const pod = await layOutPod(manifests, manifests.one('StatefulSet', 'redis'), join(world.folder, 'redis'));
  const port = String(pod.portOf('redis'));
  const command = [...pod.container.command, ...pod.args, '--bind', LOOPBACK, '--port', port];
  await world.launch({ command, cwd: world.folder, env: { PATH: process.env.PATH } }).printed(/Ready to accept/);
  const url = new URL(await readFile(join(world.folder, 'k8s/agent/secrets/REDIS_URL'), 'utf8'));
  url.host = `${LOOPBACK}:${port}`;
  return url.href;
}

/** Runs each Deployment's arguments through the image's entry script, with only that Deployment's files. */
async function startServices(world: World, manifests: Manifests) {
  const entry = await readFile(join(ROOT, 'docker/elisym.sh'), 'utf8');
  const services = [];
  for (const deployment of manifests.all('Deployment')) {
    const { name } = deployment.metadata;
    const pod = await layOutPod(manifests, deployment, join(world.folder, name));
    const script = pod.localize(entry).replace(/node \/app\/\S+/, `"${process.execPath}" "${ELISYM}"`);
    // The one addition keeps the model's calls on loopback.
    const env = { PATH: process.env.PATH, ANTHROPIC_BASE_URL: world.model.url, ...pod.env };
    const program = world.launch({ command: ['sh', '-c', script, 'elisym', ...pod.args], cwd: world.folder, env });
    services.push({ ...pod, name, program, annotations: deployment.spec.template.metadata.annotations });
  }
  return services;
}

/** What KEDA would read, through the Secret that its trigger names. */
async function scalerReading({ one, secret }: Manifests) {
  const [{ metadata, authenticationRef }] = one('ScaledObject', 'worker').spec.triggers;
  const { secretTargetRef } = one('TriggerAuthentication', authenticationRef.name).spec;
  const { name, key } = secretTargetRef.find(({ parameter }) => parameter === 'connection');
  const client = new pg.Client(secret(name)[key]);
  await client.connect();
  const { rows } = await client.query({ text: metadata.query, rowMode: 'array' }).finally(() => client.end());
  return Number(rows[0][0]);
}

test('the Deployments, with a shop that has no fee payer, pass their probes and sell a job, and the scaler counts the jobs that wait', async () => {
  const shell = 'read -r text; [ "$text" = hello ] || sleep 600; echo "$text" | tr a-z A-Z';
  const world = await createWorld({
    skills: { shout: scriptSkill('shout', { shell }) },
    settings: { refunds: { auto: true } },
  });
  const folder = join(world.folder, 'k8s');
  await prepare(folder, world.home, world.agent.name);
  const trial = join(folder, 'overlays/trial');
  await uncomment(trial, 'keda', 'components/shop');
  const secrets = join(folder, 'agent/kustomization.yaml');
  await writeFile(secrets, (await readFile(secrets, 'utf8')).replace(/, \S+FEE_PAYER_SECRET_KEY/, ''));
  await uncomment(join(folder, 'agent'), 'name: gateway');
  const redisUrl = await startTrialRedis(world, await build(trial));
  await writeFile(join(folder, 'agent/secrets/REDIS_URL'), redisUrl);
  await writeFile(join(folder, 'agent/secrets/DATABASE_URL'), world.env.DATABASE_URL);
  const manifests = await build(trial);
  const services = await startServices(world, manifests);
  const service = (role: string) => services.find(({ name }) => name === role);

  for (const { container, status, annotations } of services) {
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
      await expect.poll(() => status(httpGet), { timeout: 60_000, interval: 100 }).toBe(200);
    }
    const scrape = { path: annotations['prometheus.io/path'], port: annotations['prometheus.io/port'] };
    expect(await status(scrape)).toBe(200);
  }

  const page = { path: '/', port: manifests.one('Service', 'web').spec.ports[0].targetPort };
  const password = await readFile(join(folder, 'agent/secrets/ELISYM_WEB_PASSWORD'), 'utf8');
  expect(await service('web').status(page)).toBe(401);
  expect(await service('web').status(page, `operator:${password}`)).toBe(200);

  await world.ready();
  const shop = `http://${LOOPBACK}:${service('shop').portOf(manifests.one('Service', 'shop').spec.ports[0].targetPort)}`;
  const ordered = await fetch(`${shop}/orders/shout`, {
    method: 'POST',
    body: JSON.stringify({ input: 'never paid' }),
  });
  expect([ordered.status, (await ordered.json()).pay.asset]).toEqual([201, 'sol']);
  const customer = world.customer();
  const { result } = await order(customer, 'shout', 'hello');
  expect(await result()).toBe('HELLO');
  await customer.invoice(await customer.request('shout', 'never paid'));
  expect(await scalerReading(manifests)).toBe(0);

  await order(customer, 'shout', 'slow');
  await order(customer, 'shout', 'slow too');
  await expect.poll(() => scalerReading(manifests)).toBe(2);
  const metrics = () =>
    fetch(`http://${LOOPBACK}:${service('worker').portOf('metrics')}/metrics`).then((r) => r.text());
  await expect.poll(metrics, { interval: 250 }).toMatch(/^elisym_queue_depth\{queue="run"\} 2$/m);

  const redis = new Redis(redisUrl);
  onTestFinished(() => redis.disconnect());
  expect(await redis.config('GET', 'maxmemory-policy')).toEqual(['maxmemory-policy', 'noeviction']);
  expect(await redis.keys(`elisym-{${world.agent.publicKey}}:run:*`)).not.toEqual([]);
  // Its drain would wait for the slow jobs.
  await service('worker').program.kill();
});

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { Redis } from 'ioredis';
import { describe, expect, type TestContext, test, vi } from 'vitest';
import { freePort } from '../../../../../tests/support/free-port.ts';
import { startOwnRedis, startOwnSentinel } from '../../../../../tests/support/redis.ts';
import { createLogger } from '../../log/index.ts';
import { openQueues, probeRedis } from '../index.ts';

vi.setConfig({ maxConcurrency: 4, testTimeout: 90_000 });

const log = createLogger({ LOG_LEVEL: 'silent' });
const until = (holds: () => unknown) => vi.waitFor(holds, { timeout: 45_000, interval: 100 });
const probe = (url: string) => probeRedis(url, 'agent');

async function redis({ onTestFinished }: TestContext, ...settings: string[]) {
  const server = await startOwnRedis(['--repl-diskless-sync-delay', '0', ...settings]);
  const client = new Redis(server.url, { lazyConnect: true }).on('error', () => {});
  onTestFinished(() => {
    client.disconnect();
    return server.stop();
  });
  return { ...server, client, port: Number(new URL(server.url).port) };
}

async function clusterNode(context: TestContext) {
  const bus = await freePort();
  const settings = ['--cluster-enabled', 'yes', '--cluster-port', String(bus), '--repl-ping-replica-period', '1'];
  return { ...(await redis(context, ...settings)), bus };
}

async function listen({ onTestFinished }: TestContext, server: Server) {
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return port;
}

function forward(client: Socket, port: number) {
  const server = connect(port, '127.0.0.1');
  client.on('error', () => server.destroy()).pipe(server);
  server.on('error', () => client.destroy()).pipe(client);
}

async function agent({ onTestFinished }: TestContext, redisUrl: string) {
  const queues = await openQueues({ databaseUrl: '', publicKey: 'agent', redisUrl }, log);
  onTestFinished(() => queues.close());
  const seen: string[] = [];
  return {
    queues,
    seen,
    work() {
      const consumer = queues.run.consume(async (id) => void seen.push(id), 1);
      onTestFinished(() => consumer.stop(AbortSignal.abort()));
    },
    /** Adds the job until it has run, as the sweep does. */
    serves: (id: string) =>
      until(async () => {
        if (!seen.includes(id)) await queues.run.add(id);
        expect(seen).toContain(id);
      }),
  };
}

async function working(context: TestContext, url: string) {
  const started = await agent(context, url);
  started.work();
  await started.serves('first');
  return started;
}

describe.concurrent('a rented Redis', () => {
  test('after a failover that leaves connections on a replica, work goes on and a sweep is called for', async (context) => {
    const [old, fresh] = await Promise.all([redis(context), redis(context)]);
    let primary = old;
    const port = await listen(
      context,
      createServer((client) => forward(client, primary.port)),
    );
    const { queues, serves } = await working(context, `redis://127.0.0.1:${port}`);
    await fresh.client.set('elisym-{agent}:marker', '1');
    await queues.mayHaveLostJobs();
    primary = fresh;
    await old.client.replicaof('127.0.0.1', fresh.port);
    await serves('after');
    expect(await queues.mayHaveLostJobs()).toBe(true);
  });

  test('keys start with the hash tag of the agent, and the proofs leave none', async (context) => {
    const { url, client } = await redis(context);
    expect(await probe(`${url}/2?family=4`)).toEqual({});
    expect(await client.info('keyspace')).not.toContain('keys=');
    await (await agent(context, url)).queues.run.add('a');
    expect(await client.llen('elisym-{agent}:run:wait')).toBe(1);
  });

  test('TLS names its host, and each fault of TLS has a cure that works', async (context) => {
    const folder = mkdtempSync(join(tmpdir(), 'elisym-tls-'));
    context.onTestFinished(() => rmSync(folder, { recursive: true }));
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost';
    execFileSync('openssl', `${request} -keyout key -out cert`.split(' '), { cwd: folder, stdio: 'ignore' });
    const [key, cert] = [join(folder, 'key'), join(folder, 'cert')];
    const plain = await redis(context);
    const pem = { key: readFileSync(key), cert: readFileSync(cert), ca: readFileSync(cert) };
    const front = (requestCert: boolean) =>
      createTlsServer({ ...pem, requestCert }, (client) => {
        if ('servername' in client && client.servername === 'localhost') forward(client, plain.port);
        else client.destroy();
      });
    const [port, mutual] = [await listen(context, front(false)), await listen(context, front(true))];

    await expect(probe(`redis://localhost:${port}`)).rejects.toThrow(/only TLS; .*rediss/);
    await expect(probe(`rediss://localhost:${port}`)).rejects.toThrow(/self.signed certificate; add \?cacert=/);
    await expect(probe(`rediss://localhost:${port}?cacert=${cert}x`)).rejects.toThrow(/cacert=.*does not exist/);
    await expect(probe(`rediss://127.0.0.1:${port}?cacert=${cert}`)).rejects.toThrow(/; add \?sni=/);
    await probe(`rediss://127.0.0.1:${port}?cacert=${cert}&sni=localhost`);
    await probe(`rediss://localhost:${port}?insecure=true`);
    await expect(probe(`rediss+sentinel://localhost:${port}/main`)).rejects.toThrow(/; add \?cacert=/);
    await expect(probe(`rediss://localhost:${mutual}?cacert=${cert}`)).rejects.toThrow(/; add \?cert=/);
    await probe(`rediss://localhost:${mutual}?cacert=${cert}&cert=${cert}&key=${key}`);
    await working(context, `rediss://localhost:${port}?cacert=${cert}`);
  });

  test('a cluster of one node serves, once it has its slots', async (context) => {
    const { url, client } = await clusterNode(context);
    await expect(probe(url)).rejects.toThrow(/CLUSTERDOWN.*; mend the cluster/);
    await client.call('cluster', 'addslotsrange', 0, 16383);
    await until(async () => expect(await client.cluster('INFO')).toContain('cluster_state:ok'));
    await expect(probe(`${url}/1`)).rejects.toThrow(/; remove the database number/);
    await working(context, url);
  });

  test('in a cluster the slot is found from any node, and again when its node is gone', async (context) => {
    const [first, second] = await Promise.all([clusterNode(context), clusterNode(context)]);
    await first.client.call('cluster', 'addslotsrange', 0, 16383);
    await first.client.call('cluster', 'meet', '127.0.0.1', second.port, second.bus);
    await until(async () => second.client.cluster('REPLICATE', await first.client.cluster('MYID')));
    await until(async () => {
      expect(JSON.stringify(await first.client.cluster('SLOTS'))).toContain(`,${second.port},`);
      for (const { client } of [first, second]) expect(await client.cluster('INFO')).toContain('cluster_state:ok');
    });
    await probe(second.url);
    const { serves } = await working(context, first.url);
    await first.stop();
    await second.client.cluster('FAILOVER', 'TAKEOVER');
    await serves('after');
  });

  test('Sentinels lead to the primary, and to the next one', async (context) => {
    const secured = ['--requirepass', 'p@ss', '--masterauth', 'p@ss'];
    const old = await redis(context, ...secured);
    const fresh = await redis(context, ...secured, '--replicaof', '127.0.0.1', String(old.port));
    const replica = new Redis(fresh.url, { password: 'p@ss' }).on('error', () => {});
    context.onTestFinished(() => replica.disconnect());
    await until(async () => expect(await replica.info()).toContain('master_link_status:up'));
    const sentinel = await startOwnSentinel([
      'requirepass watch',
      `sentinel monitor main 127.0.0.1 ${old.port} 1`,
      'sentinel auth-pass main p@ss',
    ]);
    const admin = new Redis(sentinel.port, '127.0.0.1', { password: 'watch' });
    context.onTestFinished(() => {
      admin.disconnect();
      return sentinel.stop();
    });
    const start = `redis+sentinel://:p%40ss@127.0.0.1:1,127.0.0.1:${sentinel.port}`;

    await expect(probe(`redis://:watch@127.0.0.1:${sentinel.port}`)).rejects.toThrow(
      /Sentinel.*; write redis\+sentinel/,
    );
    await expect(probe(`${start}/main`)).rejects.toThrow(/WRONGPASS.*sentinel_password=/);
    await expect(probe(`${start}/other?sentinel_password=watch`)).rejects.toThrow(/; .*SENTINEL MASTERS/);
    const { queues, serves } = await working(context, `${start}/main/3?sentinel_password=watch`);
    await until(() => admin.call('sentinel', 'failover', 'main'));
    await until(async () => expect(await replica.info()).toContain('role:master'));
    await old.stop();
    await serves('after');
    expect(await queues.mayHaveLostJobs()).toBe(true);
    expect(await replica.info('keyspace')).toContain('db3:');
  });

  test.for(['wait', '1'])(
    'a job runs when it is added again, though eviction took its key "%s"',
    async (key, context) => {
      const { url, client } = await redis(context, '--maxmemory-policy', 'allkeys-lru');
      const { queues, work, serves, seen } = await agent(context, url);
      await queues.run.add('a');
      await queues.run.add('a');
      expect(await queues.run.depth()).toBe(1);
      expect(await client.del(`elisym-{agent}:run:${key}`)).toBe(1);
      work();
      await serves('a');
      expect(new Set(seen)).toEqual(new Set(['a']));
    },
  );

  test('an eviction calls for a sweep', async (context) => {
    const { url, client } = await redis(context, '--maxmemory-policy', 'volatile-lru');
    await client.set('elisym-{agent}:marker', '1');
    const { queues } = await agent(context, url);
    await client.set('cached', '1', 'EX', 600);
    await client.config('SET', 'maxmemory', '1');
    await until(async () => expect(await client.exists('cached')).toBe(0));
    await client.config('SET', 'maxmemory', '0');
    expect([await queues.mayHaveLostJobs(), await queues.mayHaveLostJobs()]).toEqual([true, false]);
  });

  test('a user with no right to INFO is served, and so is a password with no colon before it', async (context) => {
    const { port, client } = await redis(context);
    await client.call('acl', 'setuser', 'seller', 'on', '>sesame', '~elisym-*', '+@all', '-@dangerous');
    await working(context, `redis://seller:sesame@127.0.0.1:${port}`);
    await client.config('SET', 'requirepass', 'sesame');
    await probe(`redis://sesame@127.0.0.1:${port}`);
  });

  test.for([
    ['--replicaof 127.0.0.1 1', /READONLY.*; name the primary/],
    ['--maxmemory 1', /OOM.*; free memory/],
    ['--min-replicas-to-write 1', /NOREPLICAS.*; bring its replicas back/],
    ['--requirepass sesame', /NOAUTH.*; write the right user and password/],
    ['--user default on nopass ~* +@all -@scripting', /NOPERM.*; grant/],
    ['--user default on nopass ~* +@all -@stream', /; grant/],
    ['--user default on nopass ~* +@all -@blocking', /NOPERM.*; grant/],
    ['--rename-command evalsha other', /unknown command.*; use Redis/],
  ] as const)('with %s the queues do not open, and the error names the cure', async ([settings, error], context) => {
    const { url } = await redis(context, ...settings.split(' '));
    await expect(agent(context, url)).rejects.toThrow(error);
  });

  test.for([
    ['http://:sesame@127.0.0.1', /starts with redis:/],
    ['redis://:sesame%@127.0.0.1', /percent-encode/],
    ['redis://:sesame@127.0.0.1/cache', /database number/],
    ['redis+sentinel://:sesame@127.0.0.1', /write redis\+sentinel/],
    ['redis+sentinel://:sesame@127.0.0.1:99999/main', /write redis\+sentinel/],
  ] as const)('%s is refused without being quoted', async ([url, error]) => {
    const message = await probe(url).catch(String);
    expect(message).toMatch(error);
    expect(message).not.toContain('sesame');
  });
});

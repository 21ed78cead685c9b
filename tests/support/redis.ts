import { execFile, spawn } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { freePort } from './free-port.ts';

export interface TestRedis {
  url: string;
  stop(): Promise<void>;
}

const START_TIMEOUT_MS = 20_000;
const READY = 'Ready to accept connections';

/** REDIS_URL, else a container, else a local server. The first is shared: keep to your own keys and never flush it. */
export async function startRedis(): Promise<TestRedis> {
  if (process.env.REDIS_URL) return { url: process.env.REDIS_URL, stop: async () => {} };
  // An engine that answers may still be unable to pull the image.
  return inContainer().catch(() => startOwnRedis());
}

async function inContainer(): Promise<TestRedis> {
  await promisify(execFile)('docker', ['info'], { timeout: 5000 });
  const { GenericContainer, Wait } = await import('testcontainers');
  const container = await new GenericContainer('redis:7-alpine')
    .withExposedPorts(6379)
    .withWaitStrategy(Wait.forLogMessage(READY))
    .withStartupTimeout(START_TIMEOUT_MS)
    .start();
  return {
    url: `redis://${container.getHost()}:${container.getMappedPort(6379)}`,
    stop: async () => void (await container.stop()),
  };
}

/** A redis-server of the caller's own, which it may flush and halt. */
export async function startOwnRedis(settings: string[] = []) {
  const port = await freePort();
  const folder = await mkdtemp(join(tmpdir(), 'elisym-redis-'));
  // Any `save` rule makes it write a snapshot on SIGTERM.
  const args = ['--port', String(port), '--bind', '127.0.0.1', '--save', '86400 1', '--dir', folder, ...settings];
  let end = await runServer(args);
  return {
    url: `redis://127.0.0.1:${port}`,
    async flush() {
      const client = new Redis(port, '127.0.0.1');
      await client.flushall().finally(() => client.disconnect());
    },
    halt: () => end('SIGTERM'),
    /** Comes back on the same port with the same data. */
    async resume() {
      end = await runServer(args);
    },
    async stop() {
      await end('SIGKILL');
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** A Sentinel with these lines of sentinel.conf. */
export async function startOwnSentinel(lines: string[]) {
  const port = await freePort();
  const folder = await mkdtemp(join(tmpdir(), 'elisym-sentinel-'));
  const file = join(folder, 'sentinel.conf');
  await writeFile(file, [`port ${port}`, 'bind 127.0.0.1', ...lines, ''].join('\n'));
  const end = await runServer([file, '--sentinel'], '+monitor');
  return {
    port,
    async stop() {
      await end('SIGKILL');
      await rm(folder, { recursive: true, force: true });
    },
  };
}

async function runServer(args: string[], ready = READY): Promise<(signal: NodeJS.Signals) => Promise<void>> {
  const server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'ignore'] });
  const closed = new Promise((resolve) => server.once('close', resolve));
  const deadline = setTimeout(() => server.kill('SIGKILL'), START_TIMEOUT_MS);
  let output = '';
  await new Promise<void>((resolve, reject) => {
    server.once('error', () => reject(new Error('no Redis: set REDIS_URL, start Docker or install redis-server')));
    closed.then(() => reject(new Error(`redis-server did not start:\n${output}`)));
    server.stdout.on('data', (chunk) => {
      output += chunk;
      if (output.includes(ready)) resolve();
    });
  }).finally(() => clearTimeout(deadline));
  return async (signal) => {
    server.kill(signal);
    await closed;
  };
}

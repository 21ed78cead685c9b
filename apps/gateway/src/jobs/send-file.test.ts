import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { createLogger } from '@elisym-fleet/shared/log';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { expect, onTestFinished, test } from 'vitest';
import { fileSender } from './send-file.ts';

const CHUNK = Buffer.alloc(2 ** 20);

/** Serves a file of `/<job>/<chunks>`. The job `broken` loses its second chunk. */
async function serve(limits) {
  const send = fileSender(createLogger({ LOG_LEVEL: 'silent' }), { atOnce: 9, perJob: 9, stallMs: 60_000, ...limits });
  const seen = { chunks: 0, closed: 0 };
  const app = new Hono().get('/:job/:chunks', (context) => {
    const { job, chunks } = context.req.param();
    async function* open() {
      for (let index = 0; index < chunks; index++, seen.chunks++) {
        if (job === 'broken' && index === 1) throw new Error('gone');
        yield CHUNK;
      }
    }
    return send(context, job, { name: 'a', size: chunks * CHUNK.length, open });
  });
  const server = createServer(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  server.on('connection', (socket) => socket.on('close', () => seen.closed++));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  async function ask(path) {
    const request = get({ host: '127.0.0.1', port: server.address().port, path, agent: false }).on('error', () => {});
    return (await once(request, 'response'))[0].on('error', () => {});
  }
  return { ask, seen };
}

test('a download that nobody reads takes few chunks, is closed, and leaves its place to another', async () => {
  const { ask, seen } = await serve({ atOnce: 1, stallMs: 300 });
  await ask('/a/1000');
  await expect.poll(() => seen.closed, { timeout: 10_000 }).toBe(1);
  expect(seen.chunks).toBeLessThan(50);
  expect((await ask('/b/1')).statusCode).toBe(200);
});

test("one job's downloads leave room for another's, and all have a bound", async () => {
  const { ask } = await serve({ atOnce: 3, perJob: 2 });
  const answers = [];
  for (const job of 'aaabc') answers.push(await ask(`/${job}/1000`));
  expect(answers.map(({ statusCode }) => statusCode)).toEqual([200, 200, 429, 200, 503]);
  answers[0].destroy();
  await expect.poll(async () => (await ask('/c/1')).statusCode).toBe(200);
});

test('a whole file has its stated length, and one that breaks off does not pass for whole', async () => {
  const { ask } = await serve();
  expect((await buffer(await ask('/a/3'))).length).toBe(3 * CHUNK.length);
  await expect(ask('/broken/3').then(buffer)).rejects.toThrow();
});

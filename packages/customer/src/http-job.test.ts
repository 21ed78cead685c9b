import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { awaitHttpJob } from './http-job.ts';
import { NotPaid } from './not-paid.ts';

/** Gives `answers` in turn, and repeats the last. With no status, it hangs up. */
async function seller(...answers) {
  const methods = [];
  const server = createServer((request, reply) => {
    const [status, body, headers] = answers[methods.push(request.method) - 1] ?? answers.at(-1);
    if (status) reply.writeHead(status, headers).end(JSON.stringify(body));
    else reply.destroy();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/skills/a`, methods };
}

const ORDER = { method: 'POST' };

test('once paid, a buyer only reads its job, and waits past its time-out while progress changes', async () => {
  const paid = { location: '/jobs/1', 'payment-response': btoa('{"success":true,"transaction":"tx"}') };
  const working = [1, 1, 2, 3, 4, 5, 6].map((percent) => [202, { progress: { percent, text: 'a' } }, paid]);
  const { url, methods } = await seller(...working, [200, { result: 'done' }]);
  const heard = [];
  const bought = await awaitHttpJob(url, 2500, { progressed: (line) => heard.push(line) }, ORDER);
  expect(bought).toMatchObject({ signature: 'tx', result: { text: 'done' } });
  expect(heard).toEqual([1, 2, 3, 4, 5, 6].map((percent) => `${percent}% a`));
  expect(methods).toEqual(['POST', ...Array(7).fill('GET')]);
});

test('a refused payment is unpaid, unless an earlier try may have been taken', async () => {
  const failure = async (...answers) => awaitHttpJob((await seller(...answers)).url, 9000, {}, ORDER).catch((e) => e);
  expect(await failure([402, {}])).toBeInstanceOf(NotPaid);
  const repeated = await failure([], [402, {}]);
  expect([repeated.message, repeated instanceof NotPaid]).toEqual(['the seller answers HTTP 402', false]);
});

test('a refusal that is owed back says how much', async () => {
  const refund = { status: 'owed', amount: '0.05', asset: 'usdc' };
  const { url } = await seller([422, { status: 'failed', error: 'Corrupt', refund }]);
  await expect(awaitHttpJob(url, 9000, {})).rejects.toThrow('HTTP 422: Corrupt (0.05 USDC is owed back to you)');
});

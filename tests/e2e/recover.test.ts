import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createWorld, order, scriptSkill } from '../support/world.ts';

/** A node for which every transaction has this status. */
async function nodeThatSays(chain, status) {
  const server = createServer(async (request, response) => {
    const call = await json(request);
    if (call.method === 'getSignatureStatuses')
      response.end(JSON.stringify({ result: { context: { slot: 1 }, value: [status] } }));
    else response.end(await (await fetch(chain.url, { method: 'POST', body: JSON.stringify(call) })).text());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { SOLANA_RPC_URL: `http://127.0.0.1:${server.address().port}` };
}

test('recover runs a failed job again once the chain has been asked, and cancels one whose payment failed', async () => {
  const world = await createWorld({
    skills: { shout: scriptSkill('shout', { shell: 'test -e mended && tr a-z A-Z' }) },
    settings: { recovery: { max_retries: 1 } },
  });
  const fleet = world.start();
  await world.ready();
  const customer = world.customer();
  const [kept, reversed] = [await order(customer, 'shout', 'kept'), await order(customer, 'shout', 'reversed')];
  for (const job of [kept, reversed])
    await expect(job.result()).rejects.toThrow('The agent could not complete this job.');
  await fleet.stop();
  await world.writeSkill('shout', { mended: '' });

  async function recover(args, env = {}) {
    const program = world.elisym(['recover', '--json', ...args], env);
    return { code: await program.exited, jobs: JSON.parse(program.stdout).jobs };
  }
  const one = (job) => ['--failed', '--job', job.jobId.slice(0, 12)];
  const planned = { status: 'failed', payment: 'succeeded', action: 'run' };
  expect(await recover(['--failed', '--dry-run'])).toMatchObject({ code: 0, jobs: [planned, planned] });

  const failed = await nodeThatSays(world.chain, { err: { InstructionError: [] }, confirmationStatus: 'finalized' });
  expect((await recover(one(reversed), failed)).jobs).toMatchObject([{ status: 'failed', action: 'cancel' }]);

  // While the node is away the job stays failed, and so keeps its debt.
  world.chain.throttled = true;
  expect(await recover(one(kept))).toMatchObject({ code: 1, jobs: [{ action: 'wait' }] });
  world.chain.throttled = false;
  expect((await recover(['--failed'], await nodeThatSays(world.chain, null))).jobs).toMatchObject([
    { id: kept.jobId, status: 'failed', payment: 'not-found', action: 'run' },
    { id: reversed.jobId, action: 'none', reason: 'its payment has failed on the chain' },
  ]);

  world.start();
  await expect.poll(() => kept.result().catch(() => {})).toBe('KEPT');
});

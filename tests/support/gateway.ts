import { heartbeat, markExecuted, markFailed } from '@elisym-fleet/shared/ledger';
import { expect, onTestFinished } from 'vitest';
import { startGateway } from '../../apps/gateway/src/index.ts';
import { open } from './watched-chain.ts';
import { BUYER_FUNDS, fundFeePayer } from './x402-buyer.ts';

export const PRICE = 50_000n;
const SKILLS = [
  { name: 'ask', description: 'Answers', price: { asset: 'usdc', amount: PRICE } },
  { name: 'dear', description: 'Takes all that a buyer has', price: { asset: 'usdc', amount: BUYER_FUNDS } },
];

const ANY_PORT = { host: '127.0.0.1', port: 0 };

export const decoded = (header) => JSON.parse(Buffer.from(header, 'base64'));
export const withHeader = (name, value) => (request) => {
  request.headers.set(name, value);
  return fetch(request);
};
export const inAHurry = withHeader('prefer', 'respond-async');

/** A chain, a ledger and a payment watcher. The test does the worker's part. */
export async function setUp(x402 = {}, skills = SKILLS, { withFeePayer = true } = {}) {
  const watched = await open({ expect, onTestFinished });
  const { agent, chain, ledger, queues, log, rows } = watched;
  Object.assign(agent.settings.x402, x402);
  const feePayerKey = withFeePayer ? fundFeePayer(chain, agent.address) : undefined;
  const ended = new AbortController();
  const worker = {
    role: 'worker',
    queue: { passed: true },
    models: [],
    concurrency: 100,
    runMs: 1,
    skills: skills.map(({ name }) => ({ name })),
  };
  const beat = heartbeat(ledger.db, () => worker, ended.signal, log);
  onTestFinished(() => {
    ended.abort();
    return beat.done;
  });
  await watched.start();

  async function started(options) {
    const running = await startGateway({ agent, skills, ledger, queues, log, ...options });
    let stopping = null;
    const stop = () => (stopping ??= running.stop());
    onTestFinished(stop);
    const origin = running.shopUrl ?? running.x402Url;
    return { ...running, origin, ask: `${origin}/skills/ask`, stop };
  }
  function gateway(...nodes) {
    const rpcUrl = nodes.map(({ url }) => url).join(' ') || chain.url;
    return started({ agent: { ...agent, rpcUrl }, x402: ANY_PORT, feePayerKey });
  }
  /** A gateway with a shop. Set `agent.settings.shop` first. */
  const shop = ({ withX402 = false } = {}) =>
    started({ shop: ANY_PORT, feePayerKey: withX402 ? feePayerKey : undefined });
  async function jobsIn(status, count = 1) {
    const read = () => rows(`select id, status, reference from jobs where status = '${status}' order by created_at`);
    await expect.poll(read).toHaveLength(count);
    return read();
  }
  const finish = ({ id }, text) => markExecuted(ledger.db, [{ id, result: { text }, tokens: { input: 0, output: 0 } }]);
  const fail = (job) => markFailed(ledger, job, { cause: 'it broke', notice: 'failed' });
  const spent = ({ address }) => BUYER_FUNDS - chain.balance(address, 'usdc');
  const unfetched = () => expect.poll(async () => (await rows('select from purchases where unfetched')).length);
  return { ...watched, gateway, shop, jobsIn, finish, fail, spent, unfetched };
}

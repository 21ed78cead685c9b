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

export const decoded = (header) => JSON.parse(Buffer.from(header, 'base64'));
export const withHeader = (name, value) => (request) => {
  request.headers.set(name, value);
  return fetch(request);
};
export const inAHurry = withHeader('prefer', 'respond-async');

/** A chain, a ledger and a payment watcher. The test does the worker's part. */
export async function setUp(x402 = {}, skills = SKILLS) {
  const watched = await open({ expect, onTestFinished });
  const { agent, chain, ledger, log, rows } = watched;
  Object.assign(agent.settings.x402, x402);
  const feePayerKey = fundFeePayer(chain, agent.address);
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

  async function gateway(...nodes) {
    const rpcUrl = nodes.map(({ url }) => url).join(' ') || chain.url;
    const address = { host: '127.0.0.1', port: 0 };
    const started = await startGateway({ agent: { ...agent, rpcUrl }, skills, ledger, log, address, feePayerKey });
    let stopping = null;
    const stop = () => (stopping ??= started.stop());
    onTestFinished(stop);
    return { origin: started.url, ask: `${started.url}/skills/ask`, stop, setSkills: started.setSkills };
  }
  async function jobsIn(status, count = 1) {
    const read = () => rows(`select id, status, reference from jobs where status = '${status}' order by created_at`);
    await expect.poll(read).toHaveLength(count);
    return read();
  }
  const finish = ({ id }, text) => markExecuted(ledger.db, [{ id, result: { text }, tokens: { input: 0, output: 0 } }]);
  const fail = (job) => markFailed(ledger, job, { cause: 'it broke', notice: 'failed' });
  const spent = ({ address }) => BUYER_FUNDS - chain.balance(address, 'usdc');
  const unfetched = () => expect.poll(async () => (await rows('select from purchases where unfetched')).length);
  return { ...watched, gateway, jobsIn, finish, fail, spent, unfetched };
}

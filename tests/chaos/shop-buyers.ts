import { pause } from '@elisym-fleet/shared/async';
import { connectAssistant } from '../support/assistant.ts';
import { payByLink } from '../support/pay-by-link.ts';
import type { PlannedJob, Purchase } from './customers.ts';
import type { Stage } from './stage.ts';

const RETRY_MS = 500;
const ANSWER_MS = 15_000;

interface Job {
  job: string;
  url: string;
  status: string;
  pay?: { url: string; asset: string };
  result?: string;
}

/** How a buyer speaks to one gateway. Both calls may throw, or give something that is no job. */
interface Front {
  order(door: string, planned: PlannedJob): Promise<Job>;
  look(door: string, path: string): Promise<Job>;
}

const fetchJson = async (url: string, init?: RequestInit) =>
  (await fetch(url, { ...init, signal: AbortSignal.timeout(ANSWER_MS) })).json();

async function callTool(door: string, name: string, args: Record<string, string>) {
  const assistant = await connectAssistant(door, ANSWER_MS);
  const call = assistant.callTool({ name, arguments: args }, undefined, { timeout: ANSWER_MS });
  return (await call.finally(() => assistant.close())).structuredContent;
}

/** Orders, pays once, and waits. It asks each gateway in turn, and at last reads the job at both. */
const buyer =
  ({ order, look }: Front) =>
  async (stage: Stage, planned: PlannedJob, signal: AbortSignal): Promise<Purchase> => {
    const { doors } = stage;
    let asked = 0;
    async function askUntil(ask: (door: string) => Promise<Job>, isEnough: (job: Job) => unknown): Promise<Job> {
      for (; ; await pause(RETRY_MS, signal)) {
        signal.throwIfAborted();
        const job = await ask(doors[asked++ % doors.length]).catch(() => undefined);
        if (job && isEnough(job)) return job;
      }
    }

    const made = await askUntil(
      (door) => order(door, planned),
      ({ pay }) => pay,
    );
    const turnedAway = asked - 1;
    const wallet = await payByLink(stage.chain, made.pay, signal);
    const paidAt = performance.now();
    const read = (door: string) => look(door, new URL(made.url, door).pathname);
    const hasEnded = ({ status }: Job) => status === 'delivered' || status === 'failed';
    const first = await askUntil(read, hasEnded);
    const endedAt = performance.now();
    const answers = [first, await askUntil(read, hasEnded)];
    const results = [...new Set(answers.flatMap(({ result }) => result ?? []))];
    const errors = answers.some(({ status }) => status === 'failed') ? 1 : 0;
    const heard = { results, errors, unpaidWallets: [] };
    return { ...planned, jobId: made.job, wallet, paidAt, endedAt, turnedAway, heard };
  };

export const buyByLink = buyer({
  order: (door, { skill, input }) =>
    fetchJson(`${door}/orders/${skill}`, { method: 'POST', body: JSON.stringify({ input }) }),
  look: (door, path) => fetchJson(door + path),
});

export const buyOverMcp = buyer({
  order: (door, { skill, input }) => callTool(door, skill, { input, pay: 'link' }),
  look: (door, path) => callTool(door, 'get_job', { url: door + path }),
});

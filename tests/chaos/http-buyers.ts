import { pause } from '@elisym-fleet/shared/async';
import { BUYER_FUNDS, stockBuyer } from '../support/x402-buyer.ts';
import type { PlannedJob, Purchase } from './customers.ts';
import type { Stage } from './stage.ts';

const RETRY_MS = 1000;
const ANSWER_MS = 15_000;

/** The stock client signs a payment, and repeats that request at each gateway in turn until it has the last word. */
export async function buyByX402({ chain, doors }: Stage, planned: PlannedJob, signal: AbortSignal): Promise<Purchase> {
  const path = `/skills/${planned.skill}`;
  async function ask(door: string | undefined, request: Request) {
    const init = { method: 'POST', headers: request.headers, body: await request.clone().text() };
    const response = await fetch(door + path, { ...init, signal: AbortSignal.timeout(ANSWER_MS) });
    const receipt = JSON.parse(Buffer.from(response.headers.get('payment-response') ?? 'e30=', 'base64').toString());
    return { status: response.status, receipt, body: JSON.parse(await response.text()) };
  }

  const unpaidWallets: string[] = [];
  for (let turnedAway = 0; ; turnedAway++, await pause(RETRY_MS, signal)) {
    signal.throwIfAborted();
    const buyer = await stockBuyer(chain, async () => new Response());
    await buyer.buy(doors[turnedAway % doors.length] + path, planned.input).catch(() => {});
    const [request] = buyer.paid;
    const paidAt = performance.now();
    for (let tries = 0; request; tries++, await pause(RETRY_MS, signal)) {
      signal.throwIfAborted();
      const heard = await ask(doors[tries % doors.length], request).catch(() => undefined);
      const hasPaid = chain.balance(buyer.address, 'usdc') < BUYER_FUNDS;
      if (heard?.status === 402 && heard.receipt.errorReason !== 'settlement_pending' && !hasPaid) break;
      if (!heard?.receipt.success || heard.status === 202) continue;
      const again = await ask(doors[(tries + 1) % doors.length], request).catch(() => heard);
      const results = [...new Set([heard.body.result, again.body.result].filter(Boolean))];
      const sale = { jobId: heard.body.job, wallet: buyer.address, paidAt, endedAt: performance.now(), turnedAway };
      return { ...planned, ...sale, heard: { results, errors: heard.status === 200 ? 0 : 1, unpaidWallets } };
    }
    if (request) unpaidWallets.push(buyer.address);
  }
}

import { type ChainSnapshot, NodeSelector, reportSmallPrices } from '@elisym-fleet/payment-watcher';
import { pause, withTimeout } from '@elisym-fleet/shared/async';
import { type AgentInfo, rpcUrlOf } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import type { Skill } from '@elisym-fleet/shared/skills';
import { Nodes } from '@elisym-fleet/shared/solana';
import { type Check, causeAndCure, failed, ok, warning } from './check.ts';

const CURE = 'try later, or name another node in payment.rpc_url or SOLANA_RPC_URL';

/** Longer than a slot, shorter than the check's time-out. */
const SECOND_LOOK_MS = 2000;
const LOOK_MS = 15_000;

/** A node that is a little late is well if it advances, which takes a second look to tell. */
async function lookAt(nodes: Nodes, signal: AbortSignal): Promise<{ view?: ChainSnapshot; problem?: string }> {
  signal.addEventListener('abort', () => void nodes.close());
  const selector = new NodeSelector(nodes, []);
  const twice = async (): Promise<ChainSnapshot> => {
    const first = await selector.select(true);
    return first.problem ? pause(SECOND_LOOK_MS, signal).then(() => selector.select(true)) : first;
  };
  return withTimeout(twice(), LOOK_MS, `asking ${nodes.host}`).then(
    (view) => ({ view, problem: view.problem }),
    (error) => ({ problem: describeError(error) }),
  );
}

/** What the payment watcher checks when it starts. */
export function nodeCheck(
  { settings, network, address }: AgentInfo,
  skills: Promise<Skill[]>,
  env: NodeJS.ProcessEnv,
): Check {
  return {
    name: 'rpc',
    cure: CURE,
    timeoutMs: 20_000,
    async run(signal) {
      const urls = rpcUrlOf(settings, env).trim().split(/\s+/);
      const looks = await Promise.all(urls.map((url) => lookAt(new Nodes(url, network), signal)));
      const well = looks.flatMap(({ view }) => (view && !view.problem ? view : []));
      const outcomes = looks.map(({ view, problem }) => {
        if (!view || problem) return (well.length > 0 ? warning : failed)(...causeAndCure(problem ?? '', CURE));
        return ok(`${view.node.host} answers for ${network}; the protocol fee is ${view.fee.bps / 100}%`);
      });
      if (!well[0]) return outcomes;
      const { node: rpc, fee } = well[0];
      const log = {
        warn: (message: string) => outcomes.push(failed(...causeAndCure(message, 'raise the price'))),
        info: (message: string) => outcomes.push(warning(...causeAndCure(message, 'raise the price'))),
      };
      if (address) await reportSmallPrices({ rpc, agent: { address, network }, skills: await skills, fee, log });
      return outcomes;
    },
  };
}

import type { Agent } from '@elisym-fleet/shared/config';
import { describeError } from '@elisym-fleet/shared/log';
import { symbolOf, tokensOn } from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import { readTokenAccount } from '@elisym-fleet/shared/solana';
import { withNode } from '../../money/node.ts';
import { type Check, type CheckOutcome, failed, ok, warning } from './check.ts';
import { requestOnce } from './http.ts';

const isLoopback = ({ hostname }: URL): boolean => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);

/** Whether buyers reach the shop at its public address. That is a failure only while a shop is running. */
async function lookAtAddress(publicUrl: string, isRunning: boolean): Promise<CheckOutcome> {
  const url = new URL(publicUrl.replace(/\/*$/, '/'));
  const fault = await requestOnce(url, 'HEAD').then(
    ({ ok, status }) => (ok ? undefined : `${url} answers ${status}`),
    describeError,
  );
  if (fault && isRunning) return failed(fault, 'check your proxy, and shop.public_url');
  if (fault) return warning(fault, 'start the agent with --shop-listen, behind your proxy');
  if (url.protocol === 'https:' || isLoopback(url)) return ok(`${url} answers`);
  return warning(`${url} has no TLS, so others can read results and change invoices`, 'serve it over https');
}

/** `running` has the addresses of the shops that are open now. */
export function shopCheck(agent: Agent, running: string[], skills: Promise<Skill[]>): Check {
  const { public_url, contact } = agent.settings.shop;
  return {
    name: 'shop',
    cure: 'check the node, and shop.public_url',
    timeoutMs: 20_000,
    async run() {
      const outcomes = [
        public_url ? await lookAtAddress(public_url, running.length > 0) : ok(`it is open at ${running.join(', ')}`),
      ];
      if (!contact) outcomes.push(warning('buyers are told no way to reach you', 'set shop.contact'));
      const sold = new Set((await skills).map(({ price }) => price.asset));
      for (const token of tokensOn(agent.network).filter(({ asset }) => sold.has(asset))) {
        if (await withNode(agent, (rpc) => readTokenAccount(rpc, agent.address, token))) continue;
        const symbol = symbolOf(token.asset);
        const detail = `the wallet has no ${symbol} account, so the first buyer pays its rent, and some wallets refuse to`;
        outcomes.push(warning(detail, `send any ${symbol} to ${agent.address}`));
      }
      return outcomes;
    },
  };
}

import { listAgents, loadAgent } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parsePublicKey } from '@elisym-fleet/shared/protocol';
import { openAgent } from '../../open-agent.ts';

export async function providerOf(given: string, env: NodeJS.ProcessEnv): Promise<string> {
  const key = parsePublicKey(given);
  if (key) return key;
  if ((await listAgents(env)).includes(given)) return (await openAgent(given, env)).agent.publicKey;
  throw new UsageError(
    `the first argument must be the agent's public key, as npub1… or 64 hex digits, or the name of one of yours; "elisym find" lists agents`,
  );
}

/**
 * The agent that pays when `--from` is not given. It must be the only one besides the seller, so that we never guess
 * whose money to spend.
 */
export async function onlyOtherAgent(provider: string, env: NodeJS.ProcessEnv): Promise<string> {
  const others: string[] = [];
  for (const name of await listAgents(env)) {
    const loaded = await loadAgent(name, env, { needs: [] }).catch(() => undefined);
    if (loaded?.agent.publicKey !== provider) others.push(name);
  }
  if (others.length > 1) throw new UsageError(`name the agent that pays with --from: ${others.join(', ')}`);
  if (others[0]) return others[0];
  throw new Error(
    'there is no other agent to pay from; create one with "elisym init" and fund its wallet, or try "elisym demo"',
  );
}

import type { SecretKind } from '@elisym-fleet/shared/config';
import type { Role } from '@elisym-fleet/shared/roles';
import { type OpenedAgent, openAgent } from './open-agent.ts';

/** The agent, with the secrets that these services need. The passphrase is wanted only for those. */
export async function openForRoles(
  name: string | undefined,
  env: NodeJS.ProcessEnv,
  roles: readonly Role[],
): Promise<OpenedAgent> {
  const secrets: SecretKind[] = [];
  if (roles.includes('ingest')) secrets.push('nostr');
  if (roles.includes('worker')) secrets.push('model');
  if (roles.includes('gateway')) secrets.push('fee-payer');
  if (roles.includes('payment-watcher')) secrets.push('delegate');
  const opened = await openAgent(name, env, { secrets });
  const { agent, locked } = opened;
  const refunds = roles.includes('payment-watcher') && agent.settings.refunds.auto;
  return refunds && locked.includes('wallet')
    ? openAgent(agent.name, env, { secrets: [...secrets, 'wallet'] })
    : opened;
}

import { setControl } from '@elisym-fleet/shared/ledger';
import { toNpub } from '@elisym-fleet/shared/protocol';
import { customerKey } from '../../customer-key.ts';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printWarning } from '../../terminal/output.ts';

export async function block(
  action: 'block' | 'unblock',
  typed: string,
  options: { agent?: string; json?: boolean },
): Promise<void> {
  const key = customerKey(typed, 'the first argument');
  const { agent } = await openAgent(options.agent, process.env);
  const changed = await withLedger(agent, process.env, ({ db }) => setControl(db, action, key, 'command'));
  const inConfig = agent.settings.admission.block.includes(key);
  if (action === 'unblock' && inConfig)
    printWarning('admission.block in the config still blocks it; take it out there, and restart');
  const npub = toNpub(key);
  if (options.json) return printJson({ npub, changed, blocked: action === 'block' || inConfig });
  if (action === 'block')
    console.log(
      `${npub} ${changed ? 'is blocked; what it has an invoice for is still served' : 'was blocked already'}.`,
    );
  else console.log(`${npub} ${changed ? 'is unblocked' : 'was not blocked by a command'}.`);
}

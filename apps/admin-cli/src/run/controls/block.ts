import { BLOCK_EFFECTS } from '@elisym-fleet/shared/books';
import { UsageError } from '@elisym-fleet/shared/errors';
import { setBlocked } from '@elisym-fleet/shared/ledger';
import { formatCustomer, parseCustomer } from '@elisym-fleet/shared/protocol';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson, printWarning } from '../../terminal/output.ts';

export async function block(
  action: 'block' | 'unblock',
  typed: string,
  options: { agent?: string; json?: boolean },
): Promise<void> {
  const customer = parseCustomer(typed.trim());
  if (!customer)
    throw new UsageError(
      'the first argument must be a whole public key, as npub1… or 64 hex digits, or a whole wallet',
    );
  const { agent } = await openAgent(options.agent, process.env);
  const changed = await withLedger(agent, process.env, ({ db }) => setBlocked(db, action, customer, 'command'));
  const inConfig = agent.settings.admission.block.includes(customer.key);
  if (action === 'unblock' && inConfig)
    printWarning('admission.block in the config still blocks it; take it out there, and restart');
  const name = formatCustomer(customer);
  if (options.json) return printJson({ [customer.kind]: name, changed, blocked: action === 'block' || inConfig });
  if (action === 'unblock') console.log(`${name} ${changed ? 'is unblocked' : 'was not blocked by a command'}.`);
  else console.log(changed ? `${name} is blocked. ${BLOCK_EFFECTS[customer.kind]}` : `${name} was blocked already.`);
}

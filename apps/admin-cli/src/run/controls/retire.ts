import { liveServices, retireService } from '@elisym-fleet/shared/ledger';
import type { DoorRole } from '@elisym-fleet/shared/roles';
import { openAgent, withLedger } from '../../open-agent.ts';
import { printJson } from '../../terminal/output.ts';

export async function retire(service: DoorRole, options: { agent?: string; json?: boolean }): Promise<void> {
  const { agent } = await openAgent(options.agent, process.env);
  const changed = await withLedger(agent, process.env, async ({ db }) => {
    if ((await liveServices(db)).some(({ role }) => role === service))
      throw new Error(`a copy of ${service} was alive in the last seconds; stop every copy, then try again`);
    return retireService(db, service);
  });
  if (options.json) printJson({ service, changed });
  else console.log(changed ? `No ${service} is expected until one starts again.` : `No ${service} was expected.`);
}

import { openAgentLedger, shutdownSignal } from '@elisym-fleet/fleet';
import { UsageError } from '@elisym-fleet/shared/errors';
import { createLogger } from '@elisym-fleet/shared/log';
import { LogFeed } from '../../dashboard/log-feed.ts';
import { fitsDashboard } from '../../dashboard/terminal.ts';
import { openAgent } from '../../open-agent.ts';

export async function top(name: string | undefined): Promise<never> {
  const { env } = process;
  if (!fitsDashboard(env)) {
    throw new UsageError('top needs a terminal; use "elisym jobs list" in a script or a pipe');
  }
  const { agent } = await openAgent(name, env);
  const signal = shutdownSignal();
  const feed = new LogFeed(env);
  const log = createLogger({ ...env, LOG_LEVEL: env.LOG_LEVEL || 'warn' }, feed);
  const { ledger, close } = await openAgentLedger(agent, env, log);
  try {
    const { openDashboard } = await import('../../dashboard/index.ts');
    const dashboard = await openDashboard({ agent, ledger, feed, env, log, stopping: signal, serving: false });
    await dashboard.closed;
  } finally {
    await close();
  }
  process.exit(0);
}

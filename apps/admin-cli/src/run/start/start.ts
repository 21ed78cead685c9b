import { once } from 'node:events';
import { openMonitor, shutdownSignal, startFleet } from '@elisym-fleet/fleet';
import { type Agent, USUAL_DRAIN_SECS } from '@elisym-fleet/shared/config';
import { UsageError } from '@elisym-fleet/shared/errors';
import { parseListen } from '@elisym-fleet/shared/listen';
import { createLogger, describeError, type Logger } from '@elisym-fleet/shared/log';
import { formatMoney, NATIVE, toNpub } from '@elisym-fleet/shared/protocol';
import { ALL_ROLES, ROLES, type Role } from '@elisym-fleet/shared/roles';
import { formatProblem, type Skill, type SkillSource } from '@elisym-fleet/shared/skills';
import { type WebAccess, webAccess } from '@elisym-fleet/web';
import type { Dashboard, DashboardOptions } from '../../dashboard/index.ts';
import { LogFeed } from '../../dashboard/log-feed.ts';
import { fitsDashboard } from '../../dashboard/terminal.ts';
import { typedAmount } from '../../money/amount.ts';
import { openForRoles } from '../../open-for-roles.ts';
import { skillsFolderOf } from '../../skills/folder.ts';
import { askNothing, isInteractive } from '../../terminal/prompts.ts';
import { chooseSkills } from './questions.ts';

const METRICS_PORT = 9464;
const USUAL_X402_PORT = 8402;
const USUAL_SHOP_PORT = 8400;

interface StartOptions {
  headless?: boolean;
  metricsListen?: string;
  webListen?: string;
  x402Listen?: string;
  shopListen?: string;
  role?: Role[];
  skill?: string[];
  skills: string;
  price?: string;
  sandbox: 'bubblewrap' | 'none';
}

/** A plain `start` goes on without its pages if their password cannot be read. */
function webOf({ role, webListen }: StartOptions, env: NodeJS.ProcessEnv, log: Logger): WebAccess | undefined {
  if (role && !role.includes('web')) {
    if (webListen !== undefined) throw new UsageError('--web-listen is for the web role; add --role web');
    return undefined;
  }
  try {
    return webAccess(webListen, env);
  } catch (error) {
    if (role || webListen !== undefined) throw error;
    log.warn(`no web pages: ${describeError(error)}`);
    return undefined;
  }
}

async function skillsOf(
  agent: Agent,
  options: StartOptions,
  price: bigint | undefined,
  log: Logger,
): Promise<{ skills: Skill[]; source?: SkillSource }> {
  const folder = skillsFolderOf(agent, options.skills);
  const { skills, problems, source } = await chooseSkills(agent, { folder, names: options.skill, price });
  for (const problem of problems) log.warn(formatProblem(problem));
  for (const skill of skills) log.info({ skill: skill.name, price: formatMoney(skill.price) }, 'skill loaded');
  // Not fatal: results and payments from an earlier run may still be waiting.
  if (skills.length === 0)
    log.warn(`no skill to sell in ${folder}; create one with "elisym skills new", or pass --skills`);
  return { skills, source };
}

/** The agent goes on selling, with a plain log, if its dashboard fails. */
async function showDashboard(options: Omit<DashboardOptions, 'serving'>): Promise<Dashboard | undefined> {
  const failed = (error: unknown): undefined => void options.log.error(`the dashboard failed: ${describeError(error)}`);
  const dashboard = await import('../../dashboard/index.ts')
    .then(({ openDashboard }) => openDashboard({ ...options, serving: true }))
    .catch(failed);
  return dashboard && { ...dashboard, closed: dashboard.closed.catch(failed) };
}

export async function start(name: string | undefined, options: StartOptions): Promise<never> {
  const { env } = process;
  if (options.headless) askNothing('--headless');
  let drainSecs = USUAL_DRAIN_SECS;
  // On a terminal the signal handlers are installed after the questions, so that Ctrl+C at a question simply exits.
  const early = isInteractive() ? undefined : shutdownSignal(() => drainSecs);
  const price = options.price === undefined ? undefined : typedAmount(options.price, NATIVE, '--price');
  const metricsAddress = parseListen('--metrics-listen', options.metricsListen, METRICS_PORT);
  const feed = !options.headless && fitsDashboard(env) ? new LogFeed(env) : undefined;
  const log = createLogger(env, feed);
  const x402 =
    options.x402Listen === undefined ? undefined : parseListen('--x402-listen', options.x402Listen, USUAL_X402_PORT);
  const shop =
    options.shopListen === undefined ? undefined : parseListen('--shop-listen', options.shopListen, USUAL_SHOP_PORT);
  const port = x402 ?? shop;
  const roles: readonly Role[] = options.role ?? (port ? ALL_ROLES : ROLES);
  if (roles.includes('gateway') !== (port !== undefined))
    throw new UsageError(
      port
        ? `${port.flag} is for the gateway role; add --role gateway`
        : 'the gateway role needs --x402-listen or --shop-listen',
    );
  const web = webOf(options, env, log);
  const { agent, secrets, warnings } = await openForRoles(name, env, roles);
  if (roles.includes('worker')) drainSecs = agent.settings.worker.drain_secs;
  for (const warning of warnings) log.warn(formatProblem(warning));
  const selling = roles.every((role) => role === 'web') ? { skills: [] } : await skillsOf(agent, options, price, log);
  const signal = early ?? shutdownSignal(() => drainSecs);
  const monitor = await openMonitor(metricsAddress, signal, log);
  const { sandbox } = options;
  if (sandbox === 'none' && roles.includes('worker')) {
    log.warn(
      "NO SANDBOX: scripts run on strangers' input with all of your rights. " +
        'One flaw in a script gives away your keys, your wallet and your network. Leave out --sandbox none to be safe.',
    );
  }

  try {
    const fleet = await startFleet({
      agent,
      secrets,
      ...selling,
      roles,
      sandbox,
      env,
      log,
      signal,
      monitor,
      web,
      x402,
      shop,
    });
    const { address, network } = agent;
    log.info({ agent: agent.name, npub: toNpub(agent.publicKey), address, network, roles }, 'started');
    const dashboard = feed && (await showDashboard({ agent, ledger: fleet.ledger, feed, env, log, stopping: signal }));
    if (!signal.aborted) await once(signal, 'abort');
    log.info(`stopping: running jobs have ${drainSecs} s to finish; Ctrl+C leaves at once`);
    await fleet.stop();
    dashboard?.close();
    await dashboard?.closed;
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  log.info('stopped');
  // A service that missed its deadline may still hold a socket open.
  process.exit(0);
}

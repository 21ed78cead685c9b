import type { PlayWallet } from '@elisym-fleet/gateway';
import { onClockStep, repeat } from '@elisym-fleet/shared/async';
import { type Agent, formerKeysOf, rereadModelKey, type Secrets, withoutSecrets } from '@elisym-fleet/shared/config';
import { expectServices, type Ledger, retireDroppedServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { ListenAddress } from '@elisym-fleet/shared/listen';
import { describeError, type Logger } from '@elisym-fleet/shared/log';
import { Identity } from '@elisym-fleet/shared/protocol';
import { type Role, SELLING_ROLES } from '@elisym-fleet/shared/roles';
import { type Skill, type SkillSource, watchSkills } from '@elisym-fleet/shared/skills';
import { startWeb, type Web, type WebAccess } from '@elisym-fleet/web';
import { startAlerts } from './alerts/alerts.ts';
import { drain, type Services } from './drain.ts';
import { importConversations } from './import/conversations.ts';
import { logImport } from './import/describe.ts';
import { importLedgers } from './import/import-ledgers.ts';
import type { Monitor } from './monitor/monitor.ts';
import { vitalsReader } from './monitor/vitals.ts';
import { proveDatabaseRoom } from './storage/database-room.ts';
import { openStore } from './storage/store.ts';
import { waitForServer } from './storage/wait-for-server.ts';

const EXPECT_EVERY_MS = 60_000;

interface FleetOptions {
  agent: Agent;
  secrets: Secrets;
  skills: Skill[];
  /** Where the skills were loaded from. With it, edits apply without a restart. */
  source?: SkillSource;
  roles: readonly Role[];
  sandbox: 'bubblewrap' | 'none';
  env: NodeJS.ProcessEnv;
  log: Logger;
  /** Ends the start-up at its next step: what has started is stopped, and the call rejects with the signal's reason. */
  signal?: AbortSignal;
  monitor?: Monitor;
  /** For the web role. */
  web?: WebAccess | undefined;
  /** Where the gateway sells by x402 alone, and where it has its shop. With neither there is no gateway. */
  x402?: ListenAddress | undefined;
  shop?: ListenAddress | undefined;
  /** Only the demo's shop has one. */
  playWallet?: PlayWallet | undefined;
}

export interface Fleet {
  ledger: Ledger;
  webUrl: string | undefined;
  x402Url: string | undefined;
  shopUrl: string | undefined;
  /** Finishes and delivers running jobs for up to `worker.drain_secs`, then closes the store. Never rejects. */
  stop(): Promise<void>;
}

function identityOf({ name }: Agent, { nostrKey }: Secrets): Identity {
  if (nostrKey) return new Identity(nostrKey);
  throw new Error(`ingest needs the Nostr key of "${name}"; set secret_key in its config, or ELISYM_NOSTR_SECRET_KEY`);
}

/** Runs the services of `roles` in this process. Each is loaded only if it runs, and is given only its own secrets. */
export async function startFleet(options: FleetOptions): Promise<Fleet> {
  const { agent, secrets, skills, roles, sandbox, env, log, signal, monitor } = options;
  const identity = roles.includes('ingest') ? identityOf(agent, secrets) : undefined;
  signal?.throwIfAborted();
  const wait = { signal, onWait: monitor?.waitingFor };
  const whenDatabaseIsUp = <T>(step: () => Promise<T>): Promise<T> => waitForServer('the database', step, log, wait);
  if (SELLING_ROLES.every((role) => roles.includes(role))) await whenDatabaseIsUp(() => proveDatabaseRoom(env));
  const { ledger, queues, close } = await openStore(agent, env, log, wait);
  const common = { agent, skills, ledger, queues, log };
  const services: Services & Partial<Record<keyof Services, { report(): ServiceReport }>> = {};
  let web: Web | undefined;
  /**
   * The services that are told of edited skills. The worker comes first, so that no skill is sold before it can run.
   */
  const skillUsers: { setSkills(skills: Skill[]): void | Promise<void> }[] = [];
  const watching = new AbortController();
  onClockStep((stepMs) => {
    const secs = Math.round(Math.abs(stepMs) / 1000);
    log.warn(
      stepMs < 0 ? `the clock was set back by ${secs} s` : `the clock jumped ${secs} s ahead, or the machine slept`,
    );
  }, watching.signal);
  let stopped: Promise<void> | undefined;
  const stop = (): Promise<void> => {
    watching.abort();
    stopped ??= drain(services, agent.settings.worker.drain_secs, log)
      .then(() => web?.stop())
      .then(close);
    return stopped;
  };

  try {
    if (options.web) {
      // If the default port is taken, the other services start without the pages. An address that was given must work.
      const needed = options.web.address.given || roles.every((role) => role === 'web');
      web = await startWeb({ ...common, ...options.web }).catch((error: unknown) => {
        if (needed) throw error;
        return void log.warn(`no web pages: ${describeError(error)}`);
      });
    }
    // Before ingest, which would answer a replayed request that another provider has taken already.
    for (const report of await whenDatabaseIsUp(() => importLedgers({ agent, skills, identity, ledger })))
      logImport(report, log);
    // Once there is a config.toml, "elisym import" has brought them.
    if (agent.layout === 'yaml') await whenDatabaseIsUp(() => importConversations(ledger.db, agent.formerFolder));
    // The first service, so that its sweep checks the payments of unfinished jobs while the worker loads.
    if (roles.includes('payment-watcher') && !signal?.aborted) {
      const { startPaymentWatcher } = await import('@elisym-fleet/payment-watcher');
      const { delegateOf } = await import('@elisym-fleet/shared/solana');
      const walletKey = agent.settings.refunds.auto ? secrets.walletKey : undefined;
      const { delegateKey, feePayerKey } = secrets;
      const delegate = delegateKey ? delegateOf(delegateKey, agent.address, feePayerKey) : undefined;
      services.watcher = await startPaymentWatcher({ ...common, walletKey, delegate });
    }
    if (roles.includes('worker') && !signal?.aborted) {
      const { startWorker } = await import('@elisym-fleet/worker');
      const { modelKeys } = secrets;
      const worker = await startWorker({
        ...common,
        modelKeys,
        rereadKey: (provider) => rereadModelKey(env, provider),
        env: withoutSecrets(env),
        sandbox,
      });
      services.worker = worker;
      skillUsers.push(worker);
    }
    const { x402, shop, playWallet } = options;
    let x402Url: string | undefined;
    let shopUrl: string | undefined;
    if ((x402 || shop) && !signal?.aborted) {
      const { startGateway } = await import('@elisym-fleet/gateway');
      const gateway = await startGateway({ ...common, x402, shop, playWallet, feePayerKey: secrets.feePayerKey });
      services.gateway = gateway;
      skillUsers.push(gateway);
      ({ x402Url, shopUrl } = gateway);
    }
    // Last, so that customers hear of the agent only once the rest is up.
    if (identity && !signal?.aborted) {
      const { startIngest } = await import('@elisym-fleet/ingest');
      const formerIdentities = formerKeysOf(agent, 'nostr').map((key) => {
        const secret = secrets.formerKeys?.[key.public];
        return { until: new Date(key.replaced_at), identity: secret ? new Identity(secret) : undefined };
      });
      const ingest = await whenDatabaseIsUp(() => startIngest({ ...common, identity, formerIdentities }));
      services.ingest = ingest;
      skillUsers.push(ingest);
    }
    signal?.throwIfAborted();
    const apply = async (edited: Skill[]): Promise<void> => {
      for (const service of skillUsers) await service.setSkills(edited);
    };
    const own: Role[] = [
      ...roles.filter((role) => role !== 'gateway'),
      ...(services.gateway ? ['gateway' as const] : []),
    ];
    await whenDatabaseIsUp(() => retireDroppedServices(ledger.db, own));
    // Repeated, since a copy that restarts without a service retires it for the copies that still run it too.
    repeat({ what: 'recording the services', everyMs: EXPECT_EVERY_MS, signal: watching.signal, log }, () =>
      expectServices(ledger.db, own),
    );
    if (secrets.alertsUrl) startAlerts(agent, secrets.alertsUrl, ledger.db, watching.signal, log);
    if (options.source && skillUsers.length > 0)
      watchSkills(options.source, skills, apply, { signal: watching.signal, log });
    const reporting = [services.ingest, services.watcher, services.worker, services.gateway];
    monitor?.started(
      vitalsReader(common, agent.settings, () => reporting.flatMap((service) => service?.report() ?? [])),
    );
    return { ledger, webUrl: web?.url, x402Url, shopUrl, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

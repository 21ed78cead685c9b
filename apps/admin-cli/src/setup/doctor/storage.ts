import { type AgentLedger, namedDatabase, namedRedis, openAgentLedger, proveDatabaseRoom } from '@elisym-fleet/fleet';
import { withTimeout } from '@elisym-fleet/shared/async';
import { formatTotal } from '@elisym-fleet/shared/books';
import { type Agent, firstPublicKey } from '@elisym-fleet/shared/config';
import { listOwed, readActivity } from '@elisym-fleet/shared/ledger';
import { createLogger, describeError } from '@elisym-fleet/shared/log';
import { openQueues } from '@elisym-fleet/shared/queues';
import {
  type Check,
  type CheckOutcome,
  type CheckResult,
  causeAndCure,
  failed,
  ok,
  runCheck,
  skipped,
  warning,
} from './check.ts';
import { checkRedis } from './redis.ts';

/** The first start of an embedded database creates it. */
const OPEN_MS = 60_000;
const log = createLogger({ LOG_LEVEL: 'silent' });

const needsDatabase = (): CheckOutcome[] => [skipped('it needs the database', 'mend that first')];

function queuesCheck(agent: Agent, env: NodeJS.ProcessEnv, opened: Promise<AgentLedger | undefined>): Check {
  const cure = 'check that the server runs and that REDIS_URL is right; without REDIS_URL the queues are in Postgres';
  return {
    name: 'queues',
    cure,
    timeoutMs: OPEN_MS + 5000,
    async run() {
      const redisUrl = namedRedis(env);
      const server = redisUrl
        ? await checkRedis(redisUrl, firstPublicKey(agent), cure)
        : ok('in Postgres, beside the ledger');
      if (server.status === 'failed') return [server];
      const databaseUrl = (await opened)?.databaseUrl ?? '';
      if (!redisUrl && !databaseUrl) return needsDatabase();
      const queues = await openQueues({ databaseUrl, redisUrl, publicKey: firstPublicKey(agent) }, log);
      try {
        await Promise.all([queues.run.probe(), queues.deliver.probe()]);
        return [server.status === 'ok' ? ok(`${server.detail}; a probe passes through each queue`) : server];
      } catch (error) {
        return [
          failed(describeError(error), "see the server's log; a paused queue is resumed on the web page /queues"),
        ];
      } finally {
        await queues.close();
      }
    },
  };
}

function refundsCheck({ name }: Agent, opened: Promise<AgentLedger | undefined>): Check {
  return {
    name: 'refunds',
    cure: `run: elisym refunds ${name}`,
    timeoutMs: OPEN_MS + 5000,
    async run() {
      const db = (await opened)?.ledger.db;
      if (!db) return needsDatabase();
      const debts = await listOwed(db);
      if (debts.length === 0) return [ok('nothing is owed')];
      const pay = `run: elisym refund --all --agent ${name}`;
      const certain = debts.filter((debt) => !debt.refundDoubt);
      const unknown = debts.filter((debt) => debt.refundDoubt);
      return [
        ...(certain.length > 0 ? [warning(`${formatTotal(certain)} is owed to payers`, pay)] : []),
        ...unknown.map((debt) =>
          warning(
            `it is unknown whether refund ${debt.refundSignature} of ${formatTotal([debt])} landed (${debt.refundDoubt})`,
            `do not pay it another way; add a node with full history to SOLANA_RPC_URL or payment.rpc_url, and ${pay}`,
          ),
        ),
      ];
    },
  };
}

/** Opens the ledger with the checks of `start`. The test of the connection limit is skipped while the agent runs, as it would use them up. */
async function openChecked(agent: Agent, env: NodeJS.ProcessEnv): Promise<AgentLedger> {
  const url = namedDatabase(env);
  const found = url ? await readActivity(url).catch(() => undefined) : undefined;
  if (!found?.running) await proveDatabaseRoom(env);
  return openAgentLedger(agent, env, log);
}

/** The database, the queues and the refunds owed, on one connection. */
export async function checkStorage(agent: Agent, env: NodeJS.ProcessEnv): Promise<CheckResult[]> {
  const isEmbedded = !env.DATABASE_URL && !env.DATABASE_URL_FILE;
  const opening = openChecked(agent, env);
  const opened = withTimeout(opening, OPEN_MS, 'the database').catch(() => undefined);
  const database: Check = {
    name: 'database',
    cure: isEmbedded
      ? `check the free space and the owner of ${agent.folder}, or set DATABASE_URL`
      : 'check that the server runs and that DATABASE_URL is right',
    timeoutMs: OPEN_MS,
    run: () =>
      opening.then(
        () => [ok(`${isEmbedded ? 'the embedded ' : ''}Postgres holds this agent's ledger`)],
        (error: unknown) => [failed(...causeAndCure(describeError(error), database.cure))],
      ),
  };
  const results = await Promise.all(
    [database, queuesCheck(agent, env, opened), refundsCheck(agent, opened)].map(runCheck),
  );
  await (await opened)?.close();
  return results.flat();
}

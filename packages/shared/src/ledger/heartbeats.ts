import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { desc, eq, max, not, or, sql } from 'drizzle-orm';
import { z } from 'zod';
import { type Loop, repeat } from '../async/index.ts';
import type { Logger } from '../log/index.ts';
import { ASSETS } from '../protocol/index.ts';
import { type Db, isWithin, memo } from './database.ts';
import { services } from './schema/index.ts';

const BEAT_MS = 2000;
export const ALIVE_SECS = 8;
/** A watcher that has not seen the chain for this long cannot promise to see a payment in time. */
export const MAX_SCAN_LAG_SECS = 60;
const FORGET_SECS = 3600;

/**
 * The outcome of a service's last probe through its queue. While one is under way, it has not passed and has no
 * problem.
 */
const queueProof = z.object({ passed: z.boolean(), problem: z.string().optional() });

export type QueueProof = z.infer<typeof queueProof>;

/** A server that `refuses` takes no upload from us, and still serves downloads. */
const fileServerState = z.object({
  state: z.enum(['unknown', 'works', 'refuses', 'down']),
  problem: z.string().optional(),
});
const fileServerUse = z.enum(['upload', 'download']);

export type FileServerState = z.infer<typeof fileServerState>;
export type FileServerUse = z.infer<typeof fileServerUse>;

const delegateState = z.object({
  address: z.string(),
  /** Absent until the node has answered. */
  lamports: z.number().optional(),
  /** How many pulls it can pay for. Absent until the node has answered. */
  pulls: z.int().optional(),
  /** Why no pull could land, and what to do. */
  problem: z.string().optional(),
});

export type DelegateState = z.infer<typeof delegateState>;

const serviceReport = z.discriminatedUnion('role', [
  z.object({
    role: z.literal('ingest'),
    queue: queueProof,
    relays: z.array(
      z.object({
        host: z.string(),
        connected: z.boolean(),
        /** Why no request can come from it, though it is connected. It may quote the relay. */
        unreadable: z.string().optional(),
        /**
         * `until` is in Unix milliseconds. The relay is named by a hash, since one host may have several and a URL may
         * hold a secret.
         */
        ban: z.object({ until: z.number(), urlHash: z.string() }).optional(),
      }),
    ),
    /** What it sells, with each price as people read it. */
    skills: z.array(
      z.object({
        name: z.string(),
        price: z.string(),
        badEdit: z.string().optional(),
        fileServerUse: fileServerUse.optional(),
      }),
    ),
    fileServer: fileServerState.optional(),
    /** It has just started and is waiting to hear from the other services, so it answers nobody yet. */
    holding: z.boolean(),
    /** What other copies need to know of it. Absent once it drains. */
    admitting: z
      .object({
        id: z.string(),
        startedAt: z.number(),
        /** It has sent the answer to every request that it received before this time, in Unix seconds. */
        answeredUntil: z.number(),
        /** Its clock, in Unix milliseconds. Other copies tell that it is alive by seeing this change. */
        beat: z.number(),
        skills: z.array(z.object({ name: z.string(), capabilities: z.array(z.string()) })),
      })
      .optional(),
  }),
  z.object({
    role: z.literal('payment-watcher'),
    queue: queueProof,
    /**
     * Its place in the line of watchers. The lowest works, and the others stand by. Absent until it has reached its
     * node.
     */
    turn: z.object({ id: z.string(), place: z.int() }).optional(),
    /** Absent until the watcher has read the fee and stored its cursors. */
    fee: z.object({ bps: z.int(), treasury: z.string() }).optional(),
    /** Its clock as it wrote this, in Unix milliseconds. Unless it has a problem, the chain agrees with that clock. */
    clock: z.number().optional(),
    /** Seconds since it was last up to date with the chain. */
    scanLagSecs: z.number().optional(),
    /** Stretches of slots, found in the last week, that no node has been able to list. */
    holes: z.int(),
    /** The wallet's, in subunits. */
    balances: z.partialRecord(z.enum(ASSETS), z.string()).optional(),
    /** Those of the wallet's token accounts that do not exist. */
    unopened: z.array(z.string()).optional(),
    /** The slot at which it read them. */
    slot: z.int().optional(),
    /** Absent if it has no delegate key. */
    delegate: delegateState.optional(),
    problem: z.string().optional(),
  }),
  z.object({
    role: z.literal('gateway'),
    skills: z.array(z.object({ name: z.string(), price: z.string() })),
    /** Where buyers find its shop, if it has one, and why some skill cannot be paid for there. */
    shop: z.object({ url: z.string(), problem: z.string().optional() }).optional(),
    /** It has a shop and no fee payer, and so is not meant to sell by x402. */
    withoutX402: z.boolean().optional(),
    feePayerLamports: z.number().optional(),
    /** Why it can settle nothing by x402. */
    problem: z.string().optional(),
  }),
  z.object({
    role: z.literal('worker'),
    queue: queueProof,
    concurrency: z.int(),
    /** A moving mean of the time that a job takes. */
    runMs: z.number(),
    /** Each is named `provider/model`. `problem` is set when the model refuses us or is down. */
    models: z.array(z.object({ name: z.string(), problem: z.string().optional() })),
    skills: z.array(
      z.object({
        name: z.string(),
        closedBecause: z.string().optional(),
        /** It is closed only until its example has run successfully. */
        proving: z.boolean().optional(),
        /** The ledger shows its jobs failing, whichever worker ran them. */
        failing: z.boolean().optional(),
        /** It needs a sandbox and this worker has none, so it gets no card. */
        unoffered: z.boolean().optional(),
      }),
    ),
  }),
]);

export type ServiceReport = z.infer<typeof serviceReport>;

/** A worker that is finishing its last jobs. It counts as running, but not as a service that can take work. */
interface DrainingReport {
  role: 'worker';
  draining: true;
}

const copyInfo = z.object({ host: z.string(), pid: z.int(), since: z.iso.datetime() });

/** Keeps a service's report in the ledger until `signal` aborts, and then takes it out. */
export function heartbeat(
  db: Db,
  report: () => ServiceReport | DrainingReport,
  signal: AbortSignal,
  log: Logger,
): Loop {
  const id = randomUUID();
  const copy = { host: hostname(), pid: process.pid, since: new Date().toISOString() };
  const loop = repeat({ what: 'the heartbeat', everyMs: BEAT_MS, signal, log }, async () => {
    await db
      .insert(services)
      .values({ id, report: { ...report(), copy } })
      .onConflictDoUpdate({ target: services.id, set: { report: sql`excluded.report`, seenAt: sql`now()` } });
  });
  const leave = async (): Promise<void> => {
    await db.delete(services).where(or(eq(services.id, id), not(isWithin(services.seenAt, FORGET_SECS))));
  };
  // A row that cannot be deleted goes stale within seconds.
  return { wake: loop.wake, done: loop.done.then(leave).catch(() => {}) };
}

/** When a service that counts as alive last wrote its heartbeat, in Unix milliseconds. */
export async function lastHeartbeat(db: Db): Promise<number | undefined> {
  const [row] = await db
    .select({ at: max(services.seenAt) })
    .from(services)
    .where(isWithin(services.seenAt, ALIVE_SECS, ALIVE_SECS));
  return row?.at?.getTime();
}

/** Changes nothing, and rejects on a connection that may only read. */
export async function tryWriting(db: Db): Promise<void> {
  await db.update(services).set({ seenAt: sql`now()` }).where(sql`false`);
}

/** A running copy of a service, and where it runs. */
export type Copy = { role: string } & z.infer<typeof copyInfo>;

export async function liveCopies(db: Db): Promise<Copy[]> {
  const rows = await db
    .select({ report: services.report })
    .from(services)
    .where(isWithin(services.seenAt, ALIVE_SECS, ALIVE_SECS));
  const read = z.object({ role: z.string(), copy: copyInfo });
  return rows
    .flatMap(({ report }) => read.safeParse(report).data ?? [])
    .map(({ role, copy }) => ({ role, ...copy }))
    .sort((a, b) => `${a.role} ${a.since}`.localeCompare(`${b.role} ${b.since}`));
}

const liveStatement = memo((db: Db) =>
  db
    .select({ report: services.report })
    .from(services)
    .where(isWithin(services.seenAt, sql.placeholder('withinSecs'), ALIVE_SECS))
    .orderBy(desc(services.seenAt))
    .prepare('live_services'),
);

/** The reports of the services that are alive, freshest first. A draining worker has no such report. */
export async function liveServices(db: Db, withinSecs = ALIVE_SECS): Promise<ServiceReport[]> {
  const rows = await liveStatement(db).execute({ withinSecs });
  return rows.flatMap((row) => serviceReport.safeParse(row.report).data ?? []);
}

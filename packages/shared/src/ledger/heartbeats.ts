import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { desc, eq, gt, lt, or, sql } from 'drizzle-orm';
import { z } from 'zod';
import { type Loop, repeat } from '../async/index.ts';
import type { Logger } from '../log/index.ts';
import { type Db, memo, secondsAgo } from './database.ts';
import { services } from './schema/index.ts';

const BEAT_MS = 2000;
export const ALIVE_SECS = 8;
/** A watcher that has not seen the chain for this long cannot promise to see a payment in time. */
export const MAX_SCAN_LAG_SECS = 60;
const FORGET_SECS = 3600;

/** What a service's last probe through its queue showed. Neither passed nor a problem: one is still on its way. */
const queueProof = z.object({ passed: z.boolean(), problem: z.string().optional() });

export type QueueProof = z.infer<typeof queueProof>;

const serviceReport = z.discriminatedUnion('role', [
  z.object({
    role: z.literal('ingest'),
    queue: queueProof.optional(),
    relays: z.array(
      z.object({
        host: z.string(),
        connected: z.boolean(),
        /** Unix milliseconds. One host may have several relays, and a URL may hold a secret. */
        ban: z.object({ until: z.number(), urlHash: z.string() }).optional(),
        /** A copy that knows only this keeps a ban to itself, and gives a banned copy no share of the relay. */
        banned: z.boolean().optional(),
      }),
    ),
    /** What it sells, with each price as people read it. */
    skills: z.array(z.object({ name: z.string(), price: z.string(), badEdit: z.string().optional() })).optional(),
    /** It has just started and awaits its first proofs, so it answers nobody yet. */
    holding: z.boolean().optional(),
    /** What other copies need to know of it. Absent once it drains. */
    admitting: z
      .object({
        id: z.string(),
        startedAt: z.number(),
        /** Unix seconds before which its requests have their answers out. A copy without it takes no share, but all. */
        answeredUntil: z.number().optional(),
        /** Differs in each heartbeat. */
        beat: z.number().optional(),
        skills: z.array(z.object({ name: z.string(), capabilities: z.array(z.string()) })),
      })
      .optional(),
  }),
  z.object({
    role: z.literal('payment-watcher'),
    queue: queueProof.optional(),
    /** The lowest place is on duty, and the others repeat what that one sees. One that has none works regardless. */
    turn: z.object({ id: z.string(), place: z.int() }).optional(),
    /** 0 while it works, for which a watcher that knows no turns stands by. */
    seniority: z.number().optional(),
    /** Absent until the watcher has read the fee and stored its cursors. */
    fee: z.object({ bps: z.int(), treasury: z.string() }).optional(),
    /** Seconds since it last found that no scan was owed. */
    scanLagSecs: z.number().optional(),
    /** Stretches of slots, found in the last week, that no node has been able to list. */
    holes: z.int().optional(),
    /** The wallet's, in subunits. */
    balances: z.object({ sol: z.string(), usdc: z.string() }).optional(),
    problem: z.string().optional(),
  }),
  z.object({
    role: z.literal('gateway'),
    queue: queueProof.optional(),
    skills: z.array(z.object({ name: z.string(), price: z.string() })),
    feePayerLamports: z.number().optional(),
    /** Why it can settle nothing. */
    problem: z.string().optional(),
  }),
  z.object({
    role: z.literal('worker'),
    queue: queueProof.optional(),
    concurrency: z.int(),
    /** A moving mean of the time that a job takes. */
    runMs: z.number(),
    /** Each as `provider/model`. A problem is a refusal, which closes skills, or an outage, which does not. */
    models: z.array(z.object({ name: z.string(), problem: z.string().optional() })).optional(),
    skills: z.array(
      z.object({
        name: z.string(),
        closedBecause: z.string().optional(),
        /** It is closed only until its example has run. */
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

const whereabouts = z.object({ host: z.string(), pid: z.int(), since: z.iso.datetime() });

/** Keeps a service's report in the ledger until `signal` aborts, and then takes it out. */
export function heartbeat(db: Db, report: () => ServiceReport, signal: AbortSignal, log: Logger): Loop {
  const id = randomUUID();
  const copy = { host: hostname(), pid: process.pid, since: new Date().toISOString() };
  const loop = repeat({ what: 'the heartbeat', everyMs: BEAT_MS, signal, log }, async () => {
    await db
      .insert(services)
      .values({ id, report: { ...report(), copy } })
      .onConflictDoUpdate({ target: services.id, set: { report: sql`excluded.report`, seenAt: sql`now()` } });
  });
  const leave = async (): Promise<void> => {
    await db.delete(services).where(or(eq(services.id, id), lt(services.seenAt, secondsAgo(FORGET_SECS))));
  };
  // A row that cannot be deleted goes stale within seconds.
  return { wake: loop.wake, done: loop.done.then(leave).catch(() => {}) };
}

/** Changes nothing, and rejects on a connection that may only read. */
export async function tryWriting(db: Db): Promise<void> {
  await db.update(services).set({ seenAt: sql`now()` }).where(sql`false`);
}

/** The first release does not say where it runs. */
export type Copy = { role: string } & Partial<z.infer<typeof whereabouts>>;

export async function liveCopies(db: Db): Promise<Copy[]> {
  const rows = await db
    .select({ report: services.report })
    .from(services)
    .where(gt(services.seenAt, secondsAgo(ALIVE_SECS)));
  const read = z.object({ role: z.string(), copy: whereabouts.optional() });
  return rows
    .flatMap(({ report }) => read.safeParse(report).data ?? [])
    .map(({ role, copy }) => ({ role, ...copy }))
    .sort((a, b) => `${a.role} ${a.since}`.localeCompare(`${b.role} ${b.since}`));
}

const liveStatement = memo((db: Db) =>
  db
    .select({ report: services.report })
    .from(services)
    .where(gt(services.seenAt, secondsAgo(sql.placeholder('withinSecs'))))
    .orderBy(desc(services.seenAt))
    .prepare('live_services'),
);

/** The reports of the services that are alive, freshest first. */
export async function liveServices(db: Db, withinSecs = ALIVE_SECS): Promise<ServiceReport[]> {
  const rows = await liveStatement(db).execute({ withinSecs });
  return rows.flatMap((row) => serviceReport.safeParse(row.report).data ?? []);
}

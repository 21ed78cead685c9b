import { and, desc, eq, gte, lt, sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { jobs, skillModels } from '../schema/index.ts';
import type { Period } from './earnings.ts';

/** Only this many of a period's newest jobs are timed, which bounds the cost of the query. */
const TIMED_JOBS = 20_000;

export async function rememberModels(db: Db, models: { skill: string; model: string }[]): Promise<void> {
  if (models.length === 0) return;
  await db
    .insert(skillModels)
    .values(models)
    .onConflictDoUpdate({ target: skillModels.skill, set: { model: sql`excluded.model` } });
}

export async function modelsOfSkills(db: Db): Promise<Map<string, string>> {
  return new Map((await db.select().from(skillModels)).map(({ skill, model }) => [skill, model]));
}

/** How long each skill's jobs took from payment to delivery. */
export function skillTimes(
  db: Db,
  { since, until }: Period,
): Promise<{ skill: string; medianMs: number; slowestMs: number }[]> {
  const { skill, status, createdAt } = jobs;
  const latest = db
    .select({ skill, status, ms: sql`extract(epoch from ${jobs.finishedAt} - ${jobs.paidAt}) * 1000`.as('ms') })
    .from(jobs)
    .where(and(since && gte(createdAt, since), until && lt(createdAt, until)))
    .orderBy(desc(createdAt))
    .limit(TIMED_JOBS)
    .as('latest');
  const rounded = (value: unknown): number => Math.round(Number(value));
  return db
    .select({
      skill: latest.skill,
      medianMs: sql`percentile_cont(0.5) within group (order by ms)`.mapWith(rounded),
      slowestMs: sql`max(ms)`.mapWith(rounded),
    })
    .from(latest)
    .where(eq(latest.status, 'delivered'))
    .groupBy(latest.skill);
}

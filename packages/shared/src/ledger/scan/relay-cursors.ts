import { sql } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { relayCursors } from '../schema/index.ts';

export async function loadRelayCursors(db: Db): Promise<Map<string, number>> {
  return new Map((await db.select().from(relayCursors)).map((row) => [row.url, row.heardUntil]));
}

export async function saveRelayCursors(db: Db, cursors: { url: string; heardUntil: number }[]): Promise<void> {
  await db
    .insert(relayCursors)
    .values(cursors)
    .onConflictDoUpdate({ target: relayCursors.url, set: { heardUntil: sql`excluded.heard_until` } });
}

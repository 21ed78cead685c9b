import { and, eq } from 'drizzle-orm';
import type { Db } from '../database.ts';
import { images } from '../schema/index.ts';

type Image = typeof images.$inferSelect;

export async function findImageUrl(db: Db, { server, sha256 }: Omit<Image, 'url'>): Promise<string | undefined> {
  const [row] = await db
    .select()
    .from(images)
    .where(and(eq(images.server, server), eq(images.sha256, sha256)));
  return row?.url;
}

export async function rememberImage(db: Db, image: Image): Promise<void> {
  await db.insert(images).values(image).onConflictDoNothing();
}

import { desc, eq, inArray, like, sql } from 'drizzle-orm';
import { UsageError } from '../../errors/index.ts';
import { type Customer, formatCustomer } from '../../protocol/index.ts';
import { DOOR_ROLES, type DoorRole, type Role } from '../../roles/index.ts';
import { codeOf } from '../connection/errors.ts';
import { type Db, memo, storable } from '../database.ts';
import { actions, controls, jobs, restores } from '../schema/index.ts';

/** Bounded, because every copy of ingest reads all the controls once a second. */
const MAX_CONTROLS = 10_000;
const UNDEFINED_TABLE = '42P01';
/** Stands for a skill's name in a pause of the whole agent. */
export const EVERY_SKILL = '';

/** How a block's id begins. The kind only decides how the customer is shown: a block binds its key at every door. */
const BLOCKS: Record<Customer['kind'], string> = { npub: 'block', wallet: 'block-wallet', visitor: 'block-visitor' };

export interface Controls {
  paused: string[];
  /** The blocked customers' keys, in hex. */
  blocked: Set<string>;
  /** The door services that have run and were not retired, so that their absence is a fault. */
  expected: DoorRole[];
  /** When the ledger was last restored from a backup, in Unix seconds. */
  restoredAt?: number;
}

const readStatement = memo((db: Db) =>
  db
    .select({ id: controls.id })
    .from(controls)
    .unionAll(db.select({ id: sql<string>`'restore ' || floor(extract(epoch from ${restores.at}))` }).from(restores))
    .prepare('read_controls'),
);

export async function readControls(db: Db): Promise<Controls> {
  const rows = await readStatement(db)
    .execute()
    .catch((error: unknown) => {
      // `status` only peeks, and so may meet a ledger that no copy of this version has opened yet.
      if (codeOf(error instanceof Error ? (error.cause ?? error) : error) === UNDEFINED_TABLE) return [];
      throw error;
    });
  const subjects = (kind: string): string[] =>
    rows.flatMap(({ id }) => (id.startsWith(`${kind} `) ? id.slice(kind.length + 1) : []));
  const restored = subjects('restore').map(Number);
  return {
    paused: subjects('pause'),
    blocked: new Set(Object.values(BLOCKS).flatMap(subjects)),
    expected: DOOR_ROLES.filter((role) => subjects(`expect ${role}`).length > 0),
    ...(restored.length > 0 && { restoredAt: Math.max(...restored) }),
  };
}

export async function noteAction(db: Db, action: string, detail: string): Promise<void> {
  await db.insert(actions).values({ action, detail: storable(detail) });
}

/** Newest first. */
export function listActions(db: Db, limit: number): Promise<{ at: Date; action: string; detail: string }[]> {
  const { at, action, detail } = actions;
  return db.select({ at, action, detail }).from(actions).orderBy(desc(actions.id)).limit(limit);
}

type Means = 'command' | 'web page';

/** Returns false if nothing changed. `skill` is a skill's name or `EVERY_SKILL`. */
export function setControl(db: Db, action: 'pause' | 'resume', skill: string, by: Means): Promise<boolean> {
  const id = `pause ${storable(skill)}`;
  return db.transaction(async (transaction) => {
    const changed = await (action === 'pause'
      ? transaction.insert(controls).values({ id }).onConflictDoNothing().returning()
      : transaction.delete(controls).where(eq(controls.id, id)).returning());
    const what = skill === EVERY_SKILL ? 'the agent' : `skill ${skill}`;
    if (changed.length > 0) await noteAction(transaction, action, `${what}, by ${by}`);
    return changed.length > 0;
  });
}

const blockIds = (key: string): string[] => Object.values(BLOCKS).map((start) => `${start} ${key}`);

/** Returns false if nothing changed. */
export function setBlocked(db: Db, action: 'block' | 'unblock', customer: Customer, by: Means): Promise<boolean> {
  const itsBlocks = inArray(controls.id, blockIds(customer.key));
  return db.transaction(async (transaction) => {
    if (action === 'block' && (await transaction.$count(controls, itsBlocks)) > 0) return false;
    if (action === 'block' && (await transaction.$count(controls)) >= MAX_CONTROLS) {
      throw new UsageError(`${MAX_CONTROLS} keys are blocked already; unblock some, or use admission.allow`);
    }
    const id = `${BLOCKS[customer.kind]} ${customer.key}`;
    const changed = await (action === 'block'
      ? transaction.insert(controls).values({ id }).onConflictDoNothing().returning()
      : transaction.delete(controls).where(itsBlocks).returning());
    if (changed.length > 0) await noteAction(transaction, action, `${formatCustomer(customer)}, by ${by}`);
    return changed.length > 0;
  });
}

/** Those of these keys that `setBlocked` has blocked. */
export async function blockedAmong(db: Db, keys: string[]): Promise<string[]> {
  const rows = await db
    .select({ id: controls.id })
    .from(controls)
    .where(sql`${controls.id} = any(${sql.param(keys.flatMap(blockIds))})`);
  return rows.map(({ id }) => id.slice(-64));
}

/** Whom `setBlocked` has blocked, the latest first. A key that has bought by x402 is a wallet, however it was typed. */
export async function listBlocked(db: Db): Promise<(Customer & { at: Date })[]> {
  const isBuyer = sql<boolean>`exists (select from ${jobs} bought where bought.customer = right(controls.id, 64)
    and bought.method = 'x402')`;
  const rows = await db
    .select({ id: controls.id, at: controls.at, isBuyer })
    .from(controls)
    .where(like(controls.id, 'block%'))
    .orderBy(desc(controls.at));
  return rows.map(({ id, at, isBuyer: bought }) => {
    const kind = bought || id.startsWith(BLOCKS.wallet) ? 'wallet' : id.startsWith(BLOCKS.visitor) ? 'visitor' : 'npub';
    return { kind, key: id.slice(-64), at };
  });
}

const expectationId = (door: DoorRole, roles: readonly Role[]): string =>
  `expect ${door} ${[...new Set(roles)].filter((role) => role !== door).sort()}`;

/** Records the door services among the roles of one process, so that their absence is noticed. */
export async function expectServices(db: Db, roles: readonly Role[]): Promise<void> {
  const rows = DOOR_ROLES.filter((door) => roles.includes(door)).map((door) => ({ id: expectationId(door, roles) }));
  if (rows.length > 0) await db.insert(controls).values(rows).onConflictDoNothing();
}

/** Retires a door service that used to run beside exactly these roles: the operator has taken it out of `start`. */
export async function retireDroppedServices(db: Db, roles: readonly Role[]): Promise<void> {
  const ids = DOOR_ROLES.filter((door) => !roles.includes(door)).map((door) => expectationId(door, roles));
  await db.delete(controls).where(inArray(controls.id, ids));
}

/** Stops expecting a door service, until one starts again. False if it was not expected. */
export function retireService(db: Db, role: DoorRole): Promise<boolean> {
  return db.transaction(async (transaction) => {
    const deleted = await transaction
      .delete(controls)
      .where(like(controls.id, `expect ${role} %`))
      .returning();
    if (deleted.length > 0) await noteAction(transaction, 'retire', `${role}, by command`);
    return deleted.length > 0;
  });
}

export * from './customers.ts';
export * from './fleet.ts';
export * from './jobs.ts';
export * from './money.ts';
export * from './nostr.ts';
export * from './operator.ts';
export * from './scan.ts';
export * from './totals.ts';

export * from './customers.ts';
export * from './desk.ts';
export * from './fleet.ts';
export * from './jobs.ts';
export * from './money.ts';
export * from './nostr.ts';
export * from './scan.ts';
export * from './totals.ts';

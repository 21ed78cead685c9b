export * from './accounts.ts';
export * from './fees.ts';
export * from './laggards.ts';
export * from './landing.ts';
export * from './nodes.ts';
export * from './rpc.ts';
export * from './transfer.ts';
export * from './verdicts.ts';

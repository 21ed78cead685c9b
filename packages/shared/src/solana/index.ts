export * from './accounts.ts';
export * from './landing.ts';
export * from './nodes.ts';
export * from './rpc.ts';
export * from './transfer.ts';
export * from './verdicts.ts';

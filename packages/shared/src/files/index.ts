export * from './content.ts';
export * from './encryption.ts';
export * from './stored.ts';
export * from './temp-file.ts';

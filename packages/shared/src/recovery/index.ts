export * from './recover.ts';
export * from './step-failure.ts';

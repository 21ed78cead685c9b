export * from '../availability/index.ts';

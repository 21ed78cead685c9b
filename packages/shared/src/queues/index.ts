export type { Handler, Later } from './consumer.ts';
export { QUEUE_CONNECTIONS } from './postgres-backend.ts';
export { keepProving } from './probe.ts';
export * from './queues.ts';
export { probeRedis } from './redis/health.ts';

export type { PublishOptions, Receipt } from './publishing.ts';
export { Relay } from './relay.ts';
export { SteadySocket } from './socket.ts';
export type { Listener } from './subscriptions.ts';

export type { Posting, Receipt } from './letter.ts';
export { Relay } from './relay.ts';
export { SteadySocket } from './socket.ts';
export type { Listener } from './subscriptions.ts';

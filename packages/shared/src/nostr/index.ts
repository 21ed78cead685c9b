export type { Posting, Receipt } from './letter.ts';
export { type Listener, Relay } from './relay.ts';
export { SteadySocket } from './socket.ts';

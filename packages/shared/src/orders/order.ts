import { ERROR_TEXT, type JobInput } from '../protocol/index.ts';
import type { Quote, Skill } from '../skills/index.ts';
import type { Door } from './doors.ts';
import type { Method } from './methods.ts';

/** A request for a job, as every door hands it to `admit`. */
export interface Order {
  /** The id that its job will have: 64 hex digits. */
  id: string;
  door: Door;
  method: Method;
  /** The customer's Nostr key or wallet, in hex. Limits are counted by it. */
  customer: string;
  skill: Skill;
  /** As the customer sent it. `admit` types its params, and works out its price. */
  input: JobInput;
  /** The most that the customer will pay, if it has said. */
  bid?: bigint;
  /** The id of the conversation that it continues. */
  conversation?: string;
  /** The request was published in the clear, and so its result will be. */
  isPublic: boolean;
  /** When the customer says that it asked, in Unix seconds. */
  requestedAt: number;
  /** What the door stores of the input in a table of its own, in bytes. */
  extraBytes?: number;
}

export type QuotedOrder<O extends Order = Order> = O & Quote<JobInput>;

/** Why an order becomes no job. */
export interface Refusal {
  /** A fixed word for the operator's log and metrics. */
  reason: string;
  /** What the customer is told. It may be published, so it quotes nothing from the request. */
  text: string;
}

export const rateLimited = (reason: string): Refusal => ({ reason, text: ERROR_TEXT.rateLimited });
export const unavailable = (reason: string): Refusal => ({ reason, text: ERROR_TEXT.unavailable });

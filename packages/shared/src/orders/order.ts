import type { FileRow } from '../ledger/index.ts';
import { type DelegationProof, ERROR_TEXT, type JobInput } from '../protocol/index.ts';
import type { Quote, Skill } from '../skills/index.ts';
import type { Door } from './doors.ts';
import type { Method } from './methods.ts';

/** A request for a job, as every door hands it to `admit`. */
export interface Order {
  /** The id that its job will have: 64 hex digits. */
  id: string;
  door: Door;
  method: Method;
  /** The customer's Nostr key or wallet, or else a hash of the network that it came from, in hex. Limits are counted by it. */
  customer: string;
  /** The customer is known only by its network. It cannot make more of those as it can keys, so limits on it bind. */
  isAnonymous?: boolean;
  skill: Skill;
  /** As the customer sent it. `admit` types its params, and works out its price. */
  input: JobInput;
  /** What an order whose method is `delegated` has in place of a payment. */
  proof?: DelegationProof | 'malformed';
  /** The most that the customer will pay, if it has said. */
  bid?: bigint;
  /** The id of the conversation that it continues. */
  conversation?: string;
  /** The request was published in the clear, and so its result will be. */
  isPublic: boolean;
  /** When the customer says that it asked, in Unix seconds. */
  requestedAt: number;
  /** What the door stores of the input outside the job's row, in bytes. An uploaded file counts. */
  extraBytes?: number;
  /** The uploaded file that the input names, stored as a loose file. */
  file?: FileRow;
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

import type { Agent } from '@elisym-fleet/shared/config';
import type { ImportedRow, NewJob } from '@elisym-fleet/shared/ledger';
import { DOORS, methodFor } from '@elisym-fleet/shared/orders';
import {
  ANY_ASSET,
  acceptsBlossom,
  addressee,
  decodeInvoice,
  fitsRelay,
  formOf,
  type Identity,
  type Invoice,
  isAuthentic,
  isEnvelope,
  type JobInput,
  MAX_EXPIRY_SECS,
  NATIVE,
  NETWORK_TAG,
  openParams,
  readDelegationProof,
  readEnvelope,
  replyRelaysOf,
  requestedCapabilities,
  router,
  STABLECOIN,
  unixTime,
} from '@elisym-fleet/shared/protocol';
import type { Skill } from '@elisym-fleet/shared/skills';
import type { Entry } from './foreign-ledger.ts';

export interface Importer {
  agent: Agent;
  skills: Skill[];
  /** Needed only to open an attachment. */
  identity: Identity | undefined;
}

/** The skill that serves this entry or, if none does any more, the name that the customer asked for. */
export function skillOf({ tags, request }: Entry, skills: Skill[]): string {
  const wanted = tags?.filter((tag) => tag !== NETWORK_TAG) ?? (request ? requestedCapabilities(request) : []);
  return router(skills)(wanted)?.name ?? wanted[0] ?? 'unknown';
}

function inputOf(
  { input, request }: Entry,
  customer: string,
  { agent, identity }: Importer,
): JobInput & { session?: string } {
  // Beside an attachment, `input` may hold only the note; the decrypted request has the whole envelope.
  const payload = request && isEnvelope(request.content) ? request.content : input;
  if (typeof payload !== 'string') throw new Error('it has no input');
  const params = request && openParams(request);
  if (!isEnvelope(payload)) return { text: payload, params };
  if (!identity) throw new Error('its envelope needs the Nostr key, and comes in when ingest starts');
  const { server } = agent.settings.blossom;
  const { text, attachments, session } = readEnvelope(payload, { recipient: identity, sender: customer, server });
  return { text, attachment: attachments[0], params, session };
}

function invoiceOf({ payment_request, net_amount }: Entry, { network }: Agent): Invoice | undefined {
  if (!payment_request) return undefined;
  const invoice = decodeInvoice(payment_request, network);
  if (invoice && invoice.network !== network) throw new Error(`its invoice is for ${invoice.network}, not ${network}`);
  // A paid job with an unreadable invoice is taken as paid in SOL, unless the invoice mentions an asset.
  if (invoice || (net_amount && !payment_request.includes('"asset"'))) return invoice;
  throw new Error(`its payment_request is not an invoice in ${ANY_ASSET}`);
}

function moneyOf(entry: Entry, invoice: Invoice | undefined): Pick<NewJob, 'asset' | 'amount'> & Partial<NewJob> {
  const share = invoice && entry.payment_signature ? invoice.amount - invoice.feeAmount : 0n;
  const received = entry.net_amount ? BigInt(entry.net_amount) : share;
  if (entry.delegated) return { asset: STABLECOIN, amount: received, received, signature: entry.pull_signature };
  if (!invoice) return { asset: NATIVE, amount: received, received };
  const { asset, feeAmount, feeAddress, recipient, reference } = invoice;
  if (feeAmount > invoice.amount) throw new Error("its invoice's fee is above its amount");
  // A refund is the price less the fee, so the price is lowered if less than that was received.
  const amount = received > 0n && received + feeAmount < invoice.amount ? received + feeAmount : invoice.amount;
  const endsAt = Math.min(invoice.createdAt, unixTime()) + Math.min(invoice.expirySecs, MAX_EXPIRY_SECS);
  const expiresAt = new Date(endsAt * 1000);
  return { asset, amount, received, feeAmount, feeAddress, recipient, reference, expiresAt, untraced: true };
}

/** `@elisym/cli` marks an entry `paid` before any payment. Only an amount or a transaction proves payment. An amount of 0 is a free job. */
function statusOf(entry: Entry, invoiced: boolean): 'executed' | 'paid' | 'quoted' | undefined {
  if (entry.status === 'executed' && entry.result) return 'executed';
  if (entry.net_amount || (invoiced && entry.payment_signature)) return 'paid';
  if (invoiced) return 'quoted';
  return entry.net_amount === 0 ? 'paid' : undefined;
}

/**
 * Our row for an unfinished entry. Undefined for one that was never invoiced. Throws if the entry cannot be served.
 * `pulled` says whether a delegated entry's transfer is on the chain. The entry cannot tell: it is written before the transfer.
 */
export function toJob(entry: Entry, importer: Importer, pulled: boolean): ImportedRow | undefined {
  const { agent, skills } = importer;
  const { request, delegated } = entry;
  if (delegated && !pulled) return undefined;
  if (delegated && !entry.net_amount)
    throw new Error('its delegated transfer has landed, and it does not say how much that was');
  const result = entry.delivered_content ?? entry.result;
  const invoice = delegated ? undefined : invoiceOf(entry, agent);
  const status = delegated && result ? 'executed' : statusOf(entry, invoice !== undefined);
  if (!status) return undefined;
  const customer = entry.customer_id ?? request?.pubkey;
  if (!customer) throw new Error('it names no customer');
  // If the request is lost, assume that it was encrypted, so that its result is never published in the clear.
  const form = (request && formOf(request)) ?? 'nip44';
  const createdAt = new Date(Math.min((entry.created_at ?? unixTime()) * 1000, Date.now()));
  const executed = status === 'executed' && result;
  const { session, ...input } = executed
    ? { text: entry.input ?? '', session: undefined }
    : inputOf(entry, customer, importer);
  const money = moneyOf(entry, invoice);
  const proof = request && readDelegationProof(request);
  const repeated = request && form === 'plain' && fitsRelay(request) && isAuthentic(request) ? request : undefined;
  return {
    id: entry.job_id,
    door: 'nostr',
    method: delegated ? 'delegated' : methodFor('nostr', money),
    proof: delegated && typeof proof === 'object' ? proof : undefined,
    delivery: DOORS.nostr.delivery,
    isPublic: form === 'plain',
    session: form === 'nip44' ? session : undefined,
    status,
    customer,
    skill: skillOf(entry, skills),
    form,
    broadcast: request !== undefined && addressee(request, agent.publicKey) === 'anyone',
    carriers: [],
    replyRelays: request ? replyRelaysOf(request, agent.settings.relays) : [],
    requestedAt: request?.created_at ?? unixTime(createdAt),
    input: { ...input, blossom: request && acceptsBlossom(request) },
    request: repeated,
    extraBytes: repeated && Buffer.byteLength(JSON.stringify(repeated)),
    ...money,
    createdAt,
    ...(status !== 'quoted' && { paidAt: createdAt }),
    ...(executed && { result: { text: result, verbatim: true }, executedAt: new Date() }),
  };
}

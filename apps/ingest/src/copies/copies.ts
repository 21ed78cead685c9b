import { createHash } from 'node:crypto';
import { batched, pause } from '@elisym-fleet/shared/async';
import { type Db, findRequests, liveServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { type NostrEvent, requestedCapabilities, router } from '@elisym-fleet/shared/protocol';

const POLL_MS = 500;
/** A copy that has not answered by then is probably not connected to the relay that brought the request. */
const MAX_WAIT_MS = 30_000;

/** A copy of ingest that takes requests. While an operator rolls out a change, copies differ in their skills. */
export interface IngestCopy {
  id: string;
  startedAt: number;
  skills: { name: string; capabilities: string[] }[];
}

export function admittingCopies(reports: ServiceReport[]): (IngestCopy & { beat: number })[] {
  return reports.flatMap((report) => (report.role === 'ingest' && report.admitting) || []);
}

const hashOf = (url: string): string => createHash('sha256').update(url).digest('base64');

/** What a copy tells the others of a relay. */
export function relayReport({
  url,
  connected,
  bannedUntil: until,
}: Relay): Extract<ServiceReport, { role: 'ingest' }>['relays'][number] {
  return { host: new URL(url).host, connected, ...(until && { ban: { until, urlHash: hashOf(url) } }) };
}

/**
 * When a relay's ban ends, in Unix milliseconds, or 0. A ban of one copy holds for all, since they use the same key.
 */
export function endOfBan(reports: ServiceReport[], relayUrl: string): number {
  const ours = hashOf(relayUrl);
  const relays = reports.flatMap((report) => (report.role === 'ingest' ? report.relays : []));
  return Math.max(0, ...relays.flatMap(({ ban }) => (ban?.urlHash === ours ? ban.until : [])));
}

/**
 * For a request that none of our skills matches: waits while another copy that has the skill may still answer it, since
 * an error from us would end the customer's wait. The heartbeats are read afresh, as the other copy may be brand new.
 */
export function waitForOtherCopy(db: Db, signal: AbortSignal): (request: NostrEvent) => Promise<void> {
  const isTheirs = batched(async (requests: NostrEvent[]) => {
    const routes = admittingCopies(await liveServices(db)).map(({ skills }) => router(skills));
    const answered = await findRequests(
      db,
      requests.map(({ id }) => id),
    );
    return requests.map(
      (request) => !answered.has(request.id) && routes.some((route) => route(requestedCapabilities(request))),
    );
  });
  return async (request) => {
    let until = performance.now() + MAX_WAIT_MS;
    while (!signal.aborted && performance.now() < until) {
      const theirs = await isTheirs(request).catch(() => undefined);
      if (theirs === false) return;
      // No copy can answer while the database is away.
      if (theirs === undefined) until = performance.now() + MAX_WAIT_MS;
      await pause(POLL_MS, signal);
    }
  };
}

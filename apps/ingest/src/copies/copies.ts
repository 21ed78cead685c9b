import { createHash } from 'node:crypto';
import { batched, pause } from '@elisym-fleet/shared/async';
import { answeredRequests, type Db, liveServices, type ServiceReport } from '@elisym-fleet/shared/ledger';
import type { Relay } from '@elisym-fleet/shared/nostr';
import { type NostrEvent, requestedCapabilities, router } from '@elisym-fleet/shared/protocol';

const LOOK_MS = 500;
/** Another copy that has not answered by then does not hear the request's relay. */
const PATIENCE_MS = 30_000;

/** A copy of ingest that takes requests. During an upgrade, copies differ in their skills. */
export interface IngestCopy {
  id: string;
  startedAt: number;
  beat?: number;
  skills: { name: string; capabilities: string[] }[];
}

export function admittingCopies(reports: ServiceReport[]): IngestCopy[] {
  return reports.flatMap((report) => (report.role === 'ingest' && report.admitting) || []);
}

const hashOf = (url: string): string => createHash('sha256').update(url).digest('base64');

/** What a copy tells the others of a relay. */
export function relayReport({
  url,
  connected,
  bannedUntil: until,
}: Relay): Extract<ServiceReport, { role: 'ingest' }>['relays'][number] {
  return { host: new URL(url).host, connected, ...(until && { ban: { until, urlHash: hashOf(url) }, banned: true }) };
}

/** A ban of one copy is a ban of all: the others share its key, and as a rule its address. 0 if there is none. */
export function endOfBan(reports: ServiceReport[], relayUrl: string): number {
  const ours = hashOf(relayUrl);
  const relays = reports.flatMap((report) => (report.role === 'ingest' ? report.relays : []));
  return Math.max(0, ...relays.flatMap(({ ban }) => (ban?.urlHash === ours ? ban.until : [])));
}

/**
 * For a request that none of our skills matches: waits while another copy that has the skill may still answer it, since
 * an error from us would end the customer's wait. The heartbeats are read afresh, as the other copy may be brand new.
 */
export function giveWay(db: Db, signal: AbortSignal): (request: NostrEvent) => Promise<void> {
  const isTheirs = batched(async (requests: NostrEvent[]) => {
    const routes = admittingCopies(await liveServices(db)).map(({ skills }) => router(skills));
    const answered = await answeredRequests(
      db,
      requests.map(({ id }) => id),
    );
    return requests.map(
      (request) => !answered.has(request.id) && routes.some((route) => route(requestedCapabilities(request))),
    );
  });
  return async (request) => {
    let until = Date.now() + PATIENCE_MS;
    while (!signal.aborted && Date.now() < until) {
      const theirs = await isTheirs(request).catch(() => undefined);
      if (theirs === false) return;
      // No copy can answer while the database is away.
      if (theirs === undefined) until = Date.now() + PATIENCE_MS;
      await pause(LOOK_MS, signal);
    }
  };
}

import { randomUUID } from 'node:crypto';
import { pause, sharedController, withTimeout } from '@elisym-fleet/shared/async';
import { formatProblem } from '@elisym-fleet/shared/documents';
import {
  countUndelivered,
  heartbeat,
  liveServices,
  loadRelayCursors,
  type ServiceReport,
} from '@elisym-fleet/shared/ledger';
import { loadPolicies } from '@elisym-fleet/shared/policies';
import { formatPriceRange, processingFeedback } from '@elisym-fleet/shared/protocol';
import { keepProving } from '@elisym-fleet/shared/queues';
import type { Skill } from '@elisym-fleet/shared/skills';
import { CapacityWatch } from './admission/capacity.ts';
import { followDeletions } from './admission/deletions.ts';
import { admittingCopies, endOfBan, type IngestCopy, relayReport } from './copies/copies.ts';
import { Partition } from './copies/partition.ts';
import { deliveryHandler } from './delivery/delivery.ts';
import { FileServerWatch, fileServerUse } from './delivery/file-server.ts';
import { identityOfJob } from './delivery/job-identity.ts';
import { startNotices } from './delivery/notices.ts';
import type { IngestDependencies, IngestParts } from './dependencies.ts';
import { publishImages } from './listings/images.ts';
import { Listings } from './listings/listings.ts';
import { receiveMessages } from './messages/receive.ts';
import { sendReplies } from './messages/reply.ts';
import { openInbox } from './relays/inbox.ts';
import { COURTESY, RelaySet } from './relays/relay-set.ts';

/** A delivery only waits for relays, so many can run at once. */
const DELIVERIES = 256;
const POLL_MS = 50;
const FLUSH_MS = 1000;
/** A stopping copy goes on delivering at least this long, since a copy that has just been killed still looks alive. */
const HAND_OVER_MS = 2000;

export interface Ingest {
  report(): ServiceReport;
  setSkills(skills: Skill[]): void;
  /** Takes no more requests and answers no more pings; results still go out. */
  stopAdmitting(): void;
  /** Delivers the results that are ready, until `deadline` or until another copy is there to do it. */
  stop(deadline: AbortSignal): Promise<void>;
}

export async function startIngest(dependencies: IngestDependencies): Promise<Ingest> {
  const { agent, identity, ledger, queues, log } = dependencies;
  const namesOf = (skills: Skill[]): IngestCopy['skills'] =>
    skills.map(({ name, capabilities }) => ({ name, capabilities }));
  const self: IngestCopy = { id: randomUUID(), startedAt: Date.now(), skills: namesOf(dependencies.skills) };
  const otherCopiesIn = (reports: ServiceReport[]): IngestCopy[] =>
    admittingCopies(reports).filter(({ id }) => id !== self.id);
  const cursors = await loadRelayCursors(ledger.db);
  const atStart = await liveServices(ledger.db);
  const { policies, problems } = await loadPolicies(agent.policiesFolder);
  for (const problem of problems) log.warn(formatProblem(problem));
  // Nothing below waits on the database, so a start that fails has left nothing running.
  const admitting = sharedController();
  const running = sharedController();
  const relays = new RelaySet(agent.settings.relays, identity, log);
  const shareRelays = (reports: ServiceReport[]): void => {
    for (const relay of relays.all) relay.shareWith(otherCopiesIn(reports).length + 1, endOfBan(reports, relay.url));
  };
  shareRelays(atStart);
  const capacity = new CapacityWatch(dependencies, self.id, admitting.signal);
  const partition = new Partition(self.id);
  const ingest: IngestParts = {
    ...dependencies,
    relays,
    capacity,
    partition,
    onAttachment: () => fileServer.sawAttachment(),
  };

  const inbox = openInbox(ingest, cursors, admitting.signal);
  let listings: Listings | undefined;
  const customerLoops = [
    receiveMessages(ingest, cursors, admitting.signal),
    sendReplies(ingest, admitting.signal),
    followDeletions(ingest, admitting.signal),
  ];
  let pictures = new AbortController();
  const showPictures = (): void => {
    pictures.abort();
    pictures = sharedController();
    void publishImages(ingest, (skill) => listings?.offer([skill]), pictures.signal);
  };
  admitting.signal.addEventListener('abort', () => pictures.abort());
  capacity.onReports = (reports) => {
    // We wait until we have read our own heartbeat. Of two copies that start together, at least one then sees the
    // other.
    if (admitting.signal.aborted || !admittingCopies(reports).some(({ id }) => id === self.id)) return;
    partition.update(reports);
    shareRelays(reports);
    if (!listings) {
      listings = new Listings(ingest, admitting.signal, otherCopiesIn(reports), policies, self.startedAt);
      showPictures();
    }
    listings.setOtherCopies(otherCopiesIn(reports));
    listings.setDelegate(reports);
    listings.setWorkers(reports.filter((report) => report.role === 'worker'));
  };
  capacity.loop.wake();
  const notices = startNotices(ingest, running.signal, capacity.loop.wake);
  const fileServer: FileServerWatch = new FileServerWatch({
    server: agent.settings.blossom.server,
    identity,
    skills: () => ingest.skills,
    signal: running.signal,
    log,
    onChange: () => beat.wake(),
  });
  const deliveries = queues.deliver.consume(
    deliveryHandler(ingest, running.signal, () => fileServer.uploadFailed()),
    DELIVERIES,
  );
  ledger.notifications.listen((news) => {
    if (news.type !== 'paid' && news.type !== 'progress') return;
    if (!news.replyRelays || !partition.isOurs(news.customer)) return;
    const signer = identityOfJob(ingest, { createdAt: new Date(news.createdAt * 1000) });
    if (!signer) return;
    const progress = news.type === 'progress' ? news.content : '';
    const event = signer.sign(processingFeedback(news, new Date(news.at * 1000), progress));
    relays.send(event, { id: news.id, carriers: [], replyRelays: news.replyRelays }, COURTESY);
  }, running.signal);
  const queueProof = keepProving(queues.deliver, { signal: running.signal, log, onChange: () => beat.wake() });
  const report = (): ServiceReport => ({
    role: 'ingest',
    queue: queueProof(),
    relays: relays.all.map((relay) => ({ ...relayReport(relay), unreadable: inbox.unreadable(relay) })),
    skills: ingest.skills.map((skill) => ({
      name: skill.name,
      price: formatPriceRange(skill),
      badEdit: skill.badEdit,
      fileServerUse: fileServerUse(skill),
    })),
    fileServer: fileServer.found,
    holding: !capacity.started,
    admitting: admitting.signal.aborted
      ? undefined
      : { ...self, answeredUntil: inbox.answeredUntil(), beat: Date.now() },
  });
  const beat = heartbeat(ledger.db, report, running.signal, log);
  admitting.signal.addEventListener('abort', beat.wake);
  // The other copies serve our customers until our heartbeat says that we are ready, so it is sent at once.
  void capacity.known().then(beat.wake);

  async function mustStay(since: Date, waitedMs: number): Promise<boolean> {
    if ((await countUndelivered(ledger.db, since)) === 0) return false;
    return waitedMs < HAND_OVER_MS || otherCopiesIn(await liveServices(ledger.db)).length === 0;
  }

  return {
    report,
    setSkills(skills) {
      if (admitting.signal.aborted) return;
      ingest.skills = skills;
      self.skills = namesOf(skills);
      listings?.replace(skills);
      showPictures();
      fileServer.loop.wake();
      beat.wake();
    },
    stopAdmitting: () => admitting.abort(),
    async stop(deadline) {
      admitting.abort();
      const [since, began] = [new Date(), performance.now()];
      const stays = (): Promise<boolean> =>
        withTimeout(mustStay(since, performance.now() - began), 1000, 'counting').catch(() => true);
      while (!deadline.aborted && (await stays())) await pause(POLL_MS, deadline);
      await deliveries.stop(deadline);
      running.abort();

      const flushDeadline = AbortSignal.timeout(FLUSH_MS);
      const unsent = (): boolean =>
        relays.guests.busy || relays.all.some((relay) => relay.connected && relay.unanswered > 0);
      while (unsent() && !flushDeadline.aborted) await pause(POLL_MS);
      relays.close();
      const loops = Promise.all(
        [inbox, notices, beat, capacity.loop, fileServer.loop, ...customerLoops].map(({ done }) => done),
      );
      await withTimeout(loops, FLUSH_MS, 'stopping').catch(() => {});
    },
  };
}

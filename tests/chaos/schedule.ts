import { createHash } from 'node:crypto';

export const SERVICES = ['ingest', 'payment-watcher', 'worker', 'gateway'].flatMap((role) =>
  [1, 2].map((copy) => ({ role, name: `${role}-${copy}` })),
);

export interface Fault {
  kind: 'kill' | 'hang' | 'roll' | 'flush' | 'stop' | 'drop' | 'throttle' | 'stall' | 'restart' | 'rollback';
  target: string;
  atMs: number;
  lastsMs: number;
}

export interface Shape {
  seed: number;
  /** Jobs arrive and faults fall within this time. */
  spanMs: number;
  /** How long Redis and Postgres stay away. */
  outageMs: number;
  /** How often each brief fault comes. */
  rounds: number;
  /** The second copy of each service only hangs, so that a leak in it would show. */
  lasting?: boolean;
}

/** Numbers in [0, 1) that depend only on the seed and the purpose. */
export function seeded(seed: number, purpose: string): () => number {
  let drawn = 0;
  return () => createHash('sha256').update(`${seed}/${purpose}/${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}

/** One lane for each target. The faults of a lane follow one another; those of different lanes overlap freely. */
export function schedule({ seed, spanMs, outageMs, rounds, lasting }: Shape): Fault[][] {
  const random = seeded(seed, 'faults');
  type Draft = Pick<Fault, 'kind' | 'lastsMs'>;
  const brief = (kind: Fault['kind'], longestMs: number): Draft[] =>
    Array.from({ length: rounds }, () => ({ kind, lastsMs: Math.round(longestMs * (0.2 + 0.8 * random())) }));
  const stop: Draft = { kind: 'stop', lastsMs: outageMs };

  function lane(target: string, drafts: Draft[]): Fault[] {
    const slackMs = Math.max(0, spanMs - drafts.reduce((sum, { lastsMs }) => sum + lastsMs, 0));
    const placed = drafts.map((draft) => ({ draft, idleMs: Math.round(random() * slackMs) }));
    let busyMs = 0;
    return placed
      .sort((a, b) => a.idleMs - b.idleMs)
      .map(({ draft, idleMs }) => {
        const atMs = idleMs + busyMs;
        busyMs += draft.lastsMs;
        return { ...draft, target, atMs };
      });
  }

  return [
    ...SERVICES.map(({ name }) =>
      lane(name, [
        ...brief('hang', outageMs * 0.6),
        ...(lasting && name.endsWith('2') ? [] : [...brief('kill', outageMs / 5), ...brief('roll', 0)]),
      ]),
    ),
    lane('redis', [stop, ...brief('flush', 0)]),
    lane('postgres', [stop]),
    lane('relay-1', brief('drop', 0)),
    lane('relay-2', brief('drop', 0)),
    lane('rpc', [...brief('throttle', outageMs / 2), ...brief('stall', outageMs / 2), ...brief('restart', outageMs)]),
  ];
}

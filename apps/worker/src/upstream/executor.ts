import { fillHeaders, type HttpWork, type Skill } from '@elisym-fleet/shared/skills';
import type { Executor } from '../skills/executor.ts';
import { callUpstream } from './call.ts';
import type { Upstream } from './send.ts';
import { probeUpstream, WatchedUpstream } from './watched-upstream.ts';

const upstreamOf = ({ work, network }: Skill): Upstream | undefined =>
  work.mode === 'http' ? { url: work.url, network } : undefined;

const idOf = (skill: Skill): string => JSON.stringify(upstreamOf(skill));

/** Asks the server of each skill in the mode `http` once, as a starting worker does. */
export function probeUpstreams(skills: Skill[]): Promise<{ skill: string; problem?: string }[]> {
  const probes = skills.flatMap((skill) => {
    const upstream = upstreamOf(skill);
    return upstream ? probeUpstream(upstream).then((down) => ({ skill: skill.name, problem: down?.problem })) : [];
  });
  return Promise.all(probes);
}

interface HttpOptions {
  maxFileBytes: number;
  envOf(skill: Skill): Record<string, string>;
  watch: { signal: AbortSignal; onChange(): void } | undefined;
}

interface HttpExecutor extends Executor<HttpWork> {
  /** Watches the servers of these skills, and no others. Resolves when each has been probed. */
  watchOnly(skills: Skill[]): Promise<unknown>;
}

export function httpExecutor({ maxFileBytes, envOf, watch }: HttpOptions): HttpExecutor {
  let watched = new Map<string, WatchedUpstream>();
  return {
    watchOnly(skills) {
      const earlier = watched;
      watched = new Map();
      for (const skill of skills) {
        const [upstream, id] = [upstreamOf(skill), idOf(skill)];
        if (!upstream || !watch || watched.has(id)) continue;
        watched.set(id, earlier.get(id) ?? new WatchedUpstream(upstream, watch));
      }
      for (const [id, each] of earlier) if (!watched.has(id)) each.retire();
      return Promise.all([...watched.values()].map(({ probed }) => probed));
    },
    problem(skill, work) {
      const filled = fillHeaders(work, envOf(skill), skill.optionalEnv);
      return 'problem' in filled ? filled.problem : undefined;
    },
    closedBecause: (skill) => watched.get(idOf(skill))?.closedBecause,
    run(context, work) {
      const call = (): ReturnType<typeof callUpstream> => callUpstream(context, work, maxFileBytes);
      return watched.get(idOf(context.skill))?.during(context.job.id, call) ?? call();
    },
  };
}

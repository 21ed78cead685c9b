import { type Health, problemsOf } from '@elisym-fleet/shared/availability';
import type { ServiceReport } from '@elisym-fleet/shared/ledger';
import { html } from 'hono/html';
import type { Markup } from './layout.ts';

interface Light {
  text: string;
  tone: 'good' | 'bad' | 'faint';
}

const light = (text: string, good: boolean): Light => ({ text, tone: good ? 'good' : 'bad' });

function node(reports: ServiceReport[]): Light {
  const watchers = reports.filter((report) => report.role === 'payment-watcher');
  if (watchers.length === 0) return light('no payment-watcher', false);
  const sound = watchers.find((watcher) => problemsOf(watcher).length === 0);
  if (!sound) return light('payments are not being read', false);
  if (sound.scanLagSecs === undefined) return { text: 'first scan under way', tone: 'faint' };
  return light(`checked ${Math.round(sound.scanLagSecs)} s ago`, true);
}

/** One status light for each service, relay and node. The causes of faults are shown at the top of the page instead. */
export function healthList(reports: ServiceReport[], { relays, skills }: Health, queueProblems: string[]): Markup {
  const workers = reports.filter((report) => report.role === 'worker');
  const models = workers.flatMap((worker) => worker.models);
  const slots = workers.reduce((sum, { concurrency }) => sum + concurrency, 0);
  const closed = skills.filter((skill) => skill.closed);
  const open = skills.length - closed.length;
  const parts: Record<string, Light[]> = {
    Relays:
      relays.length > 0
        ? relays.map(({ host, connected, unreadable }) =>
            unreadable
              ? light(`${host} cannot be read`, false)
              : light(connected ? host : `${host} is down`, connected),
          )
        : [light('none connected', false)],
    'Solana node': [node(reports)],
    Models: [...new Set(models.map(({ name }) => name))].sort().map((name) => {
      const failing = models.some((model) => model.name === name && model.problem);
      return light(failing ? `${name} is failing` : name, !failing);
    }),
    Workers: [
      workers.length > 0
        ? light(`${workers.length} alive, for ${slots} jobs at once`, true)
        : light('none alive', false),
    ],
    Skills: [light(`${open} on offer`, open > 0), ...closed.map(({ name }) => light(`${name} is closed`, false))],
    Queues: queueProblems.length > 0 ? queueProblems.map((text) => light(text, false)) : [light('running', true)],
  };
  const rows = Object.entries(parts).map(([part, lights]) => {
    const shown: Light[] = lights.length > 0 ? lights : [{ text: 'none in use', tone: 'faint' }];
    return html`<dt>${part}</dt><dd>${shown.map(({ text, tone }) => html`<span class="light ${tone}">${text}</span>`)}</dd>`;
  });
  return html`<dl>${rows}</dl>`;
}

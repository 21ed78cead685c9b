import type { LogLine } from './log-feed.ts';
import type { State } from './state.ts';
import type { View } from './view.ts';

function stepsOf(key: string, page: number): number | undefined {
  const steps = { up: -1, k: -1, down: 1, j: 1, pageup: -page, pagedown: page, home: -Infinity, end: Infinity };
  return new Map(Object.entries(steps)).get(key);
}

function scrollLog(state: State, lines: LogLine[], steps: number, height: number): void {
  const last = lines.length - 1;
  const from = state.logEnd ? Math.max(height - 1, lines.indexOf(state.logEnd)) : last;
  const to = Math.max(height - 1, from + steps);
  state.logEnd = to < last ? lines[to] : undefined;
}

function scroll(state: State, key: string, view: View, lines: LogLine[]): void {
  const inLog = state.screen === 'main' && !state.opened && !state.inbox && state.focus === 'log';
  const height = (inLog && view.logHeight) || view.height;
  const steps = stepsOf(key, height);
  if (steps === undefined) return;
  const covering = state.inbox ?? state.opened;
  if (covering) covering.scroll = Math.max(0, covering.scroll + steps);
  else if (inLog) scrollLog(state, lines, steps, height);
  else state.list.move(steps);
}

function back(state: State): void {
  if (state.opened) state.opened = undefined;
  else if (state.screen === 'recovery') state.screen = 'main';
  else if (state.found) state.found = undefined;
  else {
    state.list.move(-Infinity);
    state.focus = 'jobs';
    state.logEnd = undefined;
    state.startupWarnings = [];
  }
}

/** Applies a key that moves within or between the screens. `view` is what the operator saw when pressing it. */
export function navigate(state: State, key: string, view: View, lines: LogLine[]): void {
  if (key === 'm' || (state.inbox && key === 'escape')) state.inbox = state.inbox ? undefined : { scroll: 0 };
  else if (state.inbox) scroll(state, key, view, lines);
  else navigateJobs(state, key, view, lines);
}

function navigateJobs(state: State, key: string, view: View, lines: LogLine[]): void {
  const job = state.list.selected;
  switch (key) {
    case 'return':
    case 'enter':
      if (job) state.opened ??= { id: job.id, scroll: 0 };
      return;
    case 'tab':
      if (state.screen === 'main' && !state.opened) state.focus = state.focus === 'jobs' ? 'log' : 'jobs';
      return;
    case 'r':
      state.screen = state.screen === 'recovery' && !state.opened ? 'main' : 'recovery';
      state.opened = undefined;
      state.lists.recovery.move(-Infinity);
      return;
    case 'escape':
      back(state);
      return;
    default:
      scroll(state, key, view, lines);
  }
}

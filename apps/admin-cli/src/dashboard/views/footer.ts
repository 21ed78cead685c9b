import type { FrameData } from '../frame-data.ts';
import type { State } from '../state.ts';
import { dim, type Line } from './spans.ts';

const BAR = 10;

function drainLines({ workload }: State, elapsedMs: number, drainSecs: number): Line[] {
  const left = Math.max(0, drainSecs - Math.floor(elapsedMs / 1000));
  const filled = Math.round(BAR * (1 - left / drainSecs));
  const work = workload ? `${workload.paid} in work, ${workload.executed} to deliver, ` : '';
  return [
    [
      { text: ' Stopping ', color: 'yellow', bold: true, inverse: true },
      { text: ` ${'█'.repeat(filled)}${'░'.repeat(BAR - filled)} `, color: 'yellow' },
      { text: `${work}${left} s left` },
    ],
    [dim(' Ctrl+C leaves at once; the next start takes up what is unfinished')],
  ];
}

function keysOf({ state, soundEnabled }: FrameData): [string, string][] {
  const always: [string, string][] = [
    ['s', `sound ${soundEnabled ? 'on' : 'off'}`],
    ['q', 'quit'],
  ];
  if (state.inbox) return [['↑↓', 'scroll'], ['Esc', 'back'], ...always];
  if (state.opened) return [['↑↓', 'scroll'], ['Esc', 'back'], ['r', 'recovery'], ...always];
  if (state.screen === 'recovery') return [['↑↓', 'select'], ['Enter', 'detail'], ['Esc', 'back'], ...always];
  const inLog = state.focus === 'log';
  return [
    ['↑↓', inLog ? 'scroll' : 'select'],
    ['Enter', 'detail'],
    ['Tab', inLog ? 'jobs' : 'log'],
    ['r', 'recovery'],
    ['m', 'messages'],
    ['/', 'find'],
    ...always,
  ];
}

export function footerLines(frame: FrameData): Line[] {
  const { state, columns, now } = frame;
  if (state.stoppingSince) return drainLines(state, now - state.stoppingSince, frame.agent.settings.worker.drain_secs);
  if (state.typed !== undefined) {
    const hint = state.typed ? [] : [dim(" a signature, a wallet, an npub or a job's id, then Enter")];
    return [
      [
        { text: ' Find ', bold: true, inverse: true },
        { text: ` ${state.typed.slice(-Math.max(1, columns - 9))}█` },
        ...hint,
      ],
    ];
  }
  const keys = keysOf(frame);
  // Drop hints from the left until they fit, so that "q quit" is the last to go.
  while (keys.length > 1 && keys.reduce((sum, [key, what]) => sum + key.length + what.length + 3, 0) > columns) {
    keys.shift();
  }
  return [keys.flatMap(([key, what]): Line => [{ text: ` ${key}`, bold: true }, dim(` ${what} `)])];
}

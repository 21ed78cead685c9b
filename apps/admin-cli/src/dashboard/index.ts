import { join } from 'node:path';
import { type Agent, elisymHome } from '@elisym-fleet/shared/config';
import { INTERRUPTED } from '@elisym-fleet/shared/errors';
import type { Ledger } from '@elisym-fleet/shared/ledger';
import type { Logger } from '@elisym-fleet/shared/log';
import { frameRenderer } from './frame.tsx';
import { followLedger } from './ledger-log.ts';
import { isWarningOrWorse, type LogFeed } from './log-feed.ts';
import { navigate } from './navigate.ts';
import { typeSearch } from './search.ts';
import { Sound } from './sound.ts';
import { State } from './state.ts';
import { takeTerminal, terminalSize } from './terminal.ts';
import { type View, viewOf } from './view.ts';
import { watch } from './watch.ts';

/** How often to redraw, so that clocks and the log keep moving while the database does not answer. */
const TICK_MS = 1000;

export interface DashboardOptions {
  agent: Agent;
  ledger: Ledger;
  /** Where `log` writes. */
  feed: LogFeed;
  env: NodeJS.ProcessEnv;
  log: Logger;
  /** From `shutdownSignal`. The keys that quit abort it too. */
  stopping: AbortSignal;
  /** Services run in this process: the log is theirs, and the dashboard stays open to show their drain. */
  serving: boolean;
}

export interface Dashboard {
  /** Gives the terminal back. It is also called when the process exits or crashes. */
  close(): void;
  /** Settles once it is closed and its setting is saved. Rejects if it closed because it could not go on. */
  closed: Promise<void>;
}

export async function openDashboard(options: DashboardOptions): Promise<Dashboard> {
  const { agent, ledger, feed, env, log, stopping, serving } = options;
  const sound = new Sound(join(elisymHome(env), 'config.toml'), log);
  await sound.load();
  const state = new State();
  state.startupWarnings = feed.lines.filter(({ level }) => isWarningOrWorse(level)).map(({ text }) => text);
  const render = frameRenderer(!env.NO_COLOR);
  const open = new AbortController();
  const { signal } = open;
  let saved = Promise.resolve();
  let failure: unknown;

  const look = (): View =>
    viewOf({ agent, state, log: feed.lines, soundEnabled: sound.enabled, now: Date.now(), ...terminalSize() });

  /** A fault in drawing must not take down the services beside it. */
  function draw(change?: () => void): void {
    if (signal.aborted) return;
    try {
      change?.();
      terminal.paint(render(look().lines, terminalSize().columns));
    } catch (error) {
      failure = error;
      close();
    }
  }

  function onKey(key: string, text?: string): void {
    if (key !== 'ctrl+c' && typeSearch(state, key, text)) {
      draw();
      refresh();
      return;
    }
    // In raw mode Ctrl+C is a key, and no signal is sent.
    if (key === 'ctrl+c' && stopping.aborted) process.exit(INTERRUPTED);
    if (key === 'q' || key === 'ctrl+c') process.emit('SIGTERM');
    if (key === 's') saved = sound.toggle();
    draw(() => navigate(state, key, look(), feed.lines));
    refresh();
  }

  function onResize(): void {
    draw();
    refresh();
  }

  function onStopping(): void {
    if (serving) draw(() => (state.stoppingSince = Date.now()));
    else close();
  }

  /** Makes `closed` reject, so that the caller does not exit as if all were well before the crash is reported. */
  function onCrash(error: Error): void {
    failure = error;
    close();
  }

  function close(): void {
    if (signal.aborted) return;
    open.abort();
    clearInterval(ticks);
    terminal.release();
    feed.release();
  }

  const closed = new Promise((resolve) => signal.addEventListener('abort', resolve)).then(async () => {
    await saved;
    if (failure) throw failure;
  });
  feed.hold();
  const terminal = takeTerminal(onKey, onResize);
  const ticks = setInterval(draw, TICK_MS);
  // `uncaughtExceptionMonitor` fires before Node prints a crash, so the report appears on the normal screen and stays
  // there.
  process.once('exit', close).once('uncaughtExceptionMonitor', onCrash);
  process.on('warning', ({ message }) => signal.aborted || log.warn(message));
  draw();
  const readLog = serving ? undefined : followLedger(ledger.db, feed);
  const refresh = watch({ agent, ledger, state, log, signal, readLog, onChange: draw, onSale: () => sound.play() });
  if (stopping.aborted) onStopping();
  else stopping.addEventListener('abort', onStopping);
  return { close, closed };
}

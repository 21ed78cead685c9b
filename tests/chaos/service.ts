import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pause } from '@elisym-fleet/shared/async';

import { statOf } from '../../bench/processes.ts';

export const ELISYM = fileURLToPath(new URL('../../apps/admin-cli/bin/elisym.js', import.meta.url));
const RESTART_MS = 1000;
const DRAIN_MS = 40_000;

export interface Place {
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** Runs the built program, with its output appended to `<name>.log`. */
export function elisym(name: string, args: string[], place: Place): ChildProcess {
  const log = openSync(join(place.cwd, `${name}.log`), 'a');
  try {
    return spawn(process.execPath, [ELISYM, ...args], { ...place, stdio: ['ignore', log, log] });
  } finally {
    closeSync(log);
  }
}

/** A process that is started again whenever it ends, as systemd or Kubernetes would do. */
export class Service {
  /** No fault may cause one: a start that finds Postgres or Redis away waits. */
  ownExits = 0;
  readonly #ended = new WeakSet<ChildProcess>();
  readonly #stopped = new AbortController();
  readonly #supervised: Promise<void>;
  #child: ChildProcess | undefined;
  #downMs = RESTART_MS;
  #cpu = { pid: 0, ms: 0, earlierMs: 0 };

  constructor(start: () => ChildProcess) {
    this.#supervised = this.#supervise(start);
  }

  async #supervise(start: () => ChildProcess): Promise<void> {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      const child = start();
      this.#child = child;
      this.#downMs = RESTART_MS;
      await once(child, 'exit');
      this.#child = undefined;
      if (!this.#ended.has(child)) this.ownExits++;
      await pause(this.#downMs, signal);
    }
  }

  async #running(): Promise<ChildProcess | undefined> {
    while (!this.#child && !this.#stopped.signal.aborted) await pause(20);
    return this.#child;
  }

  /** Sends the signal as soon as there is a process to take it, and waits for that to end. */
  async end(signal: 'SIGKILL' | 'SIGTERM', downMs: number): Promise<void> {
    const child = await this.#running();
    if (!child) return;
    this.#downMs = downMs;
    this.#ended.add(child);
    child.kill(signal);
    await Promise.race([once(child, 'exit'), pause(DRAIN_MS, this.#stopped.signal)]);
  }

  async hang(ms: number, signal: AbortSignal): Promise<void> {
    const child = await this.#running();
    child?.kill('SIGSTOP');
    await pause(ms, signal);
    child?.kill('SIGCONT');
  }

  /** The CPU time of all its lives, as far as this has been called during them, and its memory now. Linux only. */
  usage(): { cpuMs: number; megabytes: number } {
    const pid = this.#child?.pid;
    const now = pid ? statOf(pid) : undefined;
    if (pid && now?.cpuMs) {
      const { ms, earlierMs } = this.#cpu;
      this.#cpu = { pid, ms: now.cpuMs, earlierMs: earlierMs + (pid === this.#cpu.pid ? 0 : ms) };
    }
    return { cpuMs: this.#cpu.earlierMs + this.#cpu.ms, megabytes: now?.residentMb ?? 0 };
  }

  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#child?.kill('SIGKILL');
    await this.#supervised;
  }
}

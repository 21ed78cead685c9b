import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { vi } from 'vitest';

export const ELISYM = fileURLToPath(new URL('../../apps/admin-cli/bin/elisym.js', import.meta.url));

/** Longer than the 30 s in which the program drains. */
const STOP_TIMEOUT_MS = 40_000;

export interface Launch {
  command: [string, ...string[]];
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/** A child process that a test can watch, signal and start again. */
export class Program {
  stdout = '';
  stderr = '';
  /** Its exit code, or the signal that ended it. */
  readonly exited: Promise<number | string>;
  readonly #child: ChildProcess;

  constructor(readonly launch: Launch) {
    const { command, cwd, env } = launch;
    this.#child = spawn(command[0], command.slice(1), { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
    this.#child.stdout?.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.#child.stderr?.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.exited = new Promise((resolve) => this.#child.once('close', (code, signal) => resolve(code ?? `${signal}`)));
  }

  get output(): string {
    return this.stdout + this.stderr;
  }

  get isRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** Waits until the output holds `pattern`. */
  printed(pattern: RegExp): Promise<RegExpExecArray> {
    const match = () => pattern.exec(this.output) ?? Promise.reject(new Error(`no ${pattern} in:\n${this.output}`));
    return vi.waitFor(match, { timeout: 60_000 });
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    this.#child.kill(signal);
    const deadline = setTimeout(() => this.#child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    return this.exited.finally(() => clearTimeout(deadline));
  }

  signal(name: NodeJS.Signals): void {
    this.#child.kill(name);
  }

  kill(): Promise<number | string> {
    return this.stop('SIGKILL');
  }
}

import { Writable } from 'node:stream';
import { readableLine } from '@elisym-fleet/shared/log';

const KEPT_LINES = 1000;
const KEPT_WARNINGS = 20;

export interface LogLine {
  /** Milliseconds since 1970. */
  at: number;
  level: string;
  text: string;
}

/** `readableLine` starts with the time and the level, which the pane draws itself. */
const PREFIX = 'HH:MM:SS LEVEL '.length;

/** A logger's destination. It keeps the latest lines for the log pane, and prints them while no dashboard is open. */
export class LogFeed extends Writable {
  /** Oldest first. */
  readonly lines: LogLine[] = [];
  readonly #coloured: boolean;
  /** The warnings and errors that the dashboard is hiding from the terminal's own screen. */
  #held: string[] | undefined;
  #dropped = 0;

  constructor(env: NodeJS.ProcessEnv) {
    super({ decodeStrings: false });
    this.#coloured = !env.NO_COLOR;
  }

  override _write(json: string, _encoding: BufferEncoding, done: () => void): void {
    const { level }: { level: string } = JSON.parse(json);
    this.add({ at: Date.now(), level, text: readableLine(json, false).slice(PREFIX, -1) });
    if (!this.#held) process.stdout.write(readableLine(json, this.#coloured));
    else if (isWarningOrWorse(level) && this.#held.push(json) > KEPT_WARNINGS) {
      this.#held.shift();
      this.#dropped++;
    }
    done();
  }

  add(line: LogLine): void {
    this.lines.splice(this.lines.findLastIndex(({ at }) => at <= line.at) + 1, 0, line);
    if (this.lines.length > KEPT_LINES) this.lines.shift();
  }

  hold(): void {
    this.#held = [];
  }

  /** Prints the last warnings and errors that were held back, and every line from here on. */
  release(): void {
    if (this.#dropped > 0) process.stdout.write(`(${this.#dropped} earlier warnings are left out)\n`);
    for (const json of this.#held ?? []) process.stdout.write(readableLine(json, this.#coloured));
    this.#held = undefined;
  }
}

export function isWarningOrWorse(level: string): boolean {
  return level === 'warn' || level === 'error' || level === 'fatal';
}

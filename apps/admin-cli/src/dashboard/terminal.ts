import { createInterface, emitKeypressEvents, type Key } from 'node:readline';

/** The alternate screen, no cursor, and no wrapping: a character that is wider than we think cannot move a line. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[0m\x1b[?7h\x1b[?25h\x1b[?1049l';
/** How long a lone Esc may still turn out to be the start of an arrow key. */
const ESCAPE_MS = 50;

export function fitsDashboard(env: NodeJS.ProcessEnv): boolean {
  return Boolean(process.stdin.isTTY && process.stdout.isTTY) && env.TERM !== 'dumb';
}

export interface Size {
  columns: number;
  rows: number;
}

/** A terminal that nobody has given a size reports 0 by 0. */
export function terminalSize(): Size {
  return { columns: process.stdout.columns || 80, rows: process.stdout.rows || 24 };
}

export interface Terminal {
  paint(lines: string[]): void;
  release(): void;
}

/**
 * Takes over the screen and the keyboard. Ink's own loop is not used: at full height it clears the terminal and its
 * scrollback for every frame, and it draws nothing where CI is set.
 */
export function takeTerminal(onKey: (name: string, text?: string) => void, onResize: () => void): Terminal {
  const { stdin, stdout } = process;
  let shown: string[] = [];

  function pressed(text: string | undefined, { name = '', ctrl, meta }: Key): void {
    // Node reports Esc followed quickly by another key as Alt with that key.
    if (meta && name !== 'escape') onKey('escape');
    onKey(ctrl ? `ctrl+${name}` : name, text);
  }
  function resized(): void {
    shown = [];
    onResize();
  }

  // A terminal that has hung up fails every call, and the drain must go on without it.
  stdin.on('error', () => {});
  const reader = createInterface({ input: stdin, terminal: false, escapeCodeTimeout: ESCAPE_MS });
  reader.on('error', () => {});
  emitKeypressEvents(stdin, reader);
  stdin.setRawMode(true).on('keypress', pressed);
  stdout.on('resize', resized).write(ENTER);
  // Node prints its own warnings over the dashboard, so redraw after one.
  process.on('warning', resized);

  return {
    paint(lines) {
      const changes = lines.map((line, row) => (line === shown[row] ? '' : `\x1b[${row + 1}H\x1b[2K${line}`)).join('');
      shown = lines;
      if (changes) stdout.write(`\x1b[?2026h${changes}\x1b[?2026l`);
    },
    release() {
      process.off('warning', resized);
      stdout.off('resize', resized).write(LEAVE);
      stdin.off('keypress', pressed).setRawMode(false);
      reader.close();
    },
  };
}

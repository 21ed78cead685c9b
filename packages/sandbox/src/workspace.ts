import { randomBytes } from 'node:crypto';
import type { Writable } from 'node:stream';
import type { Command, Outcome } from './process.ts';
import { readSlowly } from './read-slowly.ts';
import type { Run, Sandbox } from './sandbox.ts';

/*
 * A workspace is one run of a sandbox that lasts for a whole job, so the limits of a run hold for all its commands
 * together. The run is a shell that reads commands on its standard input, and prints a mark after each one's output.
 */

/** The longest wait that a timer can hold. Between commands, only the job's own signal limits the time. */
const UNLIMITED_MS = 2 ** 31 - 1;
/** Longer than a mark with its exit code, which may come in two reads. */
const MARK_WINDOW = 64;

/**
 * Shell commands that copy the skill's folder and enter the copy. Installed packages, the project's too, are
 * only linked, since they are large. A downloaded script may have lost its execute permission or have Windows line
 * ends, so both are put right.
 */
const COPY_SKILL = String.raw`work=$TMPDIR/workspace
mkdir "$work" || exit
for entry in * .[!.]* ..?*; do
  [ -e "$entry" ] || continue
  case $entry in
    .git) ;;
    node_modules|.venv|venv) ln -s "$PWD/$entry" "$work/" ;;
    *) cp -RP -- "$entry" "$work/" ;;
  esac || exit
done
until [ "$PWD" = / ] || ! cd ..; do
  [ ! -d node_modules ] || { ln -s "$PWD/node_modules" "$TMPDIR/"; break; }
done
cd "$work" && chmod -R u+rwx . || exit
bom=$(printf '\357\273\277') cr=$(printf '\r')
{ grep -rlIZ -E "^$bom#!|^#! ?/.*$cr" .; grep -rlIZ --include='*.sh' -E "^$bom|$cr" .; } |
  xargs -0r sed -i "1s/^$bom//; s/$cr\$//"`;

/** `timeoutMs` and `maxOutputBytes` are for all commands together. */
export type WorkspaceOptions = Omit<Run, 'command' | 'stdin' | 'converse'>;

export interface CommandResult {
  code: number;
  /** Standard output and standard error, in the order in which they were written. */
  output: string;
}

const quote = (word: string): string => `'${word.replaceAll("'", String.raw`'\''`)}'`;

/** A copy of a skill's folder in a sandbox, in which commands run one at a time. It holds a slot until it ends. */
export class Workspace {
  readonly #mark = `\0${randomBytes(16).toString('hex')}`;
  readonly #stop = new AbortController();
  readonly #ended: Promise<Outcome>;
  /** The shell's standard input, once the folder has been copied. Undefined if the run ended first. */
  readonly #ready: Promise<Writable | undefined>;
  #limit: 'time-limit' | 'output-limit' | undefined;
  #leftMs: number;
  #leftBytes: number;
  #chunks: Buffer[] = [];
  #window = '';
  #onResult: ((result: CommandResult) => void) | undefined;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly options: WorkspaceOptions,
  ) {
    this.#leftMs = options.timeoutMs;
    this.#leftBytes = options.maxOutputBytes;
    let onStart: (shell: Writable) => void;
    const started = new Promise<Writable>((resolve) => {
      onStart = resolve;
    });
    this.#ended = sandbox
      .run({
        ...options,
        command: ['/bin/sh', '-s'],
        stdin: '',
        timeoutMs: UNLIMITED_MS,
        signal: AbortSignal.any([options.signal, this.#stop.signal]),
        converse: (stdin, stdout) => {
          readSlowly(stdout, (chunk) => this.#read(chunk));
          onStart(stdin);
        },
      })
      .catch((error: unknown) => {
        if (!this.#limit) throw error;
        return { end: this.#limit, stdout: '', stderr: '' };
      });
    this.#ready = Promise.race([started, this.#ended.then(() => undefined)]).then(
      async (shell) => shell && (await this.#send(shell, COPY_SKILL)) && shell,
    );
    // Whoever runs a command or finishes hears of a failure.
    this.#ready.catch(() => {});
  }

  /** Runs a command in the folder. Undefined if the workspace has ended, and `finish` then says why. */
  async run(command: Command, stdin = ''): Promise<CommandResult | undefined> {
    const words = this.sandbox.resolve({ ...this.options, command }).map(quote);
    const shell = await this.#ready;
    return shell && this.#send(shell, `cd "$work" && printf %s ${quote(stdin)} | ${words.join(' ')} 2>&1`);
  }

  /** Ends the workspace, and hands over its output files. */
  async finish(): Promise<Outcome> {
    (await this.#ready)?.end('exit 0\n');
    return this.#ended;
  }

  /** Ends the workspace at once, if it still runs, and waits until its slot is free. */
  async discard(): Promise<void> {
    this.#stop.abort();
    await this.#ended.catch(() => {});
  }

  async #send(shell: Writable, script: string): Promise<CommandResult | undefined> {
    const result = new Promise<CommandResult>((resolve) => {
      this.#onResult = resolve;
    });
    const since = performance.now();
    const timer = setTimeout(() => this.#stopAt('time-limit'), Math.max(0, this.#leftMs));
    shell.write(`${script}\nprintf '\\000%s %s\\n' ${this.#mark.slice(1)} $?\n`);
    try {
      return await Promise.race([result, this.#ended.then(() => undefined)]);
    } finally {
      clearTimeout(timer);
      this.#leftMs -= performance.now() - since;
    }
  }

  #read(chunk: Buffer): void {
    this.#leftBytes -= chunk.length;
    if (this.#leftBytes < 0) this.#stopAt('output-limit');
    if (this.#limit) return;
    this.#chunks.push(chunk);
    this.#window = this.#window.slice(-MARK_WINDOW) + chunk.toString('latin1');
    const [line, code] = new RegExp(`${this.#mark} (\\d{1,3})\n`).exec(this.#window) ?? [];
    if (!line) return;
    const printed = Buffer.concat(this.#chunks);
    const at = printed.indexOf(line);
    // What a background process prints after the mark goes with the next command's output.
    this.#chunks = [printed.subarray(at + line.length)];
    this.#window = '';
    this.#onResult?.({ code: Number(code), output: printed.toString('utf8', 0, at) });
  }

  #stopAt(limit: 'time-limit' | 'output-limit'): void {
    this.#limit ??= limit;
    this.#stop.abort();
  }
}

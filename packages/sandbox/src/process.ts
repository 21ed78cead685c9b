import { spawn } from 'node:child_process';
import { Readable, Writable } from 'node:stream';
import { FRAMING_BYTES, type Left, MAX_FILES, readHandOver } from './hand-over.ts';
import { coverInherited } from './inherited.ts';
import { type Usage, watchUsage } from './usage.ts';

const STDERR_TAIL_BYTES = 2000;

/** Beyond the standard three. `given` is the first of one for each file that the program is given. */
export const DESCRIPTORS = { output: 3, namespace: 4, given: 5 };

export type Command = [string, ...string[]];

export interface Limits {
  timeoutMs: number;
  maxOutputBytes: number;
  /** When set, the script may leave files of this size in all. */
  maxOutputFileBytes?: number;
}

export interface ProcessOptions extends Limits {
  cwd: string;
  /** The whole environment: nothing is inherited. */
  env: Record<string, string>;
  stdin: string;
  /** Each is written to a descriptor of its own. */
  given?: Buffer[];
  /** An open descriptor to pass on. */
  namespace?: number;
  /** For the process and its descendants together. */
  maxUsage?: Usage;
  signal?: AbortSignal;
}

export interface Outcome extends Left {
  /** The exit code, the signal that killed it, or the limit at which we stopped it. */
  end: number | NodeJS.Signals | 'time-limit' | 'output-limit' | 'file-limit' | 'memory-limit' | 'process-limit';
  stdout: string;
  /** Only its last part. */
  stderr: string;
}

/** Runs a program and leaves nothing of its process group behind. Rejects if it cannot start or `signal` aborts. */
export function runProcess([program, ...args]: Command, options: ProcessOptions): Promise<Outcome> {
  const { cwd, env, signal, given = [], namespace, maxOutputBytes, maxOutputFileBytes, maxUsage } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const handOver = maxOutputFileBytes === undefined ? 'ignore' : 'pipe';
    // A session of its own: one signal ends the tree, and it has no terminal to type into or get Ctrl+C from.
    const child = spawn(program, args, {
      cwd,
      env,
      detached: true,
      stdio: coverInherited([
        'pipe',
        'pipe',
        'pipe',
        handOver,
        namespace ?? 'ignore',
        ...given.map(() => 'pipe' as const),
      ]),
    });
    child.on('error', reject);
    const { pid } = child;
    if (pid === undefined) return;

    let stderr = Buffer.alloc(0);
    let limit: Outcome['end'] | undefined;

    const stop = (): void => {
      if (child.exitCode === null && child.signalCode === null) killGroup(pid);
      // Outside a sandbox, a process that has left the group could hold these open for ever.
      for (const stream of child.stdio) stream?.destroy();
    };
    const stopAt = (reached: Outcome['end']): void => {
      limit ??= reached;
      stop();
    };
    const timer = setTimeout(() => stopAt('time-limit'), options.timeoutMs);
    signal?.addEventListener('abort', stop);
    const unwatch =
      maxUsage &&
      watchUsage(pid, ({ memoryBytes, threads }) => {
        if (memoryBytes > maxUsage.memoryBytes) stopAt('memory-limit');
        if (threads > maxUsage.threads) stopAt('process-limit');
      });

    const stdout = collect(child.stdout, maxOutputBytes, () => stopAt('output-limit'));
    const output = collect(child.stdio[DESCRIPTORS.output], (maxOutputFileBytes ?? 0) + FRAMING_BYTES, () =>
      stopAt('file-limit'),
    );
    child.stderr?.on('data', (chunk: Buffer) => {
      stderr = Buffer.concat([stderr, chunk]).subarray(-STDERR_TAIL_BYTES);
    });
    feed(child.stdin, options.stdin);
    for (const [index, bytes] of given.entries()) feed(child.stdio.at(DESCRIPTORS.given + index), bytes);

    child.on('exit', () => killGroup(pid));
    child.on('close', (code, killedBy) => {
      clearTimeout(timer);
      unwatch?.();
      signal?.removeEventListener('abort', stop);
      if (signal?.aborted) return reject(signal.reason);
      const left = limit ? {} : readHandOver(output(), maxOutputFileBytes ?? 0);
      const end = left ? (limit ?? code ?? killedBy ?? 'SIGKILL') : 'file-limit';
      resolve({ end, stdout: stdout().toString(), stderr: stderr.toString().trim(), ...left });
    });
  });
}

/** Keeps at most `maxBytes` of a stream, for the returned function to give. */
function collect(stream: unknown, maxBytes: number, onExcess: () => void): () => Buffer {
  const chunks: Buffer[] = [];
  let bytes = 0;
  if (stream instanceof Readable) {
    stream.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes > maxBytes) onExcess();
    });
  }
  return () => Buffer.concat(chunks, Math.min(bytes, maxBytes));
}

/** A script need not read its input. */
function feed(stream: unknown, data: string | Buffer | undefined): void {
  if (stream instanceof Writable) stream.on('error', () => {}).end(data);
}

function killGroup(pid: number): void {
  try {
    process.kill(-pid, 'SIGKILL');
  } catch {
    // Every process of the group has ended already.
  }
}

/** Why a run failed, reading on from the program's name. What it printed is quoted: a customer may have chosen it. */
export function describeFailure({ end, stderr }: Outcome, limits: Limits): string {
  const { timeoutMs, maxOutputBytes, maxOutputFileBytes } = limits;
  if (end === 'time-limit') return `ran for more than ${timeoutMs / 1000} s and was stopped`;
  if (end === 'output-limit') return `printed more than ${maxOutputBytes} bytes and was stopped`;
  if (end === 'file-limit')
    return `left more than ${MAX_FILES} output files, or more than ${maxOutputFileBytes ?? 0} bytes in them`;
  if (end === 'memory-limit') return 'used more memory than sandbox.memory_mb allows and was stopped';
  if (end === 'process-limit') return 'started more processes than sandbox.processes allows and was stopped';
  const how = typeof end === 'number' ? `exited with code ${end}` : `was killed by ${end}`;
  return stderr ? `${how}: ${JSON.stringify(stderr)}` : how;
}

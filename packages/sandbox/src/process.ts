import { type ChildProcess, spawn } from 'node:child_process';
import { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { FRAMING_BYTES, type Left, MAX_FILES, readHandOver } from './hand-over.ts';
import { coverInherited } from './inherited.ts';
import { closeWriteEnds, takePipe } from './pipes.ts';
import { type Usage, watchUsage } from './usage.ts';

const STDERR_TAIL_BYTES = 2000;

/**
 * Beyond the standard three. A write to `lifeline` fails once we are gone.
 * `given` is the first of one for each file that the program is given.
 */
export const DESCRIPTORS = { output: 3, namespace: 4, lifeline: 5, given: 6 };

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
  /** Gives it real pipes to write to. Only for a program whose whole tree ends with it. */
  realPipes?: boolean;
  /** Given a way to stop the run at a limit that only the caller can see. Returns how to end the watch. */
  watchLimit?(stopAt: (limit: 'cache-limit') => void): () => void;
  observer?: Observer;
  signal?: AbortSignal;
}

/** For an author who is trying a skill. */
export interface Observer {
  onStderr(chunk: Buffer): void;
  /** Often, with what the program and its descendants hold. */
  onMemory(bytes: number): void;
}

export interface Outcome extends Left {
  /** The exit code, the signal that killed it, or the limit at which we stopped it. */
  end:
    | number
    | NodeJS.Signals
    | 'time-limit'
    | 'output-limit'
    | 'file-limit'
    | 'cache-limit'
    | 'memory-limit'
    | 'process-limit';
  stdout: string;
  /** Only its last part. */
  stderr: string;
}

/** Runs a program and leaves nothing of its process group behind. Rejects if it cannot start or `signal` aborts. */
export function runProcess([program, ...args]: Command, options: ProcessOptions): Promise<Outcome> {
  const { cwd, env, signal, given = [], namespace, maxOutputBytes, maxOutputFileBytes, maxUsage, observer } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const handOver = maxOutputFileBytes === undefined ? 'ignore' : 'pipe';
    const pipes = options.realPipes ? [takePipe(), takePipe()] : [];
    const [out, errors] = [0, 1].map((index) => pipes[index]?.writeEnd);
    const stdio = coverInherited([
      'pipe',
      out ?? 'pipe',
      errors ?? 'pipe',
      handOver,
      namespace ?? 'ignore',
      'pipe',
      ...given.map(() => 'pipe' as const),
    ]);
    const closed = pipes.map((pipe) => pipe && finished(pipe.reader).catch(() => {}));
    let child: ChildProcess;
    try {
      // A session of its own: one signal ends the tree, and it has no terminal to type into or get Ctrl+C from.
      child = spawn(program, args, { cwd, env, detached: true, stdio });
    } finally {
      closeWriteEnds(pipes);
      for (const pipe of pipes) pipe?.reader.resume();
    }
    child.on('error', reject);
    const { pid } = child;
    if (pid === undefined) return;

    let stderr = Buffer.alloc(0);
    let limit: Outcome['end'] | undefined;

    const stop = (): void => {
      if (child.exitCode === null && child.signalCode === null) killGroup(pid);
      // Outside a sandbox, a process that has left the group could hold these open for ever.
      for (const stream of [...child.stdio, ...pipes.map((pipe) => pipe?.reader)]) stream?.destroy();
    };
    const stopAt = (reached: Outcome['end']): void => {
      limit ??= reached;
      stop();
    };
    const timer = setTimeout(() => stopAt('time-limit'), options.timeoutMs);
    signal?.addEventListener('abort', stop);
    const onUsage = ({ memoryBytes, threads }: Usage): void => {
      observer?.onMemory(memoryBytes);
      if (maxUsage && memoryBytes > maxUsage.memoryBytes) stopAt('memory-limit');
      if (maxUsage && threads > maxUsage.threads) stopAt('process-limit');
    };
    const watches = [
      (maxUsage || observer) && watchUsage(pid, onUsage, observer !== undefined),
      options.watchLimit?.(stopAt),
    ];

    const stdout = collect(pipes[0]?.reader ?? child.stdout, maxOutputBytes, () => stopAt('output-limit'));
    const output = collect(child.stdio[DESCRIPTORS.output], (maxOutputFileBytes ?? 0) + FRAMING_BYTES, () =>
      stopAt('file-limit'),
    );
    (pipes[1]?.reader ?? child.stderr)?.on('data', (chunk: Buffer) => {
      observer?.onStderr(chunk);
      stderr = Buffer.concat([stderr, chunk]).subarray(-STDERR_TAIL_BYTES);
    });
    feed(child.stdin, options.stdin);
    for (const [index, bytes] of given.entries()) feed(child.stdio.at(DESCRIPTORS.given + index), bytes);

    child.on('exit', () => killGroup(pid));
    child.on('close', async (code, killedBy) => {
      await Promise.all(closed);
      clearTimeout(timer);
      for (const unwatch of watches) unwatch?.();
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
  if (end === 'cache-limit') return 'filled its cache past sandbox.cache_mb, which has been emptied';
  if (end === 'memory-limit') return 'used more memory than sandbox.memory_mb allows and was stopped';
  if (end === 'process-limit') return 'started more processes than sandbox.processes allows and was stopped';
  const how = typeof end === 'number' ? `exited with code ${end}` : `was killed by ${end}`;
  return stderr ? `${how}: ${JSON.stringify(stderr)}` : how;
}

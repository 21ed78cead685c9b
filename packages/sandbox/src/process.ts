import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { execa } from 'execa';
import { FRAMING_BYTES, type Left, MAX_FILES, readHandOver } from './hand-over.ts';
import { closingInherited } from './inherited.ts';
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

/** execa takes any open descriptor, as its documentation says, but its types list only 3 to 9. */
const passOn = (descriptor: number | undefined): 3 | undefined => descriptor as 3 | undefined;

/** Runs a program and leaves nothing of its process group behind. Rejects if it cannot start or `signal` aborts. */
export async function runProcess(command: Command, options: ProcessOptions): Promise<Outcome> {
  const { cwd, env, signal, given = [], namespace, maxOutputBytes, maxOutputFileBytes, maxUsage, observer } = options;
  signal?.throwIfAborted();
  const pipes = options.realPipes ? [takePipe(), takePipe()] : [];
  const [out, errors] = pipes;
  const closed = pipes.map((pipe) => pipe && finished(pipe.reader.resume()).catch(() => {}));
  const [program, ...args] = closingInherited(command, DESCRIPTORS.given + given.length);
  const child = execa(program, args, {
    cwd,
    env,
    extendEnv: false,
    // In a session of its own, one signal ends the whole tree, and it has no terminal to type into or get Ctrl+C from.
    detached: true,
    // execa's own `timeout` and `maxBuffer` would stop only the first process, so the limits are kept below.
    buffer: false,
    reject: false,
    // Otherwise NODE_DEBUG=execa would print the arguments, which hold customers' text.
    verbose: 'none',
    stdio: [
      Buffer.from(options.stdin),
      passOn(out?.writeEnd) ?? 'pipe',
      passOn(errors?.writeEnd) ?? 'pipe',
      maxOutputFileBytes === undefined ? 'ignore' : 'pipe',
      passOn(namespace) ?? 'ignore',
      'pipe',
      // As iterators, since execa would copy a buffer, and a file may be large.
      ...given.map((bytes) => [bytes].values()),
    ],
  });
  closeWriteEnds(pipes);
  const { pid } = child;
  if (pid === undefined) throw (await child).cause;

  let stderr = Buffer.alloc(0);
  let limit: Outcome['end'] | undefined;

  const stop = (): void => {
    if (child.exitCode === null && child.signalCode === null) killGroup(pid);
    // Outside a sandbox, a process that has left the group could hold these open for ever.
    for (const stream of [...child.stdio, out?.reader, errors?.reader]) stream?.destroy();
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

  const stdout = collect(out?.reader ?? child.stdout, maxOutputBytes, () => stopAt('output-limit'));
  const output = collect(child.stdio[DESCRIPTORS.output], (maxOutputFileBytes ?? 0) + FRAMING_BYTES, () =>
    stopAt('file-limit'),
  );
  (errors?.reader ?? child.stderr)?.on('data', (chunk: Buffer) => {
    observer?.onStderr(chunk);
    stderr = Buffer.concat([stderr, chunk]).subarray(-STDERR_TAIL_BYTES);
  });
  child.on('exit', () => killGroup(pid));

  const [{ exitCode, signal: killedBy }] = await Promise.all([child, ...closed]);
  clearTimeout(timer);
  for (const unwatch of watches) unwatch?.();
  signal?.removeEventListener('abort', stop);
  signal?.throwIfAborted();
  const left = limit ? {} : readHandOver(output(), maxOutputFileBytes ?? 0);
  const end = left ? (limit ?? exitCode ?? killedBy ?? 'SIGKILL') : 'file-limit';
  return { end, stdout: stdout().toString(), stderr: stderr.toString().trim(), ...left };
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

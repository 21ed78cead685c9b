import { Readable, type Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { TempFile, TooLarge } from '@elisym-fleet/shared/files';
import { execa } from 'execa';
import { closingInherited } from './inherited.ts';
import { FRAMING_BYTES, MAX_FILES, type OutputFiles, parseOutputFiles } from './output-files.ts';
import { closeWriteEnds, takePipe } from './pipes.ts';
import { readSlowly } from './read-slowly.ts';
import { type ResourceUsage, watchUsage } from './usage.ts';

const STDERR_TAIL_BYTES = 2000;

/**
 * The descriptors that a program gets beyond the standard three. `output` carries the files that it writes, and
 * `namespace` is a user namespace to join. A write to `lifeline` fails once this process has died. The input files take
 * one each, from `inputFiles` on.
 */
export const DESCRIPTORS = { output: 3, namespace: 4, lifeline: 5, inputFiles: 6 };

export type Command = [string, ...string[]];

export interface Limits {
  timeoutMs: number;
  maxOutputBytes: number;
  /** If set, the script may write output files, of this size in all. */
  maxOutputFileBytes?: number;
}

export interface ProcessOptions extends Limits {
  cwd: string;
  /** The whole environment: nothing is inherited. */
  env: Record<string, string>;
  stdin: string;
  /** Takes over the program's standard input and output, so `stdin` and `maxOutputBytes` do not apply. */
  converse?(stdin: Writable, stdout: Readable): void;
  /** The contents of input files. Each is given on a descriptor of its own. */
  inputFiles?: (Buffer | TempFile)[];
  /** Called if the program succeeds and leaves files. They can be read until it returns. */
  onFiles?(written: OutputFiles): Promise<void>;
  /** The descriptor of an open user namespace. */
  namespace?: number;
  /** Limits for the process and its descendants together. */
  maxUsage?: ResourceUsage;
  /**
   * Gives the program real pipes for its output, in place of Node's sockets. Use it only if all its descendants end
   * with it.
   */
  realPipes?: boolean;
  /**
   * Watches a limit that only the caller can see, and calls `stopAt` if it is passed. Returns a function that ends the
   * watch.
   */
  watchLimit?(stopAt: (limit: 'cache-limit') => void): () => void;
  /** Called several times a second, with the path at which the files of the program's sandbox can be read. */
  onSandbox?(root: string): void;
  observer?: Observer;
  signal?: AbortSignal;
}

/** Follows a run, for `skills run` to show. */
export interface Observer {
  onStderr(chunk: Buffer): void;
  /** Called often, with the memory that the program and its descendants use. */
  onMemory(bytes: number): void;
}

export interface Outcome extends Pick<OutputFiles, 'refusal' | 'charge'> {
  /** The exit code, the signal that killed it, or the limit at which we stopped it. */
  end:
    | number
    | NodeJS.Signals
    | 'time-limit'
    | 'output-limit'
    | 'file-limit'
    | 'entry-limit'
    | 'cache-limit'
    | 'memory-limit'
    | 'process-limit';
  stdout: string;
  /** The end of standard error. */
  stderr: string;
}

/** execa takes any open descriptor, as its documentation says, but its types list only 3 to 9. */
const passOn = (descriptor: number | undefined): 3 | undefined => descriptor as 3 | undefined;

/** Runs a program and leaves nothing of its process group behind. Rejects if it cannot start or `signal` aborts. */
export async function runProcess(command: Command, options: ProcessOptions): Promise<Outcome> {
  const {
    cwd,
    env,
    signal,
    inputFiles = [],
    namespace,
    maxOutputBytes,
    maxOutputFileBytes,
    maxUsage,
    observer,
  } = options;
  signal?.throwIfAborted();
  const pipes = options.realPipes ? [takePipe(), takePipe()] : [];
  const [out, errors] = pipes;
  const closed = pipes.map((pipe) => pipe && finished(pipe.reader.resume()).catch(() => {}));
  const [program, ...args] = closingInherited(command, DESCRIPTORS.inputFiles + inputFiles.length);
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
      options.converse ? 'pipe' : Buffer.from(options.stdin),
      passOn(out?.writeEnd) ?? 'pipe',
      passOn(errors?.writeEnd) ?? 'pipe',
      maxOutputFileBytes === undefined ? 'ignore' : 'pipe',
      passOn(namespace) ?? 'ignore',
      'pipe',
      // Buffers go as iterators, which execa does not copy.
      ...inputFiles.map((file) =>
        file instanceof TempFile ? (passOn(file.descriptor) ?? [].values()) : [file].values(),
      ),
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
  const onUsage = ({ memoryBytes, threads, entries }: ResourceUsage, root: string | undefined): void => {
    if (root) options.onSandbox?.(root);
    observer?.onMemory(memoryBytes);
    if (maxUsage && memoryBytes > maxUsage.memoryBytes) stopAt('memory-limit');
    if (maxUsage && threads > maxUsage.threads) stopAt('process-limit');
    if (maxUsage && entries > maxUsage.entries) stopAt('entry-limit');
  };
  const watches = [
    (maxUsage || observer) && watchUsage(pid, onUsage, observer !== undefined),
    options.watchLimit?.(stopAt),
  ];

  const printed = out?.reader ?? child.stdout;
  if (child.stdin && printed) options.converse?.(child.stdin, printed);
  const stdout = collect(options.converse ? undefined : printed, maxOutputBytes, () => stopAt('output-limit'));
  const handOver: unknown = child.stdio[DESCRIPTORS.output];
  let unwritable: unknown;
  const receiving =
    handOver instanceof Readable
      ? TempFile.from(handOver, (maxOutputFileBytes ?? 0) + FRAMING_BYTES).catch((error: unknown) => {
          if (!limit && !(error instanceof TooLarge)) unwritable = error;
          stopAt('file-limit');
        })
      : undefined;
  readSlowly(errors?.reader ?? child.stderr, (chunk) => {
    observer?.onStderr(chunk);
    stderr = Buffer.concat([stderr, chunk]).subarray(-STDERR_TAIL_BYTES);
  });
  child.on('exit', () => killGroup(pid));

  const [{ exitCode, signal: killedBy }, output] = await Promise.all([child, receiving, ...closed]);
  clearTimeout(timer);
  for (const unwatch of watches) unwatch?.();
  signal?.removeEventListener('abort', stop);
  try {
    signal?.throwIfAborted();
    if (unwritable) throw unwritable;
    const written = output && !limit ? await parseOutputFiles(output, maxOutputFileBytes ?? 0) : {};
    const end = written ? (limit ?? exitCode ?? killedBy ?? 'SIGKILL') : 'file-limit';
    if (end === 0 && (written?.file || written?.files)) await options.onFiles?.(written);
    const { refusal, charge } = written ?? {};
    return { end, stdout: stdout().toString(), stderr: stderr.toString().trim(), refusal, charge };
  } finally {
    await output?.close();
  }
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

/**
 * Why a run failed, as words to follow the program's name. Its standard error is quoted, since a customer may have
 * chosen it.
 */
export function describeFailure({ end, stderr }: Outcome, limits: Limits): string {
  const { timeoutMs, maxOutputBytes, maxOutputFileBytes } = limits;
  if (end === 'time-limit') return `ran for more than ${timeoutMs / 1000} s and was stopped`;
  if (end === 'output-limit') return `printed more than ${maxOutputBytes} bytes and was stopped`;
  if (end === 'file-limit')
    return `left more than ${MAX_FILES} output files, or more than ${maxOutputFileBytes ?? 0} bytes in them`;
  if (end === 'entry-limit') return 'made too many files, folders or links for sandbox.tmp_mb and was stopped';
  if (end === 'cache-limit') return 'filled its cache past sandbox.cache_mb, which has been emptied';
  if (end === 'memory-limit') return 'used more memory than sandbox.memory_mb allows and was stopped';
  if (end === 'process-limit') return 'started more processes than sandbox.processes allows and was stopped';
  const how = typeof end === 'number' ? `exited with code ${end}` : `was killed by ${end}`;
  return stderr ? `${how}: ${JSON.stringify(stderr)}` : how;
}

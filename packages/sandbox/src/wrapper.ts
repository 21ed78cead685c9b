import { release } from 'node:os';
import type { Settings } from '@elisym-fleet/shared/config';
import { sendOutputFiles } from './output-files.ts';
import { type Command, DESCRIPTORS } from './process.ts';

export type Resources = Pick<Settings['sandbox'], 'memory_mb' | 'processes' | 'tmp_mb'>;

/** What glibc gives a thread when the stack has no limit; it gives 8 MB otherwise. Each counts as data. */
const THREAD_STACK_MB = 2;
/** The stacks of this many threads fit in half of the default memory limit. The limit is raised for any beyond that. */
const USUAL_THREADS = 256;

/** Before Linux 5.14 the limit counts all of the user's processes, not only those of the sandbox. */
const COUNTS_BY_NAMESPACE = release().localeCompare('5.14', 'en', { numeric: true }) >= 0;

/** Shell commands that set limits which a script cannot raise. */
function limitsOf({ memory_mb, processes, tmp_mb }: Resources): string[] {
  return [
    // On data, not on address space, of which V8 reserves gigabytes that it never touches.
    // A limit fails to be set only where a lower one holds already.
    `ulimit -d ${(memory_mb + Math.max(0, processes - USUAL_THREADS) * THREAD_STACK_MB) * 1024}`,
    // The main thread's stack needs no limit of its own, since it counts in the memory that `watchUsage` sums.
    'ulimit -s unlimited',
    `ulimit -f ${tmp_mb * 2048}`,
    'ulimit -c 0',
    // bash says -u, and dash -p.
    ...(COUNTS_BY_NAMESPACE ? [`ulimit -u ${processes} || ulimit -p ${processes}`] : []),
    // If the machine runs out of memory, the kernel should kill scripts first, and not the database.
    'echo 1000 > /proc/self/oom_score_adj',
  ];
}

/** Puts a shell around a command, which sets the limits and hands over the files that the command leaves. */
export function wrap(command: string[], leavesFiles: boolean, resources?: Resources, stdinFile?: string): Command {
  const { output, namespace, lifeline } = DESCRIPTORS;
  const start = `"$@" ${stdinFile ? `<${stdinFile} ` : ''}${output}>&- ${namespace}>&- ${lifeline}>&-`;
  const lines = [
    // Stops here if the worker died while the sandbox was being built. --die-with-parent misses that case, and nothing
    // would enforce the time limit.
    `echo >&${lifeline} || exit`,
    ...(resources ? [`{ ${limitsOf(resources).join('; ')}; } 2>/dev/null`] : []),
    ...(leavesFiles ? [start, sendOutputFiles(output)] : [`exec ${start}`]),
  ];
  return ['/bin/sh', '-c', lines.join('\n'), 'sandbox', ...command];
}

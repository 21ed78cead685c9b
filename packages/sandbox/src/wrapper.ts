import { release } from 'node:os';
import type { Settings } from '@elisym-fleet/shared/config';
import { handOver } from './hand-over.ts';
import { type Command, DESCRIPTORS } from './process.ts';

export type Resources = Settings['sandbox'];

/** Before Linux 5.14 the limit counts all of the user's processes, not only those of the sandbox. */
const COUNTS_BY_NAMESPACE = release().localeCompare('5.14', 'en', { numeric: true }) >= 0;

/** Shell commands that set limits which a script cannot raise. */
function limitsOf({ memory_mb, processes, tmp_mb }: Resources): string[] {
  return [
    // On data, not on address space, of which V8 reserves gigabytes that it never touches.
    // A limit fails to be set only where a lower one holds already.
    `ulimit -d ${memory_mb * 1024}`,
    `ulimit -f ${tmp_mb * 2048}`,
    'ulimit -c 0',
    // bash says -u, and dash -p.
    ...(COUNTS_BY_NAMESPACE ? [`ulimit -u ${processes} || ulimit -p ${processes}`] : []),
    // A machine that runs out of memory is to kill scripts first, and not the ledger.
    'echo 1000 > /proc/self/oom_score_adj',
  ];
}

/** Puts a shell around a command, which sets the limits and hands over the files that the command leaves. */
export function wrap(command: string[], leavesFiles: boolean, resources?: Resources): Command {
  const start = `"$@" ${DESCRIPTORS.output}>&- ${DESCRIPTORS.namespace}>&-`;
  const lines = [
    ...(resources ? [`{ ${limitsOf(resources).join('; ')}; } 2>/dev/null`] : []),
    ...(leavesFiles ? [start, handOver(DESCRIPTORS.output)] : [`exec ${start}`]),
  ];
  return ['/bin/sh', '-c', lines.join('\n'), 'sandbox', ...command];
}

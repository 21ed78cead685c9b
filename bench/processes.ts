import { readdirSync, readFileSync } from 'node:fs';

/** Linux reports CPU time in hundredths of a second, whatever the kernel's own tick. */
const MS_PER_TICK = 10;

/** What one part of the agent has used so far, and holds now. */
export interface Meter {
  cpuMs(): Promise<number>;
  memoryMb(): Promise<number>;
}

/** Empty for a process that has just ended. */
function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

export const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

function family(root: number): { pid: number; ticks: number }[] {
  const all = readdirSync('/proc')
    .map(Number)
    .filter(Number.isInteger)
    .map((pid) => {
      const stat = readProc(pid, 'stat');
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      // User and system time, of the process and of its children that have ended.
      return { pid, parent: Number(fields[1]), ticks: sum(fields.slice(11, 15).map(Number)) };
    });
  const found = all.filter(({ pid }) => pid === root);
  if (found.length === 0) throw new Error(`process ${root} has ended`);
  for (const { pid } of found) found.push(...all.filter(({ parent }) => parent === pid));
  return found;
}

/** A process and its descendants. Memory is PSS, which counts a shared page once. */
export function processMeter(root: number): Meter {
  const pssKb = (pid: number): number => Number(/^Pss:\s+(\d+)/m.exec(readProc(pid, 'smaps_rollup'))?.[1] ?? 0);
  return {
    cpuMs: async () => sum(family(root).map(({ ticks }) => ticks)) * MS_PER_TICK,
    memoryMb: async () => sum(family(root).map(({ pid }) => pssKb(pid))) / 1024,
  };
}

export const together = (meters: Meter[]): Meter => ({
  cpuMs: async () => sum(await Promise.all(meters.map((meter) => meter.cpuMs()))),
  memoryMb: async () => sum(await Promise.all(meters.map((meter) => meter.memoryMb()))),
});

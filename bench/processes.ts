import { readdirSync, readFileSync } from 'node:fs';

/** Linux reports CPU time in hundredths of a second, whatever the kernel's own tick. */
const MS_PER_TICK = 10;
const PAGES_PER_MB = 256;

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

/** All zero for a process that has ended. */
export function statOf(pid: number): { pid: number; parent: number; cpuMs: number; residentMb: number } {
  const stat = readProc(pid, 'stat');
  const fields = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .map(Number);
  // User and system time, of the process and of its children that have ended.
  const cpuMs = sum(fields.slice(11, 15)) * MS_PER_TICK;
  return { pid, parent: fields[1] ?? 0, cpuMs, residentMb: (fields[21] ?? 0) / PAGES_PER_MB };
}

function family(root: number): ReturnType<typeof statOf>[] {
  const all = readdirSync('/proc').map(Number).filter(Number.isInteger).map(statOf);
  const found = all.filter(({ pid }) => pid === root);
  if (found.length === 0) throw new Error(`process ${root} has ended`);
  for (const { pid } of found) found.push(...all.filter(({ parent }) => parent === pid));
  return found;
}

/** A process and its descendants. Memory is PSS, which counts a shared page once. */
export function processMeter(root: number): Meter {
  const pssKb = (pid: number): number => Number(/^Pss:\s+(\d+)/m.exec(readProc(pid, 'smaps_rollup'))?.[1] ?? 0);
  return {
    cpuMs: async () => sum(family(root).map(({ cpuMs }) => cpuMs)),
    memoryMb: async () => sum(family(root).map(({ pid }) => pssKb(pid))) / 1024,
  };
}

export const together = (meters: Meter[]): Meter => ({
  cpuMs: async () => sum(await Promise.all(meters.map((meter) => meter.cpuMs()))),
  memoryMb: async () => sum(await Promise.all(meters.map((meter) => meter.memoryMb()))),
});

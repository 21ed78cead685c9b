import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '@elisym-fleet/shared/errors';
import { execa } from 'execa';
import type { Cluster } from './cluster.ts';

async function commandLines(): Promise<Map<number, string>> {
  const lines = new Map<number, string>();
  if (process.platform === 'linux') {
    // Slim images have no `ps`.
    for (const pid of (await readdir('/proc')).filter((entry) => /^\d+$/.test(entry))) {
      const line = await readFile(`/proc/${pid}/cmdline`, 'utf8').catch(() => '');
      lines.set(Number(pid), line.replaceAll('\0', ' '));
    }
    return lines;
  }
  const { stdout } = await execa('ps', ['-axww', '-o', 'pid=,command='], { timeout: 10_000 });
  for (const [, pid, line = ''] of stdout.matchAll(/^ *(\d+) (.*)$/gm)) lines.set(Number(pid), line);
  return lines;
}

export interface ServerProcesses {
  /** The pid in postmaster.pid, only if it is this cluster's live server: not a zombie, not another program. */
  postmaster: number | undefined;
  all: number[];
}

export async function serverProcesses({ name, data }: Cluster): Promise<ServerProcesses> {
  const all = [...(await commandLines())]
    .filter(([, line]) => line.startsWith(`postgres: ${name}: `) || line.includes(`/postgres --cluster_name=${name} `))
    .map(([pid]) => pid);
  const recorded = Number.parseInt(await readFile(join(data, 'postmaster.pid'), 'utf8').catch(() => ''), 10);
  return { postmaster: all.find((pid) => pid === recorded), all };
}

export function signalProcess(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (errorCode(error) !== 'ESRCH') throw error;
  }
}

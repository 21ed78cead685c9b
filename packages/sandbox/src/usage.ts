import { readdirSync, readFileSync } from 'node:fs';

const EVERY_MS = 200;
/** For a figure that a person will read, of a script that may be over in a moment. */
const CLOSELY_MS = 5;

export interface Usage {
  /** Resident or swapped, and backed by no file on disk. */
  memoryBytes: number;
  threads: number;
}

/** By the id of the first process of each tree. */
const watchers = new Map<number, (usage: Usage) => void>();
/** The parent of each process when first seen, so that a look at a busy machine reads only what is new or ours. */
let parents = new Map<number, number>();
let timer: NodeJS.Timeout | undefined;

/**
 * Reports what a process and its descendants use together, until the returned function is called. The kernel's own
 * limit on memory is for one process, and control groups are not ours to make.
 */
export function watchUsage(pid: number, report: (usage: Usage) => void, closely = false): () => void {
  watchers.set(pid, report);
  timer ??= setInterval(look, closely ? CLOSELY_MS : EVERY_MS);
  return () => {
    watchers.delete(pid);
    if (watchers.size > 0) return;
    clearInterval(timer);
    timer = undefined;
    parents.clear();
  };
}

function look(): void {
  const pids = orNothing(() => readdirSync('/proc'))?.map(Number) ?? [];
  // An orphan's new parent is the sandbox's first process, so a parent that is gone is asked for again.
  const alive = new Set(pids.filter(Number.isInteger));
  const parentOf = (pid: number): number => {
    const known = parents.get(pid);
    return known !== undefined && alive.has(known) ? known : field(statusOf(pid), 'PPid');
  };
  parents = new Map([...alive].map((pid) => [pid, parentOf(pid)]));
  const children = new Map<number, number[]>();
  for (const [pid, parent] of parents) {
    const siblings = children.get(parent) ?? [];
    siblings.push(pid);
    children.set(parent, siblings);
  }

  for (const [first, report] of watchers) {
    const usage = { memoryBytes: 0, threads: 0 };
    const tree = new Set([first]);
    for (const pid of tree) {
      for (const child of children.get(pid) ?? []) tree.add(child);
      const status = statusOf(pid);
      usage.memoryBytes += 1024 * (field(status, 'RssAnon') + field(status, 'RssShmem') + field(status, 'VmSwap'));
      usage.threads += field(status, 'Threads');
    }
    report(usage);
  }
}

function statusOf(pid: number): string {
  return orNothing(() => readFileSync(`/proc/${pid}/status`, 'latin1')) ?? '';
}

/** A process may hide a carriage return in its own name, so only a line feed begins a field. */
function field(status: string, name: string): number {
  const at = status.indexOf(`\n${name}:`);
  return at < 0 ? 0 : Number.parseInt(status.slice(at + name.length + 2), 10);
}

/** A process may end between the listing and the reading. */
function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

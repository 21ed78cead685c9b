import { readdirSync, readFileSync } from 'node:fs';
import { sandboxRoot, temporaryEntries } from './entries.ts';

const EVERY_MS = 200;
/** The interval for `skills run`, which shows the peak memory of a script that may last only a moment. */
const FAST_MS = 5;

export interface ResourceUsage {
  /** Resident or swapped, and backed by no file on disk. */
  memoryBytes: number;
  threads: number;
  /** The files, folders and links in a sandbox's fullest temporary folder. */
  entries: number;
}

/** `root` is where the files of the processes' sandbox can be read, once they are in one. */
type UsageListener = (usage: ResourceUsage, root: string | undefined) => void;

/** The callbacks, by the id of the first process of the tree that each watches. */
const watchers = new Map<number, UsageListener>();
/** Each process's parent, cached so that a scan of a busy machine reads only new processes and our own. */
let parents = new Map<number, number>();
let timer: NodeJS.Timeout | undefined;

/**
 * Reports what a process and its descendants use together, until the returned function is called. The kernel's own
 * limit on memory is for one process, and control groups are not ours to make.
 */
export function watchUsage(pid: number, report: UsageListener, fast = false): () => void {
  watchers.set(pid, report);
  timer ??= setInterval(scanProcesses, fast ? FAST_MS : EVERY_MS);
  return () => {
    watchers.delete(pid);
    if (watchers.size > 0) return;
    clearInterval(timer);
    timer = undefined;
    parents.clear();
  };
}

function scanProcesses(): void {
  const pids = orNothing(() => readdirSync('/proc'))?.map(Number) ?? [];
  // When a parent dies, the sandbox's first process adopts its children, so their parent is read again.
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
    // Bubblewrap's one child is the sandbox's first process, which no script can move to another root.
    const [inside] = children.get(first) ?? [];
    const root = inside === undefined ? undefined : sandboxRoot(inside);
    const usage = { memoryBytes: 0, threads: 0, entries: root ? temporaryEntries(root) : 0 };
    const tree = new Set([first]);
    for (const pid of tree) {
      for (const child of children.get(pid) ?? []) tree.add(child);
      const status = statusOf(pid);
      usage.memoryBytes += 1024 * (field(status, 'RssAnon') + field(status, 'RssShmem') + field(status, 'VmSwap'));
      usage.threads += field(status, 'Threads');
    }
    report(usage, root);
  }
}

function statusOf(pid: number): string {
  return orNothing(() => readFileSync(`/proc/${pid}/status`, 'latin1')) ?? '';
}

/**
 * Reads a number from /proc/<pid>/status. Only a line feed starts a field: a process could put a carriage return in its
 * own name to forge one.
 */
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

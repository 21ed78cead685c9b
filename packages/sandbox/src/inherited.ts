import { existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';

const LISTING = '/proc/self/fdinfo';
const O_CLOEXEC = 0o2_000_000;

type Slot = 'pipe' | 'ignore' | number;

/** Node opens everything close-on-exec, so these never change. */
let covers: Slot[] | undefined;

/**
 * `stdio`, lengthened so that a child finds /dev/null at each descriptor that our parent left open. Node withholds
 * only the low ones, and bubblewrap none. They stay open here, since one may hold the operator's lock.
 */
export function coverInherited(stdio: Slot[]): Slot[] {
  covers ??= findCovers();
  return [...stdio, ...covers.slice(stdio.length)];
}

function findCovers(): Slot[] {
  const inherited = existsSync(LISTING) ? readdirSync(LISTING).map(Number).filter(survivesExec) : [];
  if (inherited.length === 0) return [];
  const nothing = openSync(devNull, 'r');
  return Array.from({ length: Math.max(...inherited) + 1 }, (_, at) => (inherited.includes(at) ? nothing : 'ignore'));
}

function survivesExec(descriptor: number): boolean {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`${LISTING}/${descriptor}`, 'latin1'))?.[1] ?? '0';
    return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
  } catch {
    // It has been closed since the listing, as the listing's own has.
    return false;
  }
}

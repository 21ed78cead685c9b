import { existsSync, readdirSync, readFileSync } from 'node:fs';

const LISTING = '/proc/self/fdinfo';
const O_CLOEXEC = 0o2_000_000;
/** dash cannot name a descriptor above 9. Where there is no bash, as on Alpine, `sh` can. */
const SHELL: [string, ...string[]] = existsSync('/bin/bash') ? ['/bin/bash', '--norc', '-p'] : ['/bin/sh'];

/** Found once. Node opens everything close-on-exec, so no more can appear. */
let inherited: number[] | undefined;

/**
 * If our parent left descriptors open, puts a shell before `command` that closes those from `first` on. A script would
 * otherwise inherit them. They stay open in this process, since one may hold a lock of the operator's.
 */
export function closingInherited(command: [string, ...string[]], first: number): [string, ...string[]] {
  inherited ??= existsSync(LISTING) ? readdirSync(LISTING).map(Number).filter(survivesExec) : [];
  const closings = inherited.filter((descriptor) => descriptor >= first).map((descriptor) => `${descriptor}<&-`);
  if (closings.length === 0) return command;
  return [...SHELL, '-c', `exec ${closings.join(' ')}; exec "$@"`, 'sandbox', ...command];
}

function survivesExec(descriptor: number): boolean {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`${LISTING}/${descriptor}`, 'latin1'))?.[1] ?? '0';
    return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
  } catch {
    // It was closed after the listing, like the descriptor that the listing itself used.
    return false;
  }
}

import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const RESTRICTION = '/proc/sys/kernel/apparmor_restrict_unprivileged_userns';
const PROFILE = 'deploy/apparmor/elisym-bwrap';
/** The package's root is three folders up, from the source and from the bundle alike. */
const SHIPPED = fileURLToPath(new URL(`../../../${PROFILE}`, import.meta.url));

/** The step that lets bubblewrap start, if AppArmor forbids user namespaces on this host, as on Ubuntu 24.04. */
export function apparmorCure(restriction: string = RESTRICTION): string | undefined {
  try {
    if (readFileSync(restriction, 'utf8').trim() !== '1') return undefined;
  } catch {
    return undefined;
  }
  // The image holds no profile, since only the host can load one.
  const [where, file] = existsSync(SHIPPED) ? ['', `'${SHIPPED}'`] : [" on the host, in elisym's folder,", PROFILE];
  const step = `sudo cp ${file} /etc/apparmor.d/ && sudo apparmor_parser -r /etc/apparmor.d/elisym-bwrap`;
  return `AppArmor forbids its user namespace, so${where} run "${step}" and start again`;
}

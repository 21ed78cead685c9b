import { spawnSync } from 'node:child_process';

function succeeds([command, ...args], timeout = 10_000) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  return spawnSync(command, args, { stdio: 'ignore', timeout, env }).status === 0;
}

const REDIS = {
  names: { 'apt-get': 'redis-server', dnf: 'redis', apk: 'redis', pacman: 'redis', brew: 'redis' },
  installed: ['redis-server', '--version'],
};

/**
 * What the tests need besides Node.
 * - `names`: the package's name, by package manager; apt-get's is the default.
 * - `installed`: a command that succeeds once it is there.
 * - `guide`: where to get it by hand, if some package managers lack it.
 * - `usable`: whether its suites can run, where that is another question than `installed`.
 * - `suites`: matches the path or the source of each test file that needs it.
 */
const PACKAGES = [
  {
    names: { 'apt-get': 'bubblewrap', brew: null },
    installed: ['bwrap', '--version'],
    usable: () => succeeds(['bwrap', '--unshare-all', '--ro-bind', '/', '/', 'true']),
    suites: /^apps\/worker\/|^tests\/(e2e|chaos)\/|support\/world/,
  },
  {
    ...REDIS,
    usable: () => process.env.REDIS_URL || succeeds(REDIS.installed) || succeeds(['docker', 'info']),
    suites: /support\/redis|redis-server/,
  },
  {
    // These halt and flush their Redis, so no other will do.
    ...REDIS,
    suites: /^tests\/chaos\/run|startOwnRedis/,
  },
  {
    names: { 'apt-get': 'python3', pacman: 'python' },
    installed: ['python3', '--version'],
    suites: /python3/,
  },
  {
    // Ubuntu has no such package, and the kustomize in Debian 12's is too old.
    names: { 'apt-get': null, apk: 'kubectl', pacman: 'kubectl', brew: 'kubernetes-cli' },
    installed: ['kubectl', 'version', '--client'],
    guide: 'https://kubernetes.io/docs/tasks/tools/#kubectl',
    suites: /^tests\/k8s\//,
  },
  {
    names: { 'apt-get': 'pandoc', pacman: 'pandoc-cli', apk: 'pandoc-cli' },
    installed: ['pandoc', '--version'],
    suites: /^tests\/skills\/convert-document/,
  },
  { names: { 'apt-get': 'gnumeric' }, installed: ['ssconvert', '--version'], suites: /^tests\/skills\/spreadsheet/ },
  { names: { 'apt-get': 'tmux' }, installed: ['tmux', '-V'], suites: /support\/terminal/ },
  { names: { 'apt-get': 'chromium' }, installed: ['chromium', '--version'], suites: /support\/browser/ },
  {
    names: { 'apt-get': 'systemd', apk: null, brew: null },
    installed: ['systemd-analyze', '--version'],
    suites: /systemd-analyze/,
  },
  { names: { 'apt-get': 'prometheus' }, installed: ['promtool', '--version'], suites: /promtool/ },
  { names: { 'apt-get': 'curl' }, installed: ['curl', '--version'], suites: /sandbox\/network/ },
  {
    names: { 'apt-get': 'openssl' },
    installed: ['openssl', 'version'],
    suites: /redis-backend|support\/pgbouncer|sandbox\/network/,
  },
  {
    names: { 'apt-get': 'pgbouncer' },
    // Debian's is not on an ordinary user's PATH.
    installed: ['env', `PATH=${process.env.PATH}:/usr/sbin`, 'pgbouncer', '--version'],
    suites: /support\/pgbouncer/,
  },
  {
    names: { 'apt-get': 'nginx' },
    installed: ['env', `PATH=${process.env.PATH}:/usr/sbin`, 'nginx', '-v'],
    suites: /support\/proxies/,
  },
  { names: { 'apt-get': 'caddy' }, installed: ['caddy', 'version'], suites: /support\/proxies/ },
];

const MANAGERS = [
  { name: 'apt-get', refresh: ['update'], install: ['install', '-y', '--no-install-recommends'] },
  { name: 'dnf', install: ['install', '-y'] },
  { name: 'apk', install: ['add'] },
  { name: 'pacman', install: ['-S', '--noconfirm', '--needed'] },
  { name: 'brew', install: ['install'], asUser: true },
];

const INSTALL_TIMEOUT_MS = 240_000;

function install(packages) {
  const manager = MANAGERS.find(({ name }) => succeeds([name, '--version'])) ?? MANAGERS[0];
  const wanted = packages
    .map(({ names }) => (manager.name in names ? names[manager.name] : names['apt-get']))
    .filter(Boolean);
  if (wanted.length === 0) return;
  const steps = [manager.refresh, [...manager.install, ...new Set(wanted)]]
    .filter(Boolean)
    .map((args) => [manager.name, ...args]);
  const needsSudo = !manager.asUser && process.getuid?.() !== 0;

  if (!needsSudo || succeeds(['sudo', '-n', 'true'])) {
    console.error(`Installing ${[...new Set(wanted)].join(', ')}…`);
    const prefix = needsSudo ? ['sudo', '-n', 'env', 'DEBIAN_FRONTEND=noninteractive'] : [];
    // A refresh fails when any one source is down, and the install may still work.
    if (steps.map((step) => succeeds([...prefix, ...step], INSTALL_TIMEOUT_MS)).at(-1)) return;
  }
  return steps.map((step) => `${needsSudo ? 'sudo ' : ''}${step.join(' ')}`).join(' && ');
}

/**
 * Installs what it can without a prompt, for the file at `path` or else for all tests.
 * Returns what is still lacking, and the line that would install it.
 */
export function provideSystemPackages(path) {
  const needed = PACKAGES.filter(({ suites }) => !path || suites.test(path));
  const absent = needed.filter(({ installed }) => !succeeds(installed));
  const installLine = absent.length > 0 ? install(absent) : undefined;
  const lacking = needed
    .filter(({ installed, usable }) => !(usable ? usable() : succeeds(installed)))
    .map(({ names, installed, guide, suites }) => ({
      reason: `${names['apt-get'] ?? installed[0]} ${succeeds(installed) ? 'is installed but cannot start here' : 'is not installed'}`,
      cure: guide && `Install ${installed[0]} as ${guide} describes.`,
      suites,
    }));
  return { lacking, installLine };
}

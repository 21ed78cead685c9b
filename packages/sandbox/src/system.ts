import { existsSync, readdirSync } from 'node:fs';

export const SYSTEM_PATH = ['/usr/local/bin', '/usr/bin', '/bin'];
export const SYSTEM_FOLDERS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/nix/store'];

/** What programs need in order to link, resolve names, check certificates and draw text. */
const SETTINGS = [
  '/etc/alternatives',
  '/etc/ld.so.cache',
  '/etc/localtime',
  '/etc/hosts',
  '/etc/resolv.conf',
  '/etc/nsswitch.conf',
  '/etc/services',
  '/etc/ssl/certs',
  '/etc/ssl/cert.pem',
  '/etc/ssl/openssl.cnf',
  '/etc/pki/tls/certs',
  '/etc/pki/tls/cert.pem',
  '/etc/pki/ca-trust',
  '/etc/pki/java',
  '/etc/ca-certificates',
  '/etc/fonts',
  '/etc/mime.types',
  '/var/cache/fontconfig',
  '/var/lib/ghostscript',
  '/var/lib/texmf',
];

/** The folders in which runtimes keep their own defaults. The rest of /etc can hold secrets. */
const RUNTIMES =
  /^(java(-.+)?|chromium(\.d)?|ImageMagick-\d+|R|php|mono|texmf|ghostscript|libreoffice|crypto-policies)$/;

export function systemSettings(): string[] {
  const runtimes = readdirSync('/etc').filter((name) => RUNTIMES.test(name));
  return [...SETTINGS, ...runtimes.map((name) => `/etc/${name}`)].filter((path) => existsSync(path));
}

/**
 * The paths within `systemSettings` that may hold passwords: Java's for remote management, and a browser's policies.
 */
export function systemSecrets(): string[] {
  const secrets = systemSettings().flatMap((path) =>
    /^\/etc\/(java|chromium)/.test(path) ? [`${path}/management`, `${path}/policies`] : [],
  );
  return secrets.filter((path) => existsSync(path));
}

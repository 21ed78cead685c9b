import { fileURLToPath } from 'node:url';
import type { Command } from './process.ts';
import { findOnPath } from './programs.ts';
import { SYSTEM_PATH } from './system.ts';

/** The build copies this folder to beside the bundle. */
const GUEST_FILES = fileURLToPath(new URL('./guest', import.meta.url));
const GUEST = '/run/elisym/guest';
const SOCKET = '/run/elisym/proxy';
const PORT = '3128';

/** What a sandbox needs in order to reach the proxy. */
export interface ProxyAccess {
  /** Arguments of bubblewrap. */
  mounts: string[];
  /**
   * A command to put before the script's. It forwards the sandbox's loopback port to the proxy, then starts the script.
   */
  bridge: Command;
  env: Record<string, string>;
  javaOptions: string;
}

/** Perl starts far quicker than Node, and nearly every system has it. */
export function findBridge(path: string[] = SYSTEM_PATH): Command {
  const perl = findOnPath('perl', path);
  return perl ? [perl, `${GUEST}/bridge.pl`] : [process.execPath, `${GUEST}/bridge.cjs`];
}

export function proxyAccess(proxyPath: string, bridge: Command, nodeOptions = ''): ProxyAccess {
  const url = `http://127.0.0.1:${PORT}`;
  const variables = Object.entries({ HTTP_PROXY: url, HTTPS_PROXY: url, NO_PROXY: 'localhost,127.0.0.1,::1' });
  return {
    mounts: ['--ro-bind', GUEST_FILES, GUEST, '--ro-bind', proxyPath, SOCKET],
    bridge: [...bridge, PORT, SOCKET],
    javaOptions: ['http', 'https']
      .map((scheme) => `-D${scheme}.proxyHost=127.0.0.1 -D${scheme}.proxyPort=${PORT}`)
      .join(' '),
    env: {
      ...Object.fromEntries(variables),
      // curl reads only the lower-case names.
      ...Object.fromEntries(variables.map(([name, value]) => [name.toLowerCase(), value])),
      NODE_OPTIONS: `--require ${GUEST}/preload.cjs ${nodeOptions}`.trim(),
    },
  };
}

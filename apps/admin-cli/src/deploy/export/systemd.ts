import { userInfo } from 'node:os';
import { type Agent, elisymHome, MAX_DRAIN_SECS } from '@elisym-fleet/shared/config';
import { environmentFile } from './environment-file.ts';

/** systemd reads `%` as the start of a specifier in every setting. */
const literal = (text: string): string => text.replaceAll('%', '%%');
const quoted = (text: string): string => `"${literal(text).replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
/** `EnvironmentFile` takes a pattern, and not a plain path. */
const pattern = (path: string): string => literal(path).replace(/[\\*?[]/g, '\\$&');

/** A unit that runs the agent as this user, from this folder, with this program. It holds no secret. */
export function systemdUnit(agent: Agent, env: NodeJS.ProcessEnv): string {
  const { name } = agent;
  const program = [process.execPath, process.argv[1] ?? '', 'start', name, '--headless'];
  return `[Unit]
Description=elisym agent ${literal(name)}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
User=${userInfo().username}
WorkingDirectory=${literal(process.cwd())}
Environment=${quoted(`ELISYM_HOME=${elisymHome(env)}`)} ${quoted(`PATH=${env.PATH ?? '/usr/local/bin:/usr/bin:/bin'}`)}
# Secrets go in this file, as NAME=value, with mode 600: ELISYM_PASSPHRASE, model keys, DATABASE_URL.
EnvironmentFile=-${pattern(environmentFile(agent))}
ExecStart=${program.map((word, index) => quoted(index > 0 ? word.replaceAll('$', '$$$$') : word)).join(' ')}
Restart=always
RestartSec=2
# The agent alone gets SIGTERM: the database and the scripts must outlive its drain.
KillMode=mixed
# The agent ends by itself within worker.drain_secs. This outlasts the longest that can be set.
TimeoutStopSec=${MAX_DRAIN_SECS + 15}
# A script that is killed for its memory must not take the agent with it.
OOMPolicy=continue
LimitNOFILE=65536
UMask=0077
NoNewPrivileges=yes
# Add no RestrictNamespaces, PrivateUsers, ProtectKernelTunables, ProtectProc or SystemCallFilter: the sandbox needs
# user namespaces and a /proc of its own. PrivateTmp would hide the database's socket from the commands.

[Install]
WantedBy=multi-user.target
`;
}

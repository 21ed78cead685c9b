import { once } from 'node:events';
import { isIPv6, type Server } from 'node:net';
import { errorCode, UsageError } from '../errors/index.ts';
import { describeError } from '../log/index.ts';

export { limitConnections } from './connections.ts';

export interface ListenAddress {
  /** The flag that sets it, for messages. */
  flag: string;
  /** An IPv6 address has no brackets here. */
  host: string;
  port: number;
  /** The operator chose it, so no other port will do. */
  given: boolean;
}

const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i;
const MAX_PORT = 65_535;

const spell = (host: string, port: number): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** Reads a flag's HOST:PORT. Without the flag it is `defaultPort` on loopback. Port 0 means any free one. */
export function parseListen(flag: string, text: string | undefined, defaultPort: number): ListenAddress {
  if (text === undefined) return { flag, host: '127.0.0.1', port: defaultPort, given: false };
  const [, ipv6, name, port] = HOST_AND_PORT.exec(text) ?? [];
  const host = ipv6 && isIPv6(ipv6) ? ipv6 : name;
  if (!host || Number(port) > MAX_PORT) {
    throw new UsageError(
      `${flag} ${JSON.stringify(text)} is not HOST:PORT; write 127.0.0.1:${defaultPort} or [::1]:${defaultPort}`,
    );
  }
  return { flag, host, port: Number(port), given: true };
}

/** Returns the server's URL. A default port that is taken moves to a free one. */
export async function listen(server: Server, address: ListenAddress): Promise<string> {
  const { flag, host, port, given } = address;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const taken = errorCode(error) === 'EADDRINUSE';
    if (taken && !given && port !== 0) return listen(server, { ...address, port: 0 });
    const cause = taken ? 'the port is taken' : describeError(error);
    throw new Error(`cannot listen on ${spell(host, port)}: ${cause}; choose another address with ${flag}`);
  }
  const bound = server.address();
  return `http://${spell(host, typeof bound === 'object' && bound ? bound.port : port)}`;
}

import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** The message with which Postgres ends its answer to each statement: the letter Z, and a length of 5. */
const READY_FOR_QUERY = 'Z\0\0\0\x05';

export interface DistantPostgres {
  url: string;
  /** How long bytes take each way. It may be changed at any time. */
  delayMs: number;
  /** How many statements the server has answered. */
  statements: number;
  stop(): Promise<void>;
}

/** A loopback proxy that delays all traffic to and from the Postgres at `url`, which must not use TLS. */
export async function distantPostgres(url: string, delayMs: number): Promise<DistantPostgres> {
  const address = new URL(url);
  const [port, folder] = [Number(address.port), address.searchParams.get('host')];
  const target = folder ? { path: `${folder}/.s.PGSQL.${port}` } : { host: address.hostname, port, noDelay: true };
  const sockets = new Set<Socket>();

  function forward(from: Socket, to: Socket): void {
    let sent: Promise<unknown> = Promise.resolve();
    const later = (send: () => unknown): void => {
      sent = Promise.all([sent, link.delayMs > 0 && sleep(link.delayMs)]).then(send);
    };
    sockets.add(from);
    from.on('data', (chunk) => later(() => to.write(chunk)));
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      later(() => to.end());
    });
  }

  const server = createServer({ noDelay: true }, (client) => {
    const postgres = connect(target).on('data', (chunk) => {
      link.statements += chunk.toString('latin1').split(READY_FOR_QUERY).length - 1;
    });
    forward(client, postgres);
    forward(postgres, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  address.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  address.search = 'sslmode=disable';
  const link: DistantPostgres = {
    url: address.href,
    delayMs,
    statements: 0,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
  return link;
}

import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { AbstractConnector, type Redis } from 'ioredis';
import { type Address, type RedisSettings, serverName, splitAddress } from './url.ts';

const DISCONNECT_MS = 2000;
const MAX_NODES = 32;

const same = (a: Address, b: Address): boolean => a.host === b.host && a.port === b.port;

export interface ClusterRoute {
  settings: RedisSettings;
  /** Learns the addresses of the cluster's other nodes, to try when the present one is gone. */
  learnNodes(connection: Redis): Promise<void>;
}

/**
 * All of an agent's keys lie in one slot, so its connections go to the one node that has it, and follow MOVED as
 * `redis-cli -c` does. ioredis's own Cluster dials only the addresses that nodes announce, and a lone node announces
 * none, or one that does not lead through its NAT or proxy.
 */
export function clusterRoute(settings: RedisSettings): ClusterRoute {
  const seed = { host: settings.host ?? 'localhost', port: settings.port ?? 6379 };
  let nodes = [seed];
  let target = seed;

  function dial(address: Address): Socket {
    const { tls, family, path } = settings;
    const to = { ...address, family, path: address === seed ? path : undefined };
    if (!tls) return connect(to);
    // A node that is known by its IP address has the certificate of the cluster's name.
    return connectTls({ ...to, ...tls, ...(address === seed ? {} : serverName(address.host)) });
  }

  class Connector extends AbstractConnector {
    constructor() {
      super(DISCONNECT_MS);
    }

    async connect(): Promise<Socket> {
      const address = target;
      const socket = dial(address);
      socket.once('error', (error) => {
        this.firstError = error;
      });
      socket.once('close', () => {
        if (target !== address) return;
        target = nodes[(nodes.findIndex((node) => same(node, address)) + 1) % nodes.length] ?? seed;
      });
      this.stream = socket;
      return socket;
    }
  }

  return {
    settings: {
      ...settings,
      Connector,
      // ioredis's maintenance notifications redirect to a new address, which this connector would not dial.
      maintNotifications: 'disabled',
      reconnectOnError(error) {
        const moved = /^MOVED \d+ (\S+)/.exec(error.message)?.[1];
        if (!moved) return settings.reconnectOnError?.(error) ?? false;
        const { host, port } = splitAddress(moved);
        target = { host: host || seed.host, port };
        // The command has not run, and ioredis sends it again.
        return 2;
      },
    },
    async learnNodes(connection) {
      const ranges = await connection.cluster('SLOTS').catch(() => []);
      const announced = ranges.flatMap(([, , ...holders]) =>
        holders.map(([host, port]) => ({ host: host || seed.host, port })),
      );
      const distinct = [...new Map(announced.map((node) => [`${node.host}:${node.port}`, node])).values()];
      if (distinct.length > 1) nodes = [seed, ...distinct.filter((node) => !same(node, seed))].slice(0, MAX_NODES);
    },
  };
}

import { connectRedis, type RedisInfo } from './connection.ts';

/** What to tell the operator of a server that is known to drop keys, as "cause; cure". */
export const evictionWarning = ({ policy = 'noeviction' }: Partial<RedisInfo> = {}): string | undefined =>
  policy === 'noeviction'
    ? undefined
    : `Redis has maxmemory-policy ${policy} and may drop queued jobs, which makes them late; set it to noeviction`;

/** Runs the checks that `start` runs, on a connection of its own. */
export async function probeRedis(url: string, publicKey: string): Promise<{ warning?: string }> {
  const { connection, info } = await connectRedis(url, publicKey);
  connection.disconnect();
  return { warning: evictionWarning(info) };
}

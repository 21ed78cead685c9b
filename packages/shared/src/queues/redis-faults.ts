import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { describeError } from '../log/index.ts';
import { type RedisSettings, SENTINEL_FORM } from './redis-url.ts';

const ANSWER_MS = 2000;

/** The first match wins. */
const CURES: [fault: RegExp, cure: string][] = [
  [/No such master/, 'end the URL with a name that SENTINEL MASTERS lists'],
  [/^a Sentinel.*(WRONGPASS|NOAUTH|NOPERM)/, "add the Sentinels' own ?sentinel_password= and any sentinel_username="],
  [/^it is a Sentinel/, `write ${SENTINEL_FORM}`],
  [/WRONGPASS|NOAUTH|invalid password/, 'write the right user and password, as in redis://USER:PASSWORD@HOST:PORT'],
  [/READONLY|MASTERDOWN/, "name the primary's address, not a replica's or a reader's"],
  [/OOM /, 'free memory or raise maxmemory'],
  [/MISCONF/, 'let Redis write to its disk'],
  [/NOREPLICAS/, 'bring its replicas back, or lower min-replicas-to-write'],
  [/NOPERM|can't run this command|can't access|ACL failure/, 'grant its user ~elisym-* +@all -@dangerous +info'],
  [/unknown (redis )?command/i, 'use Redis 6.2 or later with scripts and blocking reads, or unset REDIS_URL'],
  [/SELECT is not allowed|DB index/, 'remove the database number from the URL'],
  [/CLUSTERDOWN/, 'mend the cluster until CLUSTER INFO says cluster_state:ok'],
  [/^DENIED/, 'give Redis a password, which ends its protected mode'],
  [/does not match certificate/, 'add ?sni= with a name that the certificate has'],
  [/certificate required|alert (handshake failure|bad certificate|unknown ca)/, 'add ?cert=FILE&key=FILE'],
  [/certificate has expired/, "renew the server's certificate"],
  [/certificate/, 'add ?cacert=FILE with the authority that signed it, or ?insecure=true to encrypt without the check'],
];

/** How a server looks that speaks TLS when we do not, or the reverse. So does one that is away. */
const UNANSWERED =
  /ECONNRESET|EPIPE|ETIMEDOUT|Connection is closed|took more than|Protocol error|SSL routines|before secure TLS/;

/** Whether the server answers with TLS switched the other way. No password is sent. */
async function speaksOtherwise({ host, port = 6379, tls }: RedisSettings): Promise<boolean> {
  const signal = AbortSignal.timeout(ANSWER_MS);
  const socket = tls ? connect({ host, port }) : connectTls({ host, port, rejectUnauthorized: false });
  socket.on('error', () => {});
  try {
    if (!tls) return Boolean(await once(socket, 'secureConnect', { signal }));
    socket.write('PING\r\n');
    return /^[+-]/.test(String(await once(socket, 'data', { signal })));
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** An error that reads "cause; cure". Its `cause` tells a caller whether waiting may help. */
export async function explainFault(cause: unknown, settings: RedisSettings): Promise<Error> {
  const said = describeError(cause).trim();
  if (!settings.sentinels && UNANSWERED.test(said) && (await speaksOtherwise(settings))) {
    const [fault, scheme] = settings.tls ? ['does not speak TLS', 'redis'] : ['speaks only TLS', 'rediss'];
    return new Error(`cannot use Redis at REDIS_URL: it ${fault}; start the URL with ${scheme}://`);
  }
  const cure = CURES.find(([fault]) => fault.test(said))?.[1];
  if (!cure) return new Error(`cannot reach Redis at REDIS_URL: ${said}`, { cause });
  // After these words Redis names a script, and Node a flag: neither is the operator's to mend.
  const fault = said.replace(/\.?( script: .*|; .*)?$/s, '');
  return new Error(`cannot use Redis at REDIS_URL: ${fault}; ${cure}`, { cause });
}

import { once } from 'node:events';
import { connect } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { describeError } from '../../log/index.ts';
import { type Address, type RedisSettings, SENTINEL_FORM, serverName } from './url.ts';

const ANSWER_MS = 2000;

/** The first match wins. */
const REMEDIES: [fault: RegExp, cure: string][] = [
  [/^it speaks only TLS/, 'start the URL with rediss'],
  [/^it does not speak TLS/, 'start the URL with redis, not rediss'],
  [/unknown command .sentinel/i, 'name the Sentinels, whose port is usually 26379'],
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

/** The errors that we get when only one side speaks TLS. A server that is down gives the same ones. */
const UNANSWERED =
  /ECONNRESET|EPIPE|ETIMEDOUT|Connection is closed|took more than|Protocol error|SSL routines|before secure TLS/;

/** Whether the server answers with TLS switched the other way. */
async function answersWithTlsSwitched(address: Address, tls: ConnectionOptions | undefined): Promise<boolean> {
  const signal = AbortSignal.timeout(ANSWER_MS);
  const socket = tls
    ? connect(address)
    : connectTls({ ...address, ...serverName(address.host), rejectUnauthorized: false });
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

/** A client that writes at once is reset before it reads the server's alert, so this one only listens. */
async function refusedCertificate(address: Address, tls: ConnectionOptions): Promise<Error | undefined> {
  const socket = connectTls({ ...address, ...tls }).on('error', () => {});
  const error: unknown = await once(socket.resume(), 'end', { signal: AbortSignal.timeout(ANSWER_MS) }).catch((e) => e);
  socket.destroy();
  return error instanceof Error && /certificate|alert/.test(error.message) ? error : undefined;
}

/** Why a server, or each Sentinel, hangs up, if that is for TLS. No password is sent. */
async function tlsFault({
  host = 'localhost',
  port = 6379,
  tls,
  sentinels,
  sentinelTLS,
}: RedisSettings): Promise<Error | undefined> {
  const options = sentinels ? sentinelTLS : tls;
  const faults = await Promise.all(
    (sentinels ?? [{}]).map(async (sentinel) => {
      const address = { host, port, ...sentinel };
      const [otherwise, refused] = await Promise.all([
        answersWithTlsSwitched(address, options),
        options && refusedCertificate(address, options),
      ]);
      return otherwise ? new Error(options ? 'it does not speak TLS' : 'it speaks only TLS') : refused;
    }),
  );
  return faults.find(Boolean);
}

/** An error that reads "cause; cure". Its `cause` tells a caller whether waiting may help. */
export async function explainFault(error: unknown, settings: RedisSettings): Promise<Error> {
  const cause = (UNANSWERED.test(describeError(error)) && (await tlsFault(settings))) || error;
  // OpenSSL wraps its reason in codes and the path of its source.
  const said = describeError(cause)
    .replace(/^.*SSL routines:[^:]*:([^:]+).*/s, '$1')
    .trim();
  const cure = REMEDIES.find(([fault]) => fault.test(said))?.[1];
  if (!cure) return new Error(`cannot reach Redis at REDIS_URL: ${said}`, { cause });
  // Cuts off the script hash that Redis appends and the flag that Node suggests, since neither helps the operator.
  const fault = said.replace(/[.:]?( script: .*|; .*)?$/s, '');
  return new Error(`cannot use Redis at REDIS_URL: ${fault}; ${cure}`, { cause });
}

import { describeError } from '../../log/index.ts';

export const READ_ONLY = '25006';
export const NO_ROOM = '53300';

export function codeOf(error: unknown): string {
  if (!(error instanceof Error)) return '';
  if (error instanceof AggregateError) return codeOf(error.errors[0]);
  return 'code' in error ? String(error.code) : codeOf(error.cause);
}

/** What the operator can do about an error. Each pattern is tried on `<code> <message>`, and the first match wins. */
const ADVICE: [RegExp, string][] = [
  [/^25006 /, 'point DATABASE_URL at the primary, or list every host in it'],
  [/^53300 /, "raise the server's limit on connections, or the pooler's pool size"],
  [/^42501 /, "make DATABASE_URL's user the owner of the database, or grant it CREATE there and on the schema public"],
  [/^3D000 |no such database/, 'create that database, or correct its name in DATABASE_URL'],
  [/^28P01 |authentication failed/, 'check the user and the password in DATABASE_URL'],
  [/^28000 |SSL required/, "check the user, sslmode and sslcert in DATABASE_URL against the server's rules of access"],
  [/^ERR_TLS_CERT_ALTNAME_INVALID /, 'use the host name in the certificate, or sslmode=verify-ca with sslrootcert'],
  [/^CERT_(HAS_EXPIRED|NOT_YET_VALID|REVOKED) /, "renew the server's certificate, or correct this machine's clock"],
  [/^\w*(SELF_SIGNED|UNABLE_TO_)/, "name the file of the host's certificate authority with sslrootcert="],
  [/^NO_CHANNEL_BINDING /, 'use TLS and SCRAM on the server, or remove channel_binding=require from DATABASE_URL'],
  [/does not support SSL/, 'turn on TLS there, or set sslmode=prefer in DATABASE_URL'],
  [/unsupported startup parameter/, 'remove options= from DATABASE_URL, and set them with ALTER ROLE … SET'],
  [/^(42704|22023|42601) .*(parameter|command-line)/, 'correct options= in DATABASE_URL'],
  [/^ERR_SSL_/, "check sslcert, sslkey and sslnegotiation in DATABASE_URL against the server's TLS settings"],
  [/^(E[A-Z_]+ | timeout expired)/, 'check that the server runs, and the host and the port in DATABASE_URL'],
];

/** The error's message, followed by "; " and what to do about it, if that is known. */
export function withAdvice(error: unknown): string {
  const message = describeError(error);
  if (error instanceof Error && error.cause && message.includes('; ')) return message;
  const advice = ADVICE.find(([sign]) => sign.test(`${codeOf(error)} ${message}`))?.[1];
  return advice ? `${message}; ${advice}` : message;
}

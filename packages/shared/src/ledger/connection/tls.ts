import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import { parse } from 'pg-connection-string';
import { describeError } from '../../log/index.ts';
import { badUrl, type Keywords, oneOf } from './url.ts';

// `pg-connection-string` reads the certificates and turns a mode into checks. It does not know libpq's default files,
// `sslrootcert=system`, revocation lists or the modes that try two ways, so those are added here.

/** The file that the URL names, or else libpq's default in `~/.postgresql`, if that exists. */
function fileOr(named: string | undefined, name: string): string | undefined {
  const fallback = join(homedir(), '.postgresql', name);
  return named ?? (existsSync(fallback) ? fallback : undefined);
}

/** Unlike Node, libpq accepts an IP address in the common name of a certificate that lists no other. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const byCommonName = isIP(host) && certificate.subject?.CN === host;
  if (byCommonName && !certificate.subjectaltname?.includes('IP Address:')) return undefined;
  return checkServerIdentity(host, certificate);
}

function tlsOptions(keywords: Keywords, mode: string | undefined, host: string): ConnectionOptions {
  const systemRoots = keywords.sslrootcert === 'system';
  const sslrootcert = systemRoots || mode === 'no-verify' ? undefined : fileOr(keywords.sslrootcert, 'root.crt');
  const sslcert = fileOr(keywords.sslcert, 'postgresql.crt');
  const sslkey = sslcert && fileOr(keywords.sslkey, 'postgresql.key');
  const sslcrl = sslrootcert && fileOr(keywords.sslcrl, 'root.crl');
  // Anyone can get a certificate from a public authority, so without an authority of our own the name must match too.
  const checksName = systemRoots || mode === 'verify-full' || (mode === 'verify-ca' && !sslrootcert);
  const given = Object.entries({ sslmode: checksName ? 'verify-full' : 'require', sslrootcert, sslcert, sslkey });
  const query = new URLSearchParams(given.map(([name, value = '']): [string, string] => [name, value]));
  const minVersion = oneOf(keywords, 'ssl_min_protocol_version', ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']);
  try {
    const { ssl } = parse(`postgres://?${query}`, { useLibpqCompat: true });
    const { ca, cert, key, ...checks } = typeof ssl === 'object' ? ssl : {};
    const crl = sslcrl && readFileSync(sslcrl);
    const files = { ca, cert: cert ?? undefined, key, crl, passphrase: keywords.sslpassword, minVersion };
    return {
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn the check off.
      rejectUnauthorized: true,
      ...checks,
      ...(checksName && { checkServerIdentity: (_, certificate) => checkName(host, certificate) }),
      servername: isIP(host) ? undefined : host,
      secureContext: createSecureContext(files),
    };
  } catch (error) {
    throw badUrl(
      `names a TLS file that cannot be used: ${describeError(error)}`,
      'sslrootcert, sslcert, sslkey and sslcrl must be readable PEM files, and an encrypted key needs sslpassword',
    );
  }
}

/** The ways to talk to `host` that `sslmode` allows, in the order in which libpq tries them. False means no TLS. */
export function tlsChoices(keywords: Keywords, host: string): (ConnectionOptions | false)[] {
  const mode =
    oneOf(keywords, 'sslmode', ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify']) ??
    (keywords.sslrootcert === 'system' || keywords.sslnegotiation === 'direct' ? 'verify-full' : undefined);
  if (mode === 'disable' || host.startsWith('/')) return [false];
  const tls = tlsOptions(keywords, mode, host);
  if (mode === 'allow') return [false, tls];
  // An operator who names certificates and no mode does not expect a connection in the clear.
  const optional = mode ? mode === 'prefer' : !keywords.sslrootcert && !keywords.sslcert;
  return optional ? [tls, false] : [tls];
}

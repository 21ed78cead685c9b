import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type PeerCertificate } from 'node:tls';
import { describeError } from '../../log/index.ts';
import { badUrl, type Keywords, oneOf } from './url.ts';

const DEFAULT_FILES = {
  sslrootcert: 'root.crt',
  sslcrl: 'root.crl',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
};

/** The file that the keyword names, or else the one in `~/.postgresql`, if it is there. */
function readPem(keywords: Keywords, keyword: keyof typeof DEFAULT_FILES): Buffer | undefined {
  const path = keywords[keyword] ?? join(homedir(), '.postgresql', DEFAULT_FILES[keyword]);
  if (!keywords[keyword] && !existsSync(path)) return undefined;
  try {
    return readFileSync(path);
  } catch (error) {
    throw badUrl(`has an ${keyword} that cannot be read: ${describeError(error)}`, 'correct the path or its mode');
  }
}

/** libpq also takes an IP address from the common name, where the certificate lists none. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const byCommonName = isIP(host) && certificate.subject?.CN === host;
  if (byCommonName && !certificate.subjectaltname?.includes('IP Address:')) return undefined;
  return checkServerIdentity(host, certificate);
}

/** The ways to talk to `host` that `sslmode` allows, in libpq's order. False is without TLS. */
export function tlsChoices(keywords: Keywords, host: string): (ConnectionOptions | false)[] {
  const systemRoots = keywords.sslrootcert === 'system';
  const mode =
    oneOf(keywords, 'sslmode', ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify']) ??
    (systemRoots || keywords.sslnegotiation === 'direct' ? 'verify-full' : undefined);
  if (mode === 'disable' || host.startsWith('/')) return [false];

  const ca = systemRoots || mode === 'no-verify' ? undefined : readPem(keywords, 'sslrootcert');
  const cert = readPem(keywords, 'sslcert');
  const verifies = systemRoots || mode === 'verify-ca' || mode === 'verify-full';
  // Anyone can get a certificate from a public authority, so under those only the name proves anything.
  const checksName = mode === 'verify-full' || (verifies && !ca);
  const files = {
    ca,
    crl: ca && readPem(keywords, 'sslcrl'),
    cert,
    key: cert && readPem(keywords, 'sslkey'),
    passphrase: keywords.sslpassword,
    minVersion: oneOf(keywords, 'ssl_min_protocol_version', ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']),
  };
  const tls: ConnectionOptions = {
    rejectUnauthorized: verifies || ca !== undefined,
    servername: isIP(host) ? undefined : host,
    checkServerIdentity: (_, certificate) => (checksName ? checkName(host, certificate) : undefined),
  };
  try {
    tls.secureContext = createSecureContext(files);
  } catch (error) {
    const cure = 'sslcert, sslkey and sslcrl must be PEM files, and an encrypted key needs sslpassword';
    throw badUrl(`names TLS files that cannot be used: ${describeError(error)}`, cure);
  }
  if (mode === 'allow') return [false, tls];
  // Whoever names certificates and no mode does not expect a connection in the clear.
  const optional = mode ? mode === 'prefer' : !keywords.sslrootcert && !keywords.sslcert;
  return optional ? [tls, false] : [tls];
}

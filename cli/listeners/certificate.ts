import { X509Certificate } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { DATA_ENTRIES } from '../../src/data-folder.js';
import { messageOf, UsageError } from '../../src/errors.js';
import { DAY_MS } from '../../src/time/calendar.js';
import type { Connections } from '../compose/connections.js';
import type { Door } from './door.js';

const VALID_MS = 825 * DAY_MS;
const RENEW_BEFORE_MS = 365 * DAY_MS;

export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

export function givenCertificate({ vertex, source }: Door, { readSecret }: Connections): Certificate | undefined {
  const { certificate } = source.listener;
  if (certificate === undefined) return undefined;
  const given = { cert: readSecret(certificate.cert), key: readSecret(certificate.key) };
  try {
    createSecureContext(given);
    return given;
  } catch (error) {
    throw new UsageError(
      `The "tls" of "${vertex}" cannot be used (${messageOf(error)}). Give a certificate and its key, both as PEM.`,
    );
  }
}

/** It is kept in the data folder, so that clients which trust it go on doing so after a restart. */
export async function selfSigned(hosts: readonly string[], { settings, clock }: Connections): Promise<Certificate> {
  const folder = join(settings.dataDir, DATA_ENTRIES.node);
  const [certPath, keyPath] = [join(folder, 'listener.crt'), join(folder, 'listener.key')];
  const names = [...new Set(['localhost', '127.0.0.1', '::1', hostname(), ...hosts])];
  try {
    const kept = { cert: await readFile(certPath, 'utf8'), key: await readFile(keyPath, 'utf8') };
    createSecureContext(kept);
    const parsed = new X509Certificate(kept.cert);
    const fits = hosts.every((host) => (isIP(host) ? parsed.checkIP(host) : parsed.checkHost(host)));
    if (fits && Date.parse(parsed.validTo) - clock.now() > RENEW_BEFORE_MS) return kept;
  } catch {
    // It is missing or half written, and a new one serves as well.
  }
  const { generate } = await import('selfsigned');
  const altNames = names.map((name) =>
    isIP(name) ? { type: 7 as const, ip: name } : { type: 2 as const, value: name },
  );
  const made = await generate([{ name: 'commonName', value: 'millrace' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    notBeforeDate: new Date(clock.now() - DAY_MS),
    notAfterDate: new Date(clock.now() + VALID_MS),
    extensions: [
      { name: 'extKeyUsage', serverAuth: true },
      { name: 'subjectAltName', altNames },
    ],
  });
  await mkdir(folder, { recursive: true });
  await writeFile(keyPath, made.private, { mode: 0o600 });
  await writeFile(certPath, made.cert);
  return { cert: made.cert, key: made.private };
}

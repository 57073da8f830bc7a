import type { ReadSecret } from './secrets.js';
import type { TlsPlan } from './topology/plan-ends.js';

interface ClientTls {
  readonly rejectUnauthorized: boolean;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

export function tlsOptions(tls: TlsPlan, readSecret: ReadSecret): ClientTls {
  return {
    rejectUnauthorized: !tls.insecureSkipVerify,
    ...(tls.caCert && { ca: readSecret(tls.caCert) }),
    ...(tls.cert && { cert: readSecret(tls.cert) }),
    ...(tls.key && { key: readSecret(tls.key) }),
  };
}

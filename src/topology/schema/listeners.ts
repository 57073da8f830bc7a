/** The sources that take HTTP requests. */
import { bearer, secret } from './access.js';
import { codeFields } from './code.js';
import { duration, group, orElse, text, used, whole } from './fields.js';

export const ports = group('The ports to listen on.', {
  https: orElse(whole('For HTTPS.', 1, 65535), 8443),
  http: whole('For plain HTTP, which is off without it.', 1, 65535),
});

const listenerFields = {
  host: orElse(text('The address to listen on.'), '127.0.0.1'),
  ports,
  auth: bearer,
  tls: group(
    'Your own certificate; without it one is self-signed.',
    { certSecret: used('The certificate, as PEM.', secret), keySecret: used('Its key, as PEM.', secret) },
    { required: ['certSecret', 'keySecret'] },
  ),
};

export const httpSource = group(
  'Takes messages by `POST /vertices/<vertex>`, and answers once they are durable.',
  { ...listenerFields, dedupeWindow: orElse(duration('A repeated id is dropped for this long.'), '10m') },
  { title: 'HTTP source', ignored: ['service'] },
);

export const podFields = [
  'metadata',
  'nodeSelector',
  'tolerations',
  'affinity',
  'securityContext',
  'imagePullSecrets',
  'priorityClassName',
  'priority',
  'serviceAccountName',
  'runtimeClassName',
  'automountServiceAccountToken',
  'dnsPolicy',
  'dnsConfig',
  'resourceClaims',
  'containerTemplate',
];

export const store = group('Where results are kept; without `url` or code, beside the buffers.', {
  url: text('A Redis server.', { pattern: '^rediss?://', patternHint: 'a URL such as redis://localhost:6379' }),
  ttl: orElse(duration('How long results are kept.'), '24h'),
  ...codeFields,
});

export const serving = group(
  "Takes requests, and answers with the pipeline's results.",
  {
    ...listenerFields,
    msgIDHeaderKey: orElse(
      text("The header that gives a request's id.", { pattern: '^[-_a-zA-Z0-9]+$', patternHint: 'a header name' }),
      'X-Numaflow-Id',
    ),
    requestTimeoutSeconds: orElse(whole('How long a caller waits for results.', 1, 86400), 120),
    store,
  },
  { title: 'Serving', ignored: ['service', 'replicas', ...podFields] },
);

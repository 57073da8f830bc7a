/** Secrets, and the ways of proving who we are to another system. */
import { flag, group, orElse, text, used } from './fields.js';

export const fileName = {
  pattern: '^(?!\\.\\.?$)[-._a-zA-Z0-9]{1,253}$',
  patternHint: 'letters, digits, "-", "_" and "."',
};

export const secret = group(
  'Names a secret without holding it. Give `name` and `key`, or `file`, or `env`.',
  {
    name: text("A folder in the node's secrets folder.", fileName),
    key: text('The file in that folder.', fileName),
    file: text('A file that holds the secret.'),
    env: text('A variable that holds the secret.'),
  },
  { title: 'Secret', ignored: ['optional'] },
);

export const tls = group(
  'Turns TLS on, even when it is empty.',
  {
    insecureSkipVerify: orElse(flag("Accept any server's certificate."), false),
    caCertSecret: used('The authority to trust, as PEM.', secret),
    certSecret: used('A client certificate, as PEM.', secret),
    keySecret: used("The client certificate's key, as PEM.", secret),
  },
  { title: 'TLS' },
);

const login = group(
  'A user and a password.',
  {
    userSecret: used('The user name.', secret),
    passwordSecret: used('The password.', secret),
    handshake: flag('Accepted; it has no effect.'),
  },
  { title: 'Login', required: ['userSecret', 'passwordSecret'] },
);

export const OTHER_SASL = 'Use PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or a client certificate.';

export const sasl = group(
  'Logs in to Kafka.',
  {
    mechanism: text('`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`, in any case.'),
    plain: used('For `PLAIN`.', login),
    scramsha256: used('For `SCRAM-SHA-256`.', login),
    scramsha512: used('For `SCRAM-SHA-512`.', login),
  },
  { title: 'SASL', required: ['mechanism'], unsupported: { gssapi: OTHER_SASL, oauth: OTHER_SASL } },
);

export const bearer = group('Authentication by bearer token.', { token: used('The token.', secret) });

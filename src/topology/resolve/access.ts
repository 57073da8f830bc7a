import type { Place } from '../document/place.js';
import { suggest } from '../document/problems.js';
import type { SaslPlan, TlsPlan } from '../plan-ends.js';
import type { SecretRef } from '../plan.js';
import * as schema from '../schema/access.js';
import { withDefaults, type ValueOf } from '../schema/fields.js';

export function secretOf({ name, key, file, env }: ValueOf<typeof schema.secret>, place: Place): SecretRef {
  const count = [name, key, file, env].filter((part) => part !== undefined).length;
  if (count === 2 && name !== undefined && key !== undefined) return { name, key };
  if (count === 1 && file !== undefined) return { file: place.at('file').absolute(file) };
  if (count !== 1 || env === undefined)
    place.fail('This names no single secret. Give "name" and "key", or only "file", or only "env".');
  return { env: env ?? '' };
}

export function tlsOf(given: ValueOf<typeof schema.tls>, place: Place): TlsPlan {
  const { insecureSkipVerify, caCertSecret, certSecret, keySecret } = withDefaults(schema.tls, given);
  if (!certSecret !== !keySecret)
    place.fail('A client certificate needs its key. Give both "certSecret" and "keySecret".');
  return {
    insecureSkipVerify,
    caCert: caCertSecret && secretOf(caCertSecret, place.at('caCertSecret')),
    cert: certSecret && secretOf(certSecret, place.at('certSecret')),
    key: keySecret && secretOf(keySecret, place.at('keySecret')),
  };
}

const MECHANISMS = [
  { mechanism: 'plain', field: 'plain' },
  { mechanism: 'scram-sha-256', field: 'scramsha256' },
  { mechanism: 'scram-sha-512', field: 'scramsha512' },
] as const;

export function saslOf(given: ValueOf<typeof schema.sasl>, place: Place): SaslPlan | undefined {
  const known = MECHANISMS.find(({ mechanism }) => mechanism === given.mechanism.toLowerCase());
  if (!known) {
    const names = MECHANISMS.map(({ mechanism }) => mechanism.toUpperCase());
    const fix = /^(gssapi|oauth)/i.test(given.mechanism) ? schema.OTHER_SASL : suggest(given.mechanism, names);
    place.at('mechanism').fail(`"${given.mechanism}" is not supported. ${fix}`);
    return undefined;
  }
  const login = given[known.field];
  if (!login) {
    place.fail(`This mechanism has no login. Add "${known.field}" with "userSecret" and "passwordSecret".`);
    return undefined;
  }
  return {
    mechanism: known.mechanism,
    user: secretOf(login.userSecret, place.at(known.field, 'userSecret')),
    password: secretOf(login.passwordSecret, place.at(known.field, 'passwordSecret')),
  };
}

export function brokersOf(given: readonly string[], place: Place): string[] {
  const brokers = given.flatMap((entry) => entry.split(',')).map((broker) => broker.trim());
  const isAddress = (broker: string): boolean => {
    const port = Number(/^(?:[-\w.]+|\[[\da-f:.]+\]):(\d+)$/i.exec(broker)?.[1]);
    return port >= 1 && port <= 65535;
  };
  if (!brokers.every(isAddress)) place.fail('A broker is not a host and a port. Write each like localhost:9092.');
  return brokers;
}

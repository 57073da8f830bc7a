import * as nats from '@nats-io/transport-node';
import { HaltError, messageOf } from '../../errors.js';
import type { ReadSecret } from '../../secrets.js';
import { tlsOptions } from '../../tls.js';
import type { NatsAccess } from '../../topology/plan-ends.js';

const CONNECT_LIMIT_MS = 10_000;
/** A connection that misses two pings is taken for dead. */
const PING_PERIOD_MS = 10_000;

/** Errors name the hosts, and never the URL, which may hold a login. */
export async function connectToNats(
  access: NatsAccess,
  readSecret: ReadSecret,
  options: nats.ConnectionOptions,
): Promise<nats.NatsConnection> {
  const urls = access.url.split(',').map((text) => urlOf(text.trim()));
  const servers = urls.map(({ host }) => host);
  const secured = access.tls !== undefined || urls.some(({ protocol }) => protocol === 'tls:');
  // The client checks the certificate of a server that is named by its address against "localhost".
  const host = urls[0]!.hostname.replace(/^\[|\]$/g, '');
  const tls = secured ? { host, ...(access.tls && tlsOptions(access.tls, readSecret)) } : undefined;
  const authenticator = authenticatorOf(access, urls[0]!, readSecret);
  const name = 'millrace';
  try {
    return await nats.connect({
      ...{ servers, name, timeout: CONNECT_LIMIT_MS, pingInterval: PING_PERIOD_MS },
      ...(tls && { tls }),
      ...(authenticator && { authenticator }),
      ...options,
    });
  } catch (error) {
    const place = `NATS at ${servers.join(', ')}`;
    if (error instanceof nats.AuthorizationError) throw new HaltError(`${place} refuses the login. Check "auth".`);
    throw new Error(`Cannot connect to ${place}: ${messageOf(error)}`, { cause: error });
  }
}

function urlOf(text: string): URL {
  const whole = text.includes('://') ? text : `nats://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url !== undefined && url.host !== '' && ['nats:', 'tls:'].includes(url.protocol)) return url;
  throw new HaltError('The "url" names no NATS server. Write it like nats://localhost:4222 or tls://example.com.');
}

function authenticatorOf({ auth }: NatsAccess, url: URL, readSecret: ReadSecret): nats.Authenticator | undefined {
  switch (auth?.kind) {
    case 'basic':
      return nats.usernamePasswordAuthenticator(readSecret(auth.user), readSecret(auth.password));
    case 'token':
      return nats.tokenAuthenticator(readSecret(auth.token));
    case 'nkey':
      return nats.nkeyAuthenticator(seedIn(readSecret(auth.seed)));
    case undefined: {
      const [user, password] = [decodeURIComponent(url.username), decodeURIComponent(url.password)];
      if (user === '') return undefined;
      return password === '' ? nats.tokenAuthenticator(user) : nats.usernamePasswordAuthenticator(user, password);
    }
  }
}

/** A seed is often saved with comments around it. */
function seedIn(secret: string): Uint8Array {
  const seed = Buffer.from(/\bSU[A-Z2-7]{56}\b/.exec(secret)?.[0] ?? '');
  try {
    nats.nkeys.fromSeed(seed);
    return seed;
  } catch {
    throw new HaltError('The secret of "auth.nkey" holds no user\'s seed, which has 58 characters and starts with SU.');
  }
}

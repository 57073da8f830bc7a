import kafkajs, { type Kafka, type KafkaConfig } from 'kafkajs';
import { type Clock, sleep } from '../../clock.js';
import { asError, HaltError, UsageError } from '../../errors.js';
import type { Logger } from '../../log.js';
import type { ReadSecret } from '../../secrets.js';
import { tlsOptions } from '../../tls.js';
import type { KafkaAccess } from '../../topology/plan-ends.js';
import { backoffMs, Cluster } from './cluster.js';
import { adopt } from './internals.js';

const CONNECT_TIMEOUT_MS = 5000;
const FIRST_CONTACT_MS = 10_000;

interface KafkaClientOptions {
  readonly readSecret: ReadSecret;
  readonly log: Logger;
  readonly clock: Clock;
  readonly clientId: string;
  /** How long to keep trying brokers that do not answer. */
  readonly firstContactMs?: number;
}

/** One thread's way to one Kafka cluster. */
export interface KafkaClient {
  /** For administration and group membership. Whoever connects something of it disconnects that too. */
  readonly kafka: Kafka;
  /** The connections of the data path. */
  readonly cluster: Cluster;
  /** Equal for two clients of the same cluster, by whatever addresses they reach it. */
  readonly clusterId: string;
  readonly brokers: readonly string[];
  readonly log: Logger;
  readonly clock: Clock;
  close(): Promise<void>;
}

/** Resolves once a broker has answered. Refused credentials are a `HaltError`; silence is an ordinary error. */
export async function openKafkaClient(access: KafkaAccess, options: KafkaClientOptions): Promise<KafkaClient> {
  const { log, clock, clientId } = options;
  const { brokers } = access;
  const malformed = brokers.length === 0 ? '' : brokers.find((broker) => !isAddress(broker));
  if (malformed !== undefined) {
    throw new UsageError(`${JSON.stringify(malformed)} is not a Kafka broker's address. Write it as HOST:PORT.`);
  }
  const kafka = new kafkajs.Kafka(configure(access, options));
  const cluster = new Cluster(brokers, adopt(kafka), clientId, clock);
  try {
    const clusterId = await firstContact(cluster, access, options.firstContactMs ?? FIRST_CONTACT_MS);
    return { kafka, cluster, clusterId, brokers, log, clock, close: async () => cluster.close() };
  } catch (error) {
    cluster.close();
    throw error;
  }
}

function isAddress(broker: string): boolean {
  const port = Number(/^[^\s/]+:(\d+)$/.exec(broker)?.[1]);
  return port >= 1 && port <= 65_535;
}

function configure({ brokers, tls, sasl }: KafkaAccess, options: KafkaClientOptions): KafkaConfig {
  const { readSecret, log, clientId } = options;
  return {
    clientId,
    brokers: [...brokers],
    ssl: tls && tlsOptions(tls, readSecret),
    sasl: sasl && { mechanism: sasl.mechanism, username: readSecret(sasl.user), password: readSecret(sasl.password) },
    connectionTimeout: CONNECT_TIMEOUT_MS,
    retry: { initialRetryTime: 50, maxRetryTime: 1000, retries: 8 },
    logLevel: kafkajs.logLevel.INFO,
    // Only the text is passed on: kafkajs's other fields can hold whole requests and responses.
    logCreator: () => (entry) => log.debug({ kafkajs: entry.namespace }, entry.log.message),
  } as KafkaConfig;
}

async function firstContact(cluster: Cluster, access: KafkaAccess, patienceMs: number): Promise<string> {
  const deadlineMs = cluster.clock.now() + patienceMs;
  const brokers = access.brokers.join(', ');
  for (let failures = 0; ; failures++) {
    try {
      return (await cluster.metadata()).clusterId;
    } catch (thrown) {
      const error = asError(thrown);
      const reason = error.message.trim();
      if (error.cause instanceof Error && /SASL/.test(error.cause.name + error.cause.message)) {
        throw new HaltError(
          `Kafka at ${brokers} refused the login (${reason}). Check the SASL mechanism, user and password.`,
        );
      }
      if (/certificate|PEM|key values/i.test(reason)) {
        throw new HaltError(
          `The TLS handshake with Kafka at ${brokers} failed (${reason}). Check the CA certificate, and the client's certificate and key.`,
        );
      }
      if (failures + 1 >= access.brokers.length && cluster.clock.now() >= deadlineMs) {
        throw new Error(
          `Cannot reach Kafka at ${brokers} (${reason}). Check that a broker of version 2.8 or newer runs there, ` +
            'and that the TLS and SASL settings match its listener.',
          { cause: thrown },
        );
      }
      await sleep(cluster.clock, backoffMs(failures));
    }
  }
}

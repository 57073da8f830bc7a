import type { Clock } from '../../src/clock.js';
import { UsageError } from '../../src/errors.js';
import type { KafkaClient } from '../../src/isb/kafka/client.js';
import type { Logger } from '../../src/log.js';
import { secretReader, type ReadSecret } from '../../src/secrets.js';
import type { NodeSettings } from '../../src/settings.js';
import type { KafkaAccess } from '../../src/topology/plan-ends.js';

/** One thread's connections to the outside, opened when they are first needed. */
export class Connections {
  readonly readSecret: ReadSecret;
  private readonly kafkaClients = new Map<string, Promise<KafkaClient>>();

  constructor(
    readonly settings: NodeSettings,
    readonly log: Logger,
    readonly clock: Clock,
  ) {
    this.readSecret = secretReader(settings.secretsDir);
  }

  /** Without an access, the node's own brokers. */
  kafka(access: KafkaAccess | undefined = this.settings.kafka): Promise<KafkaClient> {
    if (access === undefined) {
      throw new UsageError('A Kafka source or sink names no brokers. Give it "brokers", or run with --brokers.');
    }
    const key = JSON.stringify(access);
    if (!this.kafkaClients.has(key)) {
      const opening = this.openKafka(access);
      opening.catch(() => this.kafkaClients.delete(key));
      this.kafkaClients.set(key, opening);
    }
    return this.kafkaClients.get(key)!;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.kafkaClients.values()].map(async (client) => (await client).close()));
  }

  private async openKafka(access: KafkaAccess): Promise<KafkaClient> {
    const { openKafkaClient } = await import('../../src/isb/kafka/client.js');
    const { readSecret, log, clock } = this;
    return openKafkaClient(access, { readSecret, log, clock, clientId: 'millrace' });
  }
}

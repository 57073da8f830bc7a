/** The one place that chooses between the embedded log and Kafka. */
import type { Buffers, Coordinator } from '../../src/isb/port.js';
import type { Plan } from '../../src/topology/plan.js';
import type { Connections } from './connections.js';

export interface BufferOrder extends Pick<Plan, 'compression'> {
  readonly pipeline: string;
  readonly incarnation: string;
}

export async function openCoordinator(connections: Connections, pipeline: string): Promise<Coordinator> {
  const { settings, log, clock } = connections;
  if (settings.kafka === undefined) {
    const { openEmbeddedCoordinator } = await import('../../src/isb/embedded/coordinator.js');
    return openEmbeddedCoordinator({ dataDir: settings.dataDir, pipeline, log, clock });
  }
  const { openKafkaCoordinator } = await import('../../src/isb/kafka/coordinator/coordinator.js');
  const { replicationFactor, sessionTimeoutMs } = settings;
  const client = await connections.kafka();
  return openKafkaCoordinator({ client, pipeline, replicationFactor, sessionTimeoutMs, log, clock });
}

export async function openBuffers(connections: Connections, order: BufferOrder): Promise<Buffers> {
  const { settings, log, clock } = connections;
  const options = { ...order, dataDir: settings.dataDir, log, clock };
  if (settings.kafka === undefined) {
    const { openEmbeddedBuffers } = await import('../../src/isb/embedded/buffers.js');
    return openEmbeddedBuffers(options);
  }
  const { openKafkaBuffers } = await import('../../src/isb/kafka/buffers.js');
  return openKafkaBuffers({ ...options, client: await connections.kafka() });
}

/** Deletes a pipeline's topics and groups, if its buffers are on Kafka. */
export async function deleteFromBrokers(connections: Connections, pipeline: string): Promise<void> {
  const { settings } = connections;
  if (settings.kafka === undefined) return;
  const { resetKafka } = await import('../../src/isb/kafka/coordinator/reset.js');
  await resetKafka({ client: await connections.kafka(), pipeline, sessionTimeoutMs: settings.sessionTimeoutMs });
}

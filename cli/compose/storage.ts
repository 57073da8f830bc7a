/** The one place that chooses between the embedded log and Kafka. */
import { messageOf } from '../../src/errors.js';
import { defaultSourceGroup } from '../../src/isb/kafka/names.js';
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

/**
 * A Kafka source without a checkpoint starts where its group stands, so a reset deletes the default groups, wherever
 * the buffers are. Returns the groups that the topology names, which are not ours to delete.
 */
export async function deleteSourceGroups(connections: Connections, plan: Plan): Promise<string[]> {
  const named = new Set<string>();
  for (const vertex of plan.vertices) {
    if (vertex.role !== 'source' || vertex.source.kind !== 'kafka') continue;
    const { consumerGroup, access } = vertex.source;
    if (consumerGroup !== defaultSourceGroup(plan.name, vertex.name)) {
      named.add(consumerGroup);
      continue;
    }
    try {
      const { resetGroup } = await import('../../src/isb/kafka/coordinator/reset.js');
      await resetGroup(await connections.kafka(access), plan.name, consumerGroup);
    } catch (error) {
      throw new Error(
        `The stored data is deleted, but not the group ${consumerGroup}, so the source "${vertex.name}" would pass ` +
          `over what it has read before. Reset again once this is mended: ${messageOf(error)}`,
        { cause: error },
      );
    }
  }
  return [...named];
}

/** Deletes a pipeline's topics and groups, if its buffers are on Kafka. */
export async function deleteFromBrokers(connections: Connections, pipeline: string): Promise<void> {
  const { settings } = connections;
  if (settings.kafka === undefined) return;
  const { resetKafka } = await import('../../src/isb/kafka/coordinator/reset.js');
  await resetKafka({ client: await connections.kafka(), pipeline, sessionTimeoutMs: settings.sessionTimeoutMs });
}

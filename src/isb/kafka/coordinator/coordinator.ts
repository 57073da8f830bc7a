import { randomBytes } from 'node:crypto';
import type { Clock } from '../../../clock.js';
import { UsageError } from '../../../errors.js';
import { LimitedLog } from '../../../log-limit.js';
import type { Logger } from '../../../log.js';
import type { Coordinator, Membership, Registers } from '../../port.js';
import type { KafkaClient } from '../client.js';
import { bufferTopic, controlTopic, liveTopic, mirrorGroup, placementGroup } from '../names.js';
import { commitGroupOffsets, listOffset } from '../offsets.js';
import { KafkaBroadcast } from './broadcast.js';
import { ControlLog } from './control-log.js';
import { groupNodes } from './group-requests.js';
import { DEFAULT_SESSION_TIMEOUT_MS, GroupMembership } from './membership.js';
import { START_AFRESH, Topics, vertexTopics, type WantedTopic } from './topics.js';
import { VertexStore } from './vertex-store.js';

/** For registers and broadcasts that are written before a layout says how large they may be. */
const FIRST_MAX_RECORD_BYTES = 8 * 1024 * 1024;
const INCARNATION = 'incarnation';

interface KafkaCoordinatorOptions {
  /** Stays the caller's to close, after the coordinator. */
  readonly client: KafkaClient;
  readonly pipeline: string;
  /** For new topics. Default: 3, or as many as there are brokers. */
  readonly replicationFactor?: number;
  /** How long a node may be silent before the others take its partitions. Default: 6 s. */
  readonly sessionTimeoutMs?: number;
  readonly log: Logger;
  readonly clock: Clock;
}

export async function openKafkaCoordinator(options: KafkaCoordinatorOptions): Promise<Coordinator> {
  const { client, pipeline, log, clock, sessionTimeoutMs = DEFAULT_SESSION_TIMEOUT_MS } = options;
  const { cluster } = client;
  const topics = new Topics(cluster, log, options.replicationFactor);
  const existing = await topics.admin.list();
  const hasData = vertexTopics(pipeline, existing).length > 0;
  if (hasData && !existing.includes(controlTopic(pipeline))) throw controlTopicLost(pipeline);
  const own = ownTopics(pipeline, FIRST_MAX_RECORD_BYTES);
  await topics.create(own.filter(({ topic }) => !existing.includes(topic)));
  for (const wanted of own) {
    cluster.forget(wanted.topic);
    await topics.mend(wanted);
  }

  const live = { topic: liveTopic(pipeline), partition: 0 };
  const liveEnd = await listOffset(cluster, live, 'end', 'uncommitted');
  const control = new ControlLog(client, controlTopic(pipeline), new LimitedLog(log, clock));
  const internal = control.registers('kafka');
  const incarnation = await control
    .catchUp()
    .then(() => agreeOnIncarnation(pipeline, internal, hasData))
    .catch((error: unknown) => {
      control.close();
      throw error;
    });
  const broadcast = new KafkaBroadcast(client, live, liveEnd, new LimitedLog(log, clock));
  const vertices = new VertexStore(pipeline, cluster, topics, internal);
  const memberships: Membership[] = [];
  const closing = new AbortController();

  return {
    incarnation,
    shared: true,
    registers: control.registers('node'),
    broadcast,
    async prepare(layout) {
      await control.catchUp();
      await vertices.prepare(layout);
      if (layout.maxRecordBytes <= FIRST_MAX_RECORD_BYTES) return;
      for (const wanted of ownTopics(pipeline, layout.maxRecordBytes)) await topics.mend(wanted);
    },
    remove: (vertex) => vertices.remove(vertex),
    async join(member) {
      const group = placementGroup(pipeline);
      const membership = new GroupMembership(member, { cluster, group, sessionTimeoutMs, log, clock });
      memberships.push(membership);
      return membership;
    },
    members: () => cluster.retry('list the nodes', () => groupNodes(cluster, placementGroup(pipeline)), closing.signal),
    async mirror(positions) {
      const offsets = positions
        .filter(({ vertex }) => vertices.hasBuffer(vertex))
        .map(({ vertex, partition, position }) => ({
          topic: bufferTopic(pipeline, vertex),
          partition,
          offset: position,
        }));
      if (offsets.length > 0) await commitGroupOffsets(cluster, mirrorGroup(pipeline), offsets, closing.signal);
    },
    async close() {
      closing.abort();
      broadcast.close();
      control.close();
      await Promise.all(memberships.map((membership) => membership.leave()));
    },
  };
}

function ownTopics(pipeline: string, maxRecordBytes: number): WantedTopic[] {
  return [
    { topic: controlTopic(pipeline), kind: 'control', partitions: 1, maxRecordBytes },
    { topic: liveTopic(pipeline), kind: 'live', partitions: 1, maxRecordBytes },
  ];
}

/** It is written before any other topic is made, so data without it means that the control topic is a new one. */
async function agreeOnIncarnation(pipeline: string, registers: Registers, hasData: boolean): Promise<string> {
  if (hasData && !registers.get(INCARNATION)) throw controlTopicLost(pipeline);
  return (await registers.setOnce(INCARNATION, Buffer.from(randomBytes(8).toString('hex')))).toString();
}

function controlTopicLost(pipeline: string): UsageError {
  return new UsageError(
    `The pipeline "${pipeline}" has data in Kafka, but the topic ${controlTopic(pipeline)}, which describes it, has ` +
      `been deleted. Restore the brokers' data from a backup, or ${START_AFRESH}.`,
  );
}

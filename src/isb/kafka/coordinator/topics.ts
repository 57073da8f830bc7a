import { UsageError } from '../../../errors.js';
import type { Logger } from '../../../log.js';
import type { Cluster } from '../cluster.js';
import { topicPrefix } from '../names.js';
import { listOffset } from '../offsets.js';
import { BrokerError, CODE } from '../protocol.js';
import { TooFewBrokersError, TopicAdmin } from './admin.js';
import { initialSettings, mendedSettings, type TopicKind } from './topic-settings.js';

const PREFERRED_REPLICAS = 3;
/** Too small a value here refuses a large record, and loses nothing. */
const SIZE_SETTINGS = ['max.message.bytes', 'segment.bytes'];

export const START_AFRESH = 'run "millrace reset" to delete all of the pipeline\'s data and start afresh';

export interface WantedTopic {
  readonly topic: string;
  readonly kind: TopicKind;
  readonly partitions: number;
  readonly maxRecordBytes: number;
}

/** The buffer and state topics among the cluster's. A pipeline whose name merely starts like this one's has none. */
export function vertexTopics(pipeline: string, topics: readonly string[]): string[] {
  const prefix = topicPrefix(pipeline);
  return topics.filter(
    (topic) => topic.startsWith(prefix) && /^[^.]+\.(buffer|state)$/.test(topic.slice(prefix.length)),
  );
}

/** Creates topics and keeps them fit for their use. Several nodes may do so at once. */
export class Topics {
  readonly admin: TopicAdmin;

  constructor(
    private readonly cluster: Cluster,
    private readonly log: Logger,
    private readonly replicationFactor: number | undefined,
  ) {
    this.admin = new TopicAdmin(cluster);
  }

  /** Asks for three copies and settles for fewer. Counting the live brokers would miss one that is being restarted. */
  async create(wanted: readonly WantedTopic[]): Promise<void> {
    for (let replicas = this.replicationFactor ?? PREFERRED_REPLICAS; ; replicas--) {
      try {
        return await this.admin.create(
          wanted.map((topic) => ({ ...topic, replicas, settings: initialSettings({ ...topic, replicas }) })),
        );
      } catch (error) {
        if (!(error instanceof TooFewBrokersError)) throw error;
        if (this.replicationFactor === undefined && replicas > 1) continue;
        throw new UsageError(
          `Kafka cannot keep ${replicas} copies of a topic (${error.message}). ` +
            'Lower the replication factor, or add brokers.',
        );
      }
    }
  }

  /** Adds the partitions that a topic lacks, and puts right the settings that could lose or refuse its records. */
  async mend(wanted: WantedTopic): Promise<void> {
    const { topic } = wanted;
    const { partitions, replicas, settings } = await this.admin.inspect(topic);
    if (partitions < wanted.partitions) {
      await this.admin.grow(topic, wanted.partitions);
      this.cluster.forget(topic);
    }
    const needs = { ...wanted, replicas };
    const changes = mendedSettings(needs, settings);
    const names = Object.keys(changes);
    if (names.length === 0) return;
    if (changes['cleanup.policy'] === 'compact') await this.refuseIfCut(topic, partitions);
    await this.admin.alter(topic, changes);
    const was = Object.fromEntries(names.map((name) => [name, settings[name]]));
    if (names.every((name) => SIZE_SETTINGS.includes(name))) {
      this.log.debug({ topic, was, now: changes }, 'Raised the size limits of a topic');
    } else {
      this.log.warn({ topic, was, now: changes }, 'Put right the settings of a topic, which could have lost data');
    }
    await this.cluster.retry(`see the new settings of ${topic}`, async () => {
      const left = mendedSettings(needs, (await this.admin.inspect(topic)).settings);
      if (Object.keys(left).length > 0) throw new BrokerError(CODE.REQUEST_TIMED_OUT, `topic ${topic}`);
    });
  }

  /** Compaction leaves a partition's first offset at 0; only deletion moves it. */
  private async refuseIfCut(topic: string, partitions: number): Promise<void> {
    for (let partition = 0; partition < partitions; partition++) {
      if ((await listOffset(this.cluster, { topic, partition }, 'start', 'uncommitted')) === 0) continue;
      throw new UsageError(
        `The topic ${topic} must have cleanup.policy=compact. That was changed, and Kafka has deleted records of ` +
          `partition ${partition} since. Restore the brokers' data from a backup, or ${START_AFRESH}.`,
      );
    }
  }
}

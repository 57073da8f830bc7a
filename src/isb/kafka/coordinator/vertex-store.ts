import { UsageError } from '../../../errors.js';
import type { Layout, Registers, VertexLayout } from '../../port.js';
import { type Cluster, MissingTopicError } from '../cluster.js';
import { bufferTopic, stateTopic } from '../names.js';
import { START_AFRESH, type Topics, type WantedTopic } from './topics.js';

/** What was created for a vertex. Without this, a topic that somebody deleted would look like one not yet made. */
interface Created {
  readonly partitions: number;
  /** By topic. Kafka gives a topic a new id when it is created again. */
  readonly topicIds: Readonly<Record<string, string>>;
  /** Its deletion has begun, and whoever finds this finishes it. */
  readonly removing?: true;
}

const keyOf = (vertex: string): string => `vertex/${vertex}`;
const encode = (created: Created): Buffer => Buffer.from(JSON.stringify(created));
const decode = (bytes: Buffer): Created => JSON.parse(bytes.toString()) as Created;

/** The buffer and state topics of a pipeline's vertices. */
export class VertexStore {
  constructor(
    private readonly pipeline: string,
    private readonly cluster: Cluster,
    private readonly topics: Topics,
    private readonly registers: Registers,
  ) {}

  /** Checks everything first, so that a layout which is refused has changed nothing. */
  async prepare({ vertices, maxRecordBytes }: Layout): Promise<void> {
    const missing: WantedTopic[] = [];
    for (const layout of vertices) {
      if (this.created(layout.vertex)?.removing) await this.remove(layout.vertex);
      const created = this.created(layout.vertex);
      if (created) checkPartitions(layout, created);
      for (const wanted of this.topicsOf(layout, maxRecordBytes)) {
        const id = created?.topicIds[wanted.topic];
        if (id === undefined) missing.push(wanted);
        else await this.checkSurvives(layout.vertex, wanted.topic, id);
      }
    }
    await this.topics.create(missing);
    for (const layout of vertices) await this.settle(layout, this.topicsOf(layout, maxRecordBytes));
  }

  async remove(vertex: string): Promise<void> {
    const topics = [bufferTopic(this.pipeline, vertex), stateTopic(this.pipeline, vertex)];
    await this.registers.set(keyOf(vertex), encode({ partitions: 0, topicIds: {}, removing: true }));
    await this.topics.admin.delete(topics);
    for (const topic of topics) this.cluster.forget(topic);
    await this.registers.set(keyOf(vertex), null);
  }

  hasBuffer(vertex: string): boolean {
    return this.created(vertex)?.topicIds[bufferTopic(this.pipeline, vertex)] !== undefined;
  }

  private created(vertex: string): Created | undefined {
    const bytes = this.registers.get(keyOf(vertex));
    return bytes && decode(bytes);
  }

  private topicsOf({ vertex, partitions, buffered }: VertexLayout, maxRecordBytes: number): WantedTopic[] {
    const state = { topic: stateTopic(this.pipeline, vertex), kind: 'state', partitions, maxRecordBytes } as const;
    return buffered ? [state, { ...state, topic: bufferTopic(this.pipeline, vertex), kind: 'buffer' }] : [state];
  }

  private async checkSurvives(vertex: string, topic: string, id: string): Promise<void> {
    const found = await this.cluster.describe(topic).catch((error: unknown) => {
      if (!(error instanceof MissingTopicError)) throw error;
    });
    if (found?.id === id) return;
    throw new UsageError(
      `The topic ${topic}, which held data of vertex "${vertex}", has been deleted${found ? ' and made anew' : ''}. ` +
        `Going on would lose or repeat messages. Restore the brokers' data from a backup, or ${START_AFRESH}.`,
    );
  }

  private async settle(layout: VertexLayout, topics: readonly WantedTopic[]): Promise<void> {
    const key = keyOf(layout.vertex);
    const topicIds: Record<string, string> = {};
    for (const { topic } of topics) topicIds[topic] = (await this.cluster.describe(topic)).id;
    // Of nodes that start together with different counts, the first one decides.
    const first = await this.registers.setOnce(key, encode({ partitions: layout.partitions, topicIds }));
    const created = decode(first);
    checkPartitions(layout, created);
    for (const topic of topics) await this.topics.mend(topic);
    const now = encode({ partitions: layout.partitions, topicIds: { ...created.topicIds, ...topicIds } });
    if (!now.equals(first)) await this.registers.set(key, now);
  }
}

function checkPartitions({ vertex, partitions, growable }: VertexLayout, created: Created): void {
  if (partitions === created.partitions || (growable && partitions > created.partitions)) return;
  const harm = growable ? 'would strand what the others hold' : 'would part keys from their state and their order';
  throw new UsageError(
    `Vertex "${vertex}" has stored data in ${created.partitions} partitions, but the topology asks for ` +
      `${partitions}, which ${harm}. Set its partitions back to ${created.partitions}, or ${START_AFRESH}.`,
  );
}

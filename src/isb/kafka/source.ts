import { loadAvroCodec } from '../../avro/codec.js';
import { type Cancel, every, sleep } from '../../clock.js';
import { HaltError, messageOf } from '../../errors.js';
import type { Json } from '../../json.js';
import type { Source, SourceBatch, SourceContext } from '../../sources/port.js';
import type { ReplayPoint } from '../../sources/replay.js';
import type { KafkaSourcePlan } from '../../topology/plan-ends.js';
import type { KafkaClient } from './client.js';
import type { Cluster } from './cluster.js';
import { Cursor, replacedError, type Run } from './cursor.js';
import { commitGroupOffsets, fetchGroupOffset, listOffset } from './offsets.js';
import { placeOf, type TopicPartition } from './protocol.js';
import { KafkaSourceBatch, MessageMaker } from './source-batch.js';

const VERSION = 1;
const CHORE_PERIOD_MS = 2000;
const LAST_MIRROR_MS = 1000;
const FETCH_SPACING_MS = 15;

type Position = { readonly version: number; readonly split: string; readonly topicId: string; readonly offset: number };

/** "topic/partition", by topic and then by number. Ask again to find partitions that have been added. */
export async function listKafkaSplits(client: KafkaClient, plan: KafkaSourcePlan): Promise<string[]> {
  const splits = plan.topics.map(async (topic) => {
    const { leaders } = await client.cluster.describe(topic);
    return leaders.map((_, partition) => placeOf({ topic, partition }));
  });
  return (await Promise.all(splits)).flat();
}

export async function openKafkaSource(
  client: KafkaClient,
  plan: KafkaSourcePlan,
  context: SourceContext,
): Promise<Source> {
  const { cluster } = client;
  const { split, signal } = context;
  const slash = split.lastIndexOf('/');
  const place = { topic: split.slice(0, slash), partition: Number(split.slice(slash + 1)) };
  const stored = storedPosition(context);
  const avro = plan.avro && (await loadAvroCodec(plan.avro));
  const { id: topicId } = await cluster.describe(place.topic, signal);
  if (stored && stored.topicId !== topicId) throw replacedError(place.topic, wayOut(plan));
  const reached = stored?.offset ?? (await firstOffset(cluster, plan, place, context));
  const { replayFrom } = context;
  const offset = replayFrom ? Math.min(reached, await replayOffset(cluster, place, replayFrom, signal)) : reached;
  // Not the committed end, which lags a commit by a moment and stops at any transaction that is still open.
  const endOffset = await listOffset(cluster, place, 'end', 'uncommitted', signal);
  const ignored = Object.keys(plan.config).filter((name) => name !== 'auto.offset.reset');
  if (ignored.length > 0 && context.partition === 0)
    context.log.warn({ ignored }, 'these Kafka settings have no effect');
  const maker = new MessageMaker(place, context.maxMessageBytes, avro, context.clock);
  return new KafkaSource(cluster, plan, context, maker, { version: VERSION, split, topicId, offset }, endOffset);
}

function wayOut({ consumerGroup }: KafkaSourcePlan): string {
  return (
    'To go on from what the topic holds now, give the source vertex a new name or reset the pipeline, ' +
    `and delete or move the offsets of the group ${consumerGroup}.`
  );
}

function storedPosition({ position, split, vertex, partition }: SourceContext): Position | undefined {
  if (position === undefined) return undefined;
  const stored = position as Partial<Position> | null;
  const source = `Partition ${partition} of the source ${vertex}`;
  if (stored?.version !== VERSION || typeof stored.offset !== 'number' || typeof stored.topicId !== 'string') {
    throw new HaltError(
      `${source} has a position that is not a Kafka position of version ${VERSION}. ` +
        'Run the release and topology that stored it, or give the vertex a new name.',
    );
  }
  if (stored.split !== split) {
    throw new HaltError(
      `${source} has read ${stored.split}, not ${split}. Restore its topic list, or give the vertex a new name.`,
    );
  }
  return stored as Position;
}

async function firstOffset(
  cluster: Cluster,
  plan: KafkaSourcePlan,
  place: TopicPartition,
  { gained, log, signal }: SourceContext,
): Promise<number> {
  const groupOffset = await fetchGroupOffset(cluster, plan.consumerGroup, place, signal);
  if (groupOffset !== undefined && groupOffset > 0) {
    log.warn(
      `There is no checkpoint for ${placeOf(place)}, so it starts at offset ${groupOffset}, where the group ` +
        `${plan.consumerGroup} stands. What lies before that is not read.`,
    );
  }
  // Producers find a new partition before we do, and its end would lie beyond what they have written meanwhile.
  const latest = gained === true ? 'start' : 'end';
  const start = plan.start === 'earliest' ? 'start' : plan.start === 'latest' ? latest : plan.start;
  return groupOffset ?? listOffset(cluster, place, start, 'committed', signal);
}

async function replayOffset(
  cluster: Cluster,
  place: TopicPartition,
  from: ReplayPoint,
  signal: AbortSignal,
): Promise<number> {
  if ('timeMs' in from) return listOffset(cluster, place, from.timeMs, 'committed', signal);
  return Math.max(from.offset, await listOffset(cluster, place, 'start', 'committed', signal));
}

class KafkaSource implements Source {
  private readonly cursor: Cursor;
  private readonly closing = new AbortController();
  private readonly stopChores: Cancel;
  private readonly finalOffset: number;
  /** False until a starting point that came from the brokers has been handed over to be stored. */
  private pinned: boolean;
  private reading = false;
  private choresRunning = false;
  private unmirroredOffset: number | undefined;
  private warned = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly plan: KafkaSourcePlan,
    private readonly context: SourceContext,
    private readonly maker: MessageMaker,
    private readonly start: Position,
    private listedEndOffset: number,
  ) {
    const { offset: from, topicId } = start;
    this.cursor = new Cursor(cluster, maker.place, {
      from,
      topicId,
      isolation: 'committed',
      runBytes: context.readBytes,
      spacingMs: FETCH_SPACING_MS,
      wayOut: wayOut(plan),
    });
    // A position past the end is left for the cursor to report.
    this.finalOffset = context.toEnd && from <= listedEndOffset ? listedEndOffset : Infinity;
    this.pinned = context.position !== undefined && context.replayFrom === undefined;
    if (this.pinned) this.unmirroredOffset = from;
    this.stopChores = every(context.clock, CHORE_PERIOD_MS, () => void this.doChores());
  }

  get caughtUp(): boolean {
    return this.reading && this.cursor.atEnd;
  }

  /** In offsets, so markers and aborted records count until they have been passed. */
  get pending(): number {
    const endOffset = Math.min(Math.max(this.listedEndOffset, this.cursor.endOffset), this.finalOffset);
    return Math.max(endOffset - this.cursor.position, 0);
  }

  async read(): Promise<SourceBatch | 'end'> {
    const { cursor, finalOffset } = this;
    if (!this.pinned) {
      // Without this, a restart before the first record would look up "latest" anew and pass over what came between.
      this.pinned = true;
      return this.batchOf({ batches: [], fromOffset: cursor.position, nextOffset: cursor.position, sizeBytes: 0 });
    }
    if (cursor.position >= finalOffset) return 'end';
    this.reading = true;
    const run = await cursor.next().finally(() => (this.reading = false));
    if (!run) throw new Error('The Kafka source is closed.');
    if (run.nextOffset <= finalOffset) return this.batchOf(run);
    const batches = run.batches.filter((batch) => batch.baseOffset < finalOffset);
    return this.batchOf({ ...run, batches, nextOffset: Math.max(finalOffset, (batches.at(-1)?.lastOffset ?? 0) + 1) });
  }

  afterCommit(position: Json): void {
    this.unmirroredOffset = (position as Position).offset;
  }

  async close(): Promise<void> {
    this.stopChores();
    this.cursor.close();
    await Promise.race([this.mirror(), sleep(this.context.clock, LAST_MIRROR_MS, this.closing.signal)]);
    this.closing.abort();
  }

  private batchOf(run: Run): SourceBatch {
    const { version, split, topicId } = this.start;
    return new KafkaSourceBatch(run, this.maker, (offset) => ({ version, split, topicId, offset }));
  }

  private async doChores(): Promise<void> {
    if (this.choresRunning) return;
    this.choresRunning = true;
    await this.mirror();
    if (!this.reading) {
      // A source that is held back does not fetch, and so does not hear how far the end has moved.
      const listed = listOffset(this.cluster, this.maker.place, 'end', 'committed', this.closing.signal);
      this.listedEndOffset = await listed.catch(() => this.listedEndOffset);
    }
    this.choresRunning = false;
  }

  /** Only lag tools depend on it, so a failure is logged once and tried again later. */
  private async mirror(): Promise<void> {
    const offset = this.unmirroredOffset;
    if (offset === undefined) return;
    const group = this.plan.consumerGroup;
    try {
      await commitGroupOffsets(this.cluster, group, [{ ...this.maker.place, offset }], this.closing.signal);
      if (this.unmirroredOffset === offset) this.unmirroredOffset = undefined;
    } catch (error) {
      if (this.warned || this.closing.signal.aborted) return;
      this.warned = true;
      this.context.log.warn(
        { group },
        `cannot mirror our position; does another consumer use this group? ${messageOf(error)}`,
      );
    }
  }
}

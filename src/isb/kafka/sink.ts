import { type AvroCodec, loadAvroCodec } from '../../avro/codec.js';
import { BadMessageError, HaltError } from '../../errors.js';
import type { Envelope } from '../../message/envelope.js';
import { free } from '../../message/free.js';
import type { Sink, SinkContext, SinkCut } from '../../sinks/port.js';
import type { KafkaSinkPlan } from '../../topology/plan-ends.js';
import { attach } from './attachment.js';
import { BATCH_BYTES, loadCompress, LONE_RECORD_OVERHEAD_BYTES, RecordWriter } from './batch-writer.js';
import { LARGEST_RIDER_BYTES } from './carrier.js';
import type { KafkaClient } from './client.js';
import { CODEC_NAMES, type CodecName } from './compression.js';
import { topicSettings } from './offsets.js';
import { type Draft, pack, type Packing, sizeOf } from './packing.js';
import { initProducer, Producer } from './producer.js';
import { HeaderEncoder } from './sink-headers.js';

const DEFAULT_MAX_BATCH_BYTES = 1_048_588;
const CODEC_SETTINGS = ['compression.type', 'compression.codec'];
const NO_CUT: SinkCut = {};

interface Target {
  readonly partitions: number;
  readonly maxBatchBytes: number;
  readonly compacted: boolean;
  readonly avro: AvroCodec | undefined;
  readonly packing: Packing;
}

/** `transactional` is for a client on the buffers' own cluster: the records then ride in the partition's commits. */
export async function openKafkaSink(
  client: KafkaClient,
  plan: KafkaSinkPlan,
  context: SinkContext,
  { transactional }: { readonly transactional: boolean },
): Promise<Sink> {
  const { cluster, clusterId } = client;
  const { signal } = context;
  const { leaders } = await cluster.describe(plan.topic, signal);
  const settings = await topicSettings(cluster, plan.topic, ['max.message.bytes', 'cleanup.policy'], signal);
  const maxBatchBytes = Number(settings.get('max.message.bytes') ?? DEFAULT_MAX_BATCH_BYTES);
  const target: Target = {
    partitions: leaders.length,
    maxBatchBytes,
    compacted: settings.get('cleanup.policy')?.includes('compact') ?? false,
    avro: plan.avro && (await loadAvroCodec(plan.avro)),
    packing: { compress: await loadCompress(codecOf(plan)), batchBytes: Math.min(maxBatchBytes, BATCH_BYTES) },
  };
  if (target.compacted && !plan.setKey) {
    throw new HaltError(`The Kafka topic ${plan.topic} is compacted, so its records need keys. Set "setKey" to true.`);
  }
  const ignored = Object.keys(plan.config).filter((name) => !CODEC_SETTINGS.includes(name));
  if (ignored.length > 0 && context.partition === 0)
    context.log.warn({ ignored }, 'these Kafka settings have no effect');
  if (transactional)
    return new KafkaSink(plan, target, context, (drafts) => ({ attachment: attach(clusterId, drafts) }));
  const producer = new Producer(cluster, await initProducer(cluster, null, undefined, signal), null);
  return new KafkaSink(plan, target, context, (drafts) => ({
    flush: async () => void (await producer.send(pack(drafts), signal)),
  }));
}

function codecOf({ config, topic }: KafkaSinkPlan): CodecName {
  const given = CODEC_SETTINGS.map((name) => config[name]).find(Boolean) ?? 'none';
  const codec = CODEC_NAMES.find((name) => name === given);
  if (codec) return codec;
  throw new HaltError(`The sink to ${topic} names the compression "${given}". Use one of ${CODEC_NAMES.join(', ')}.`);
}

/** A sink's writers borrow nothing, so all parts are their own. */
function freeAll(drafts: readonly Draft[]): void {
  for (const { batches } of drafts) for (const { parts } of batches) parts.forEach(free);
}

class KafkaSink implements Sink {
  sizeBytes = 0;
  private writers = new Map<number, RecordWriter>();
  private readonly headers: HeaderEncoder | undefined;

  constructor(
    private readonly plan: KafkaSinkPlan,
    private readonly target: Target,
    private readonly context: SinkContext,
    private readonly deliver: (drafts: Draft[]) => SinkCut,
  ) {
    this.headers = plan.setHeaders ? new HeaderEncoder() : undefined;
  }

  write(message: Envelope): void {
    const { plan, target, headers } = this;
    const { keySet } = message;
    const keyed = keySet.count > 0;
    const joinedKeyBytes = keySet.joinedBytes;
    const keyBytes = keyed && plan.setKey ? joinedKeyBytes : -1;
    const encoded = target.avro?.encode(message.text());
    const valueBytes = encoded ? encoded.length : message.sizeBytes;
    const headersBytes = headers ? headers.prepare(message.headers, keySet.list, joinedKeyBytes) : 1;
    const recordBytes = Math.max(keyBytes, 0) + valueBytes + headersBytes;
    if (recordBytes + LONE_RECORD_OVERHEAD_BYTES > target.maxBatchBytes) {
      throw new BadMessageError(
        `a record of ${recordBytes + LONE_RECORD_OVERHEAD_BYTES} bytes, framing included, is over max.message.bytes ` +
          `(${target.maxBatchBytes}) of the Kafka topic ${plan.topic}`,
      );
    }
    if (target.compacted && !keyed) {
      throw new BadMessageError(`a message without keys cannot go to the compacted Kafka topic ${plan.topic}`);
    }
    const writer = this.writerFor((keyed ? keySet.hash : this.context.partition) % target.partitions);
    writer.reserve(keyBytes, valueBytes, headersBytes);
    const { chunk, valueAt } = writer;
    if (keyBytes > 0) keySet.writeJoined(chunk, writer.keyAt);
    if (encoded) chunk.set(encoded, valueAt);
    else message.writeValue(chunk, writer.view, valueAt);
    headers?.write(chunk, valueAt + valueBytes, keySet.list, joinedKeyBytes);
    this.sizeBytes += recordBytes;
  }

  cut(): SinkCut {
    if (this.writers.size === 0) return NO_CUT;
    const { topic } = this.plan;
    const drafts = Array.from(this.writers, ([partition, writer]) => ({
      topic,
      partition,
      batches: writer.finish(),
      packing: this.target.packing,
    }));
    this.writers = new Map();
    this.sizeBytes = 0;
    // A carrier that has been given up on may still be sending what rode with it.
    const frees = this.context.freesBytes === true && sizeOf(drafts) > LARGEST_RIDER_BYTES;
    return frees ? { committed: () => freeAll(drafts), ...this.deliver(drafts) } : this.deliver(drafts);
  }

  async close(): Promise<void> {
    this.writers.clear();
  }

  private writerFor(partition: number): RecordWriter {
    let writer = this.writers.get(partition);
    if (!writer) this.writers.set(partition, (writer = new RecordWriter(this.target.packing.batchBytes)));
    return writer;
  }
}

import { HaltError } from '../../errors.js';
import { batchHeader, type OutBatch, type Parcel } from './batch-writer.js';
import { type Cluster, REQUEST_TIMEOUT_MS } from './cluster.js';
import { API, BrokerError, check, CODE, ConnectionError, hasCode, isPassing } from './protocol.js';
import { placeOf, type TopicPartition } from './protocol.js';
import { type WireReader, WireWriter } from './wire.js';

/** An open transaction hides all later records of its partitions, so that of a dead owner must not last long. */
export const TRANSACTION_TIMEOUT_MS = 20_000;
const MAX_REQUEST_BYTES = 8 * 1024 * 1024;
/** For the replicas to answer the leader; shorter than our own wait, so that we hear of it. */
const REPLICATION_TIMEOUT_MS = REQUEST_TIMEOUT_MS - 2000;
const ALL_REPLICAS = -1;
const SEQUENCE_LIMIT = 2 ** 31;

export interface Identity {
  readonly producerId: number;
  readonly epoch: number;
}

/** The last offset written, by "topic/partition". */
export type LastOffsets = ReadonlyMap<string, number>;

/** A batch with its header. It is sent unchanged on every try, which is how a broker knows a repeat. */
interface Stamped extends TopicPartition {
  readonly parts: readonly Buffer[];
  readonly sizeBytes: number;
  readonly count: number;
}

/** With `current`, a broker raises the epoch only if no newer owner has. Without it, every earlier owner is fenced. */
export async function initProducer(
  cluster: Cluster,
  transactionalId: string | null,
  current?: Identity,
  signal?: AbortSignal,
): Promise<Identity> {
  const request = new WireWriter().noTags().compactString(transactionalId).int32(TRANSACTION_TIMEOUT_MS);
  const body = request
    .int64(current?.producerId ?? -1)
    .int16(current?.epoch ?? -1)
    .noTags()
    .finish();
  const read = (response: WireReader): Identity => {
    check(response.skipTags().skip(4).int16(), transactionalId ?? 'a new producer');
    return { producerId: response.int64(), epoch: response.int16() };
  };
  const ask = async (broker: string): Promise<Identity> => read(await cluster.send(broker, API.initProducerId, body));
  if (transactionalId === null) {
    return cluster.retry(
      'start a producer',
      async () => read(await cluster.sendToAny(API.initProducerId, body)),
      signal,
    );
  }
  const key = { kind: 'transaction', id: transactionalId } as const;
  return cluster.retry(`claim ${transactionalId}`, () => cluster.withCoordinator(key, ask), signal);
}

/**
 * Appends batches under one identity, each exactly once and in order: a partition has one batch in flight, and a
 * batch keeps its sequence number through retries. One `send` at a time; after a rejection the producer is spent.
 */
export class Producer {
  private readonly sequences = new Map<string, number>();

  constructor(
    private readonly cluster: Cluster,
    readonly identity: Identity,
    private readonly transactionalId: string | null,
  ) {}

  async send(parcels: readonly Parcel[], signal?: AbortSignal): Promise<LastOffsets> {
    const queues = new Map<string, Stamped[]>();
    for (const parcel of parcels) {
      if (parcel.batches.length === 0) continue;
      const stamped = parcel.batches.map((batch) => this.stamp(parcel, batch));
      queues.set(placeOf(parcel), queues.get(placeOf(parcel))?.concat(stamped) ?? stamped);
    }
    const lastOffsets = new Map<string, number>();
    const written = (batch: Stamped, baseOffset: number): void => {
      const place = placeOf(batch);
      lastOffsets.set(place, baseOffset + batch.count - 1);
      const queue = queues.get(place)!;
      queue.shift();
      if (queue.length === 0) queues.delete(place);
    };
    while (queues.size > 0) {
      const heads = (): Stamped[] => [...queues.values()].map((queue) => queue[0]!);
      await this.cluster.retry(`write to ${placeOf(heads()[0]!)}`, () => this.sendRound(heads(), written), signal);
    }
    return lastOffsets;
  }

  private stamp({ topic, partition }: TopicPartition, batch: OutBatch): Stamped {
    const place = placeOf({ topic, partition });
    const sequence = this.sequences.get(place) ?? 0;
    this.sequences.set(place, (sequence + batch.count) % SEQUENCE_LIMIT);
    const transactional = this.transactionalId !== null;
    const { producerId, epoch } = this.identity;
    const header = batchHeader(batch, { producerId, epoch, sequence, transactional, timeMs: this.cluster.clock.now() });
    const sizeBytes = header.length + batch.sizeBytes;
    return { topic, partition, parts: [header, ...batch.parts], sizeBytes, count: batch.count };
  }

  /** One request to each leader. It ends only when all have, so that no batch is ever out twice. */
  private async sendRound(heads: Stamped[], written: (batch: Stamped, baseOffset: number) => void): Promise<void> {
    const requests = new Map<string, { batches: Stamped[]; sizeBytes: number }>();
    for (const batch of heads) {
      const { broker } = await this.cluster.leader(batch);
      let request = requests.get(broker);
      if (!request) requests.set(broker, (request = { batches: [], sizeBytes: 0 }));
      if (request.sizeBytes >= MAX_REQUEST_BYTES) continue;
      request.batches.push(batch);
      request.sizeBytes += batch.sizeBytes;
    }
    const failures: unknown[] = [];
    const sendTo = async (broker: string, batches: Stamped[]): Promise<void> => {
      const answers = await this.produce(broker, batches).catch((error: Error) => error);
      for (const batch of batches) {
        const answer = answers instanceof Error ? answers : outcome(batch, answers.get(placeOf(batch)));
        if (typeof answer === 'number') {
          written(batch, answer);
        } else {
          this.cluster.forget(batch.topic);
          failures.push(answer);
        }
      }
    };
    await Promise.all(Array.from(requests, ([broker, { batches }]) => sendTo(broker, batches)));
    if (failures.length > 0) throw failures.find((failure) => !isPassing(failure)) ?? failures[0];
  }

  private async produce(broker: string, batches: readonly Stamped[]): Promise<Map<string, Answer>> {
    const request = new WireWriter().string(this.transactionalId).int16(ALL_REPLICAS).int32(REPLICATION_TIMEOUT_MS);
    request.byTopic(batches, (batch) => request.int32(batch.partition).int32(batch.sizeBytes).borrow(batch.parts));
    const response = await this.cluster.send(broker, API.produce, request.finish());
    const answers = response.byTopic((topic, partition) => {
      const answer = { code: response.int16(), baseOffset: response.int64() };
      response.skip(16); // The time of the append, and the start of the log.
      return [placeOf({ topic, partition }), answer] as const;
    });
    return new Map(answers);
  }
}

interface Answer {
  readonly code: number;
  readonly baseOffset: number;
}

function outcome(batch: Stamped, answer: Answer | undefined): number | Error {
  const place = placeOf(batch);
  if (!answer) return new ConnectionError(`a broker left ${place} out of its answer`);
  if (answer.code === 0) return answer.baseOffset;
  const error = new BrokerError(answer.code, place);
  if (hasCode(error, CODE.MESSAGE_TOO_LARGE, CODE.RECORD_LIST_TOO_LARGE)) {
    return new HaltError(
      `${error.message}: a batch of ${batch.sizeBytes} bytes is too large. Raise the topic's max.message.bytes, then start again.`,
    );
  }
  if (hasCode(error, CODE.INVALID_TIMESTAMP)) {
    return new HaltError(`${error.message}. Set this machine's clock by the brokers', then start again.`);
  }
  if (hasCode(error, CODE.INVALID_RECORD)) {
    return new HaltError(`${error.message}. The broker's log gives the reason; a compacted topic needs keys, for one.`);
  }
  return error;
}

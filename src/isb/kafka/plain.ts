/** Appending to a partition and following it, outside any transaction and a record at a time. */
import { RecordWalker } from './batch-reader.js';
import { RecordWriter } from './batch-writer.js';
import type { KafkaClient } from './client.js';
import { Cursor } from './cursor.js';
import type { Isolation } from './fetcher.js';
import { initProducer, Producer } from './producer.js';
import { placeOf, type TopicPartition } from './protocol.js';

const MAX_WAITING_APPENDS = 10_000;

interface PlainRecord {
  readonly key: Buffer | null;
  readonly value: Buffer | null;
}

export interface StoredRecord extends PlainRecord {
  readonly offset: number;
  readonly timestamp: number;
}

export class Appender {
  private producer: Producer | undefined;
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(
    private readonly client: KafkaClient,
    private readonly place: TopicPartition,
  ) {}

  /** Writes once, in the order of the calls, and resolves to the last record's offset. A rejected one may be written. */
  append(records: readonly PlainRecord[], signal?: AbortSignal): Promise<number> {
    if (this.waiting >= MAX_WAITING_APPENDS) {
      return Promise.reject(new Error(`${MAX_WAITING_APPENDS} writes are already waiting for ${placeOf(this.place)}.`));
    }
    this.waiting++;
    const result = this.last.then(() => this.send(records, signal)).finally(() => this.waiting--);
    this.last = result.catch(() => (this.producer = undefined));
    return result;
  }

  private async send(records: readonly PlainRecord[], signal?: AbortSignal): Promise<number> {
    const { cluster } = this.client;
    const writer = new RecordWriter();
    for (const { key, value } of records) writer.add(key, value);
    this.producer ??= new Producer(cluster, await initProducer(cluster, null, undefined, signal), null);
    const lastOffsets = await this.producer.send([{ ...this.place, batches: writer.finish() }], signal);
    return lastOffsets.get(placeOf(this.place)) ?? -1;
  }
}

export interface Tail {
  /**
   * Waits until the position moves, which it can do without a record. No records once closed. It rejects when the
   * brokers stay away, and may then be called again. Keys and values are views of a whole fetch: copy what you keep.
   */
  next(): Promise<StoredRecord[]>;
  /** The offset after all that `next` has returned; -1 until a 'start' or 'end' has been looked up. */
  readonly position: number;
  close(): void;
}

export function tail(
  client: KafkaClient,
  place: TopicPartition,
  from: number | 'start' | 'end',
  isolation: Isolation,
): Tail {
  const cursor = new Cursor(client.cluster, place, { from, isolation, wayOut: 'Start this node again.' });
  return {
    async next() {
      const run = await cursor.next();
      const records: StoredRecord[] = [];
      for (const walker = new RecordWalker(run?.batches ?? [], run?.fromOffset ?? 0); walker.next();) {
        records.push({ offset: walker.offset, key: walker.key(), value: walker.value(), timestamp: walker.timeMs });
      }
      return records;
    },
    get position() {
      return cursor.position;
    },
    close: () => cursor.close(),
  };
}

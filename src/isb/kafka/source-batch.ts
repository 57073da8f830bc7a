import type { AvroCodec } from '../../avro/codec.js';
import type { Clock } from '../../clock.js';
import { messageOf } from '../../errors.js';
import type { Json } from '../../json.js';
import { Envelope, type Headers } from '../../message/envelope.js';
import { Keys } from '../../message/keys.js';
import { MAX_LABEL_LENGTH } from '../../message/outputs.js';
import type { SourceBatch } from '../../sources/port.js';
import { LATEST_TIME_MS } from '../../time/calendar.js';
import { DamagedBatchError, type InBatch, RecordWalker } from './batch-reader.js';
import { damageError, type Run } from './cursor.js';
import type { TopicPartition } from './protocol.js';

const TOPIC_HEADER = 'X-NF-Kafka-TopicName';

/** Makes the messages of one partition. Neighbouring records with equal headers get the same object. */
export class MessageMaker {
  private readonly plainHeaders: Headers;
  private lastHeaders: Headers;
  private lastHeaderBytes = Buffer.alloc(0);

  constructor(
    readonly place: TopicPartition,
    private readonly maxMessageBytes: number,
    private readonly avro: AvroCodec | undefined,
    private readonly clock: Clock,
  ) {
    this.lastHeaders = this.plainHeaders = Object.freeze({ [TOPIC_HEADER]: place.topic });
  }

  origin(offset: number): string {
    return `topic ${this.place.topic} partition ${this.place.partition} offset ${offset}`;
  }

  make(record: RecordWalker): Envelope {
    const { bytes, keyStart, keyEnd, valueStart, valueEnd, timeMs } = record;
    const timed = timeMs >= 0 && timeMs <= LATEST_TIME_MS;
    const message = Envelope.ofBytes(
      bytes,
      Math.max(valueStart, 0),
      Math.max(valueEnd, 0),
      timed ? timeMs : this.clock.now(),
    );
    message.timed = timed;
    message.headers = this.plainHeaders;
    if (keyEnd - keyStart > MAX_LABEL_LENGTH) {
      message.fault = this.over('key', keyEnd - keyStart, record, `the limit (${MAX_LABEL_LENGTH})`);
    } else if (keyStart >= 0) {
      message.keySet = Keys.fromBytes(bytes, keyStart, keyEnd);
    }
    if (bytes[record.headersStart] !== 0) this.addHeaders(message, record);
    if (valueEnd - valueStart > this.maxMessageBytes) {
      message.fault = this.over(
        'record',
        valueEnd - valueStart,
        record,
        `limits.maxMessageBytes (${this.maxMessageBytes})`,
      );
      message.start = message.end = 0;
    } else if (this.avro && valueStart >= 0) {
      this.decode(message, this.avro);
    }
    return message;
  }

  private over(what: string, sizeBytes: number, record: RecordWalker, limit: string): string {
    return `the ${what} of ${sizeBytes} bytes at ${this.origin(record.offset)} is over ${limit}`;
  }

  private addHeaders(message: Envelope, record: RecordWalker): void {
    const { bytes, headersStart, end } = record;
    if (end - headersStart > MAX_LABEL_LENGTH) {
      message.fault = this.over('header list', end - headersStart, record, `the limit (${MAX_LABEL_LENGTH})`);
      return;
    }
    try {
      if (this.lastHeaderBytes.compare(bytes, headersStart, end) !== 0) {
        this.lastHeaders = Object.freeze({ ...Object.fromEntries(record.headers()), ...this.plainHeaders });
        this.lastHeaderBytes = Buffer.from(bytes.subarray(headersStart, end));
      }
      message.headers = this.lastHeaders;
    } catch {
      message.fault = `the headers of the record at ${this.origin(record.offset)} are malformed`;
    }
  }

  /** A value that cannot be decoded stays as it came, for the `failed` edge. */
  private decode(message: Envelope, avro: AvroCodec): void {
    try {
      message.valueText = avro.decode(message.bytes.subarray(message.start, message.end), this.maxMessageBytes);
    } catch (error) {
      message.fault = messageOf(error);
    }
  }
}

/** The fetched bytes themselves. A record is looked at only when its message is asked for. */
export class KafkaSourceBatch implements SourceBatch {
  readonly length: number;
  readonly sizeBytes: number;
  private readonly walker: RecordWalker;
  /** Records of the first batch that lie before the run. */
  private readonly skipped: number;
  private walked = 0;
  /** For batches that compaction has thinned, where an offset cannot be reckoned from an index. */
  private readonly sparseOffsets = new Map<InBatch, number[]>();

  constructor(
    private readonly run: Run,
    private readonly maker: MessageMaker,
    private readonly positionAt: (offset: number) => Json,
  ) {
    const { batches, fromOffset } = run;
    const [first] = batches;
    if (!first || first.baseOffset >= fromOffset) this.skipped = 0;
    else if (isDense(first)) this.skipped = fromOffset - first.baseOffset;
    else this.skipped = this.offsetsOf(first).filter((offset) => offset < fromOffset).length;
    this.length = batches.reduce((sum, batch) => sum + batch.count, 0) - this.skipped;
    this.sizeBytes = run.sizeBytes;
    this.walker = new RecordWalker(batches, fromOffset);
  }

  message(index: number): Envelope {
    for (; this.walked <= index; this.walked++) this.step(this.walker);
    return this.maker.make(this.walker);
  }

  positionAfter(count: number): Json {
    return this.positionAt(count === this.length ? this.run.nextOffset : this.offsetAt(count));
  }

  origin(index: number): string {
    return this.maker.origin(this.offsetAt(index));
  }

  free(): void {
    this.run.done?.();
  }

  private offsetAt(index: number): number {
    let rest = index + this.skipped;
    for (const batch of this.run.batches) {
      if (rest < batch.count) return isDense(batch) ? batch.baseOffset + rest : this.offsetsOf(batch)[rest]!;
      rest -= batch.count;
    }
    return this.run.nextOffset;
  }

  private offsetsOf(batch: InBatch): number[] {
    let offsets = this.sparseOffsets.get(batch);
    if (!offsets) {
      const walker = new RecordWalker([batch], 0);
      for (offsets = []; offsets.length < batch.count; offsets.push(walker.offset)) this.step(walker);
      this.sparseOffsets.set(batch, offsets);
    }
    return offsets;
  }

  private step(walker: RecordWalker): void {
    try {
      if (!walker.next()) throw new DamagedBatchError(this.run.fromOffset, 'its offsets do not match its count');
    } catch (error) {
      throw error instanceof DamagedBatchError ? damageError(this.maker.place, error) : error;
    }
  }
}

const isDense = (batch: InBatch): boolean => batch.count === batch.lastOffset - batch.baseOffset + 1;

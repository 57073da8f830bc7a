import { crc32c } from '@node-rs/crc32';
import { copyBytes, viewOf } from '../../message/bytes.js';
import { AT, ATTRIBUTE, MAGIC } from './batch-format.js';
import { CODEC_NAMES, type CodecName, loadCodec } from './compression.js';
import type { TopicPartition } from './protocol.js';
import { writeInt64 } from './wire.js';

/** A little under what a topic takes by default. A single record that is larger gets a batch to itself. */
export const BATCH_BYTES = 1_000_000;
/** The most that a batch of one record adds to that record's key, value and headers. */
export const LONE_RECORD_OVERHEAD_BYTES = AT.records + 18;

const FIRST_CHUNK_BYTES = 2048;
const LARGEST_CHUNK_BYTES = 256 * 1024;
/** From this size on a value is sent from where it lies. */
const BORROW_BYTES = 4096;
const NO_BYTES = Buffer.alloc(0);
const NO_VIEW = viewOf(NO_BYTES);

/** Encoded records that still lack the batch's header, which only their producer can write. */
export interface OutBatch {
  readonly parts: readonly Buffer[];
  readonly count: number;
  readonly sizeBytes: number;
  readonly codec: CodecName;
}

export interface Parcel extends TopicPartition {
  readonly batches: readonly OutBatch[];
}

interface BatchStamp {
  readonly producerId: number;
  readonly epoch: number;
  readonly sequence: number;
  readonly transactional: boolean;
  readonly timeMs: number;
}

/** Encodes the records of one partition as they come, and cuts them into batches. */
export class RecordWriter {
  /** After `reserve`, the caller fills in the key at `keyAt` and the value at `valueAt` of these bytes. */
  chunk = NO_BYTES;
  view = NO_VIEW;
  keyAt = 0;
  valueAt = 0;
  private readonly batches: OutBatch[] = [];
  private parts: Buffer[] = [];
  private count = 0;
  private sizeBytes = 0;
  private partStart = 0;
  private at = 0;

  constructor(private readonly batchBytes = BATCH_BYTES) {}

  /** Adds a record without an allocation. A size of -1 stands for null. Headers follow the value; one byte means none. */
  reserve(keyBytes: number, valueBytes: number, headersBytes = 1): void {
    this.begin(keyBytes, valueBytes, headersBytes, 0);
    if (valueBytes > 0) this.at += valueBytes;
    this.chunk[this.at] = 0;
    this.at += headersBytes;
  }

  /** A large value is not copied, so it must stay as it is until it has been sent. */
  add(key: Buffer | null, value: Buffer | null): void {
    const keyBytes = key ? key.length : -1;
    if (value && value.length >= BORROW_BYTES) {
      this.begin(keyBytes, value.length, 1, value.length);
      this.endPart();
      this.parts.push(value);
      this.chunk[this.at++] = 0;
    } else {
      this.reserve(keyBytes, value ? value.length : -1);
      if (value) this.chunk.set(value, this.valueAt);
    }
    if (key) this.chunk.set(key, this.keyAt);
  }

  /** Adds the records of a batch that is not compressed. Each gets a new number, and its fields stay as they are. */
  addAll({ parts }: OutBatch): void {
    const bytes = parts.length === 1 ? parts[0]! : Buffer.concat(parts);
    for (let at = 0; at < bytes.length;) {
      let zigzag = 0;
      for (let shift = 0, more = true; more; shift += 7) {
        more = bytes[at]! > 0x7f;
        zigzag |= (bytes[at++]! & 0x7f) << shift;
      }
      const end = at + (zigzag >>> 1);
      for (at += 2; bytes[at++]! > 0x7f;);
      this.beginRecord(end - at, 0);
      copyBytes(bytes, at, end, this.chunk, this.view, this.at);
      this.at += end - at;
      at = end;
    }
  }

  finish(): OutBatch[] {
    this.endBatch();
    return this.batches;
  }

  /** Writes all that comes before the value. */
  private begin(keyBytes: number, valueBytes: number, headersBytes: number, borrowedBytes: number): void {
    this.beginRecord(fieldSize(keyBytes) + fieldSize(valueBytes) + headersBytes, borrowedBytes);
    this.keyAt = writeVarint(this.chunk, this.at, keyBytes);
    this.at = this.valueAt = writeVarint(this.chunk, this.keyAt + Math.max(keyBytes, 0), valueBytes);
  }

  /** Writes all that comes before the key's size. */
  private beginRecord(fieldsBytes: number, borrowedBytes: number): void {
    if (this.sizeBytes + fieldsBytes + LONE_RECORD_OVERHEAD_BYTES > this.batchBytes) this.endBatch();
    const bodyBytes = 2 + varintSize(this.count) + fieldsBytes;
    const recordBytes = varintSize(bodyBytes) + bodyBytes;
    if (this.at + recordBytes - borrowedBytes > this.chunk.length) this.grow(recordBytes - borrowedBytes);
    const { chunk } = this;
    let at = writeVarint(chunk, this.at, bodyBytes);
    chunk[at++] = 0; // No attributes.
    chunk[at++] = 0; // The batch's own time.
    this.at = writeVarint(chunk, at, this.count++);
    this.sizeBytes += recordBytes;
  }

  private grow(neededBytes: number): void {
    this.endPart();
    const nextBytes = Math.min(Math.max(this.chunk.length * 4, FIRST_CHUNK_BYTES), LARGEST_CHUNK_BYTES);
    this.chunk = Buffer.allocUnsafe(Math.max(neededBytes, nextBytes));
    this.view = viewOf(this.chunk);
    this.partStart = this.at = 0;
  }

  private endPart(): void {
    if (this.at > this.partStart) this.parts.push(this.chunk.subarray(this.partStart, this.at));
    this.partStart = this.at;
  }

  private endBatch(): void {
    if (this.count === 0) return;
    this.endPart();
    this.batches.push({ parts: this.parts, count: this.count, sizeBytes: this.sizeBytes, codec: 'none' });
    this.parts = [];
    this.count = this.sizeBytes = 0;
  }
}

export type Compress = (batch: OutBatch) => OutBatch;

/** A batch that would not shrink stays as it is, so none outgrows the size that it was cut to. */
export async function loadCompress(name: CodecName): Promise<Compress> {
  if (name === 'none') return (batch) => batch;
  const codec = await loadCodec(name);
  return (batch) => {
    const packed = codec.compress(Buffer.concat(batch.parts));
    return packed.length < batch.sizeBytes
      ? { ...batch, parts: [packed], sizeBytes: packed.length, codec: name }
      : batch;
  };
}

export function batchHeader(batch: OutBatch, stamp: BatchStamp): Buffer {
  const header = Buffer.allocUnsafe(AT.records);
  writeInt64(header, AT.baseOffset, 0);
  header.writeInt32BE(AT.records - AT.leaderEpoch + batch.sizeBytes, AT.length);
  header.writeInt32BE(-1, AT.leaderEpoch);
  header.writeInt8(MAGIC, AT.magic);
  header.writeInt16BE(
    CODEC_NAMES.indexOf(batch.codec) | (stamp.transactional ? ATTRIBUTE.transactional : 0),
    AT.attributes,
  );
  header.writeInt32BE(batch.count - 1, AT.lastOffsetDelta);
  writeInt64(header, AT.baseTimestamp, stamp.timeMs);
  writeInt64(header, AT.maxTimestamp, stamp.timeMs);
  writeInt64(header, AT.producerId, stamp.producerId);
  header.writeInt16BE(stamp.epoch, AT.producerEpoch);
  header.writeInt32BE(stamp.sequence, AT.baseSequence);
  header.writeInt32BE(batch.count, AT.count);
  const crc = batch.parts.reduce((sum, part) => crc32c(part, sum), crc32c(header.subarray(AT.attributes)));
  header.writeUInt32BE(crc, AT.crc);
  return header;
}

export function fieldSize(sizeBytes: number): number {
  return sizeBytes < 0 ? 1 : varintSize(sizeBytes) + sizeBytes;
}

/** For values from -1 up, in zigzag form. */
export function varintSize(value: number): number {
  return value < 1 << 6 ? 1 : value < 1 << 13 ? 2 : value < 1 << 20 ? 3 : value < 1 << 27 ? 4 : 5;
}

export function writeVarint(bytes: Buffer, start: number, value: number): number {
  let at = start;
  let rest = (value << 1) ^ (value >> 31);
  for (; rest > 0x7f; rest >>>= 7) bytes[at++] = (rest & 0x7f) | 0x80;
  bytes[at++] = rest;
  return at;
}

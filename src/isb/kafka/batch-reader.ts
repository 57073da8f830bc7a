import { crc32c } from '@node-rs/crc32';
import { messageOf } from '../../errors.js';
import { AT, ATTRIBUTE, MAGIC } from './batch-format.js';
import { CODEC_NAMES, loadCodec } from './compression.js';
import { readInt64 } from './wire.js';

const MAX_UNPACKED_BYTES = 128 * 1024 * 1024;
const SMALLEST_RECORD_BYTES = 7;
const ABORT_MARKER = 0;
const NO_BYTES = Buffer.alloc(0);

export class DamagedBatchError extends Error {
  constructor(
    readonly offset: number,
    reason: string,
  ) {
    super(`the record batch at offset ${offset} cannot be read: ${reason}`);
  }
}

/** Its records lie in `bytes` from `start` to `end`. */
export interface InBatch {
  readonly baseOffset: number;
  /** Compaction may have removed the record there. */
  readonly lastOffset: number;
  readonly count: number;
  readonly attributes: number;
  readonly baseTimeMs: number;
  readonly maxTimeMs: number;
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

export interface AbortedTransaction {
  readonly producerId: number;
  readonly firstOffset: number;
}

interface Scan {
  /** Neither markers nor aborted nor empty. They may still be compressed. */
  readonly batches: InBatch[];
  /** Where to fetch next. It moves past what was left out, too. */
  readonly nextOffset: number;
  /** The whole size of a last batch that the fetch cut short, if that much of it came; else 0. */
  readonly cutBatchBytes: number;
}

/** Splits what one fetch from `offset` gave for a partition. Damage is reported once all before it has been read. */
export function scanBatches(bytes: Buffer, offset: number, aborted: readonly AbortedTransaction[]): Scan {
  // Brokers list aborted transactions in the order in which they ended; they are needed in the order they began.
  const ahead = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<number>();
  const batches: InBatch[] = [];
  let nextOffset = offset;
  for (let at = 0; at + AT.leaderEpoch <= bytes.length;) {
    const sizeBytes = AT.leaderEpoch + bytes.readInt32BE(at + AT.length);
    if (at + sizeBytes > bytes.length) return { batches, nextOffset, cutBatchBytes: sizeBytes };
    const damage = findDamage(bytes, at, sizeBytes);
    if (damage !== undefined) {
      if (nextOffset > offset) break;
      throw new DamagedBatchError(offset, damage);
    }
    const batch = readHeader(bytes, at, sizeBytes);
    const producerId = readInt64(bytes, at + AT.producerId);
    while (ahead.length > 0 && ahead.at(-1)!.firstOffset <= batch.lastOffset) aborting.add(ahead.pop()!.producerId);
    if (batch.attributes & ATTRIBUTE.control) {
      if (aborting.has(producerId) && isAbortMarker(batch)) aborting.delete(producerId);
    } else if (batch.count > 0 && batch.lastOffset >= nextOffset) {
      if (!(batch.attributes & ATTRIBUTE.transactional && aborting.has(producerId))) batches.push(batch);
    }
    nextOffset = Math.max(nextOffset, batch.lastOffset + 1);
    at += sizeBytes;
  }
  return { batches, nextOffset, cutBatchBytes: 0 };
}

function findDamage(bytes: Buffer, at: number, sizeBytes: number): string | undefined {
  if (sizeBytes <= AT.magic) return `it gives its size as ${sizeBytes} bytes`;
  const magic = bytes.readInt8(at + AT.magic);
  if (magic !== MAGIC) return `it is in message format ${magic}, and only format 2 (Kafka 0.11 and newer) is read`;
  if (sizeBytes < AT.records) return `it gives its size as ${sizeBytes} bytes`;
  const crc = crc32c(bytes.subarray(at + AT.attributes, at + sizeBytes));
  return crc === bytes.readUInt32BE(at + AT.crc) ? undefined : 'its checksum does not match';
}

function readHeader(bytes: Buffer, at: number, sizeBytes: number): InBatch {
  const baseOffset = readInt64(bytes, at + AT.baseOffset);
  return {
    baseOffset,
    lastOffset: baseOffset + bytes.readInt32BE(at + AT.lastOffsetDelta),
    count: bytes.readInt32BE(at + AT.count),
    attributes: bytes.readInt16BE(at + AT.attributes),
    baseTimeMs: readInt64(bytes, at + AT.baseTimestamp),
    maxTimeMs: readInt64(bytes, at + AT.maxTimestamp),
    bytes,
    start: at + AT.records,
    end: at + sizeBytes,
  };
}

function isAbortMarker(batch: InBatch): boolean {
  const marker = new RecordWalker([batch], 0);
  // Its key is a version and a type, of two bytes each.
  return (
    marker.next() &&
    marker.keyEnd - marker.keyStart >= 4 &&
    batch.bytes.readInt16BE(marker.keyStart + 2) === ABORT_MARKER
  );
}

export const isCompressed = (batch: InBatch): boolean => (batch.attributes & ATTRIBUTE.codec) !== 0;

export async function unpack(batch: InBatch, maxBytes = MAX_UNPACKED_BYTES): Promise<InBatch> {
  const name = CODEC_NAMES[batch.attributes & ATTRIBUTE.codec];
  if (name === undefined) throw new DamagedBatchError(batch.baseOffset, 'it is compressed with an unknown codec');
  if (name === 'none') return batch;
  const codec = await loadCodec(name);
  try {
    const bytes = codec.decompress(batch.bytes.subarray(batch.start, batch.end), maxBytes);
    return { ...batch, attributes: batch.attributes & ~ATTRIBUTE.codec, bytes, start: 0, end: bytes.length };
  } catch (error) {
    throw new DamagedBatchError(batch.baseOffset, `${name}: ${messageOf(error)}`);
  }
}

/** Steps through the records of unpacked batches without allocating. Its fields describe the current record. */
export class RecordWalker {
  bytes: Buffer = NO_BYTES;
  offset = -1;
  timeMs = -1;
  /** A null key or value starts at -1 and ends there. */
  keyStart = -1;
  keyEnd = -1;
  valueStart = -1;
  valueEnd = -1;
  /** The encoded headers, count included, lie from here to `end`. */
  headersStart = 0;
  end = 0;
  private batch: InBatch | undefined = undefined;
  private batchIndex = 0;
  private left = 0;
  private at = 0;

  /** A fetch starts with a whole batch, so records before `fromOffset` are passed over. */
  constructor(
    private readonly batches: readonly InBatch[],
    private readonly fromOffset: number,
  ) {}

  next(): boolean {
    do {
      while (this.left <= 0) if (!this.nextBatch()) return false;
      this.left--;
      this.readRecord(this.batch!);
    } while (this.offset < this.fromOffset);
    return true;
  }

  key(): Buffer | null {
    return this.keyStart < 0 ? null : this.bytes.subarray(this.keyStart, this.keyEnd);
  }

  value(): Buffer | null {
    return this.valueStart < 0 ? null : this.bytes.subarray(this.valueStart, this.valueEnd);
  }

  /** A null value reads as the empty string. */
  headers(): [name: string, value: string][] {
    this.at = this.headersStart;
    const headers: [string, string][] = [];
    for (let left = this.varint(); left > 0; left--) headers.push([this.text(), this.text()]);
    return headers;
  }

  private nextBatch(): boolean {
    const batch = this.batches[this.batchIndex];
    if (!batch) return false;
    this.batchIndex++;
    this.batch = batch;
    this.bytes = batch.bytes;
    this.end = batch.start;
    this.left = batch.count;
    if (batch.count * SMALLEST_RECORD_BYTES > batch.end - batch.start) this.fail();
    return true;
  }

  private readRecord(batch: InBatch): void {
    this.at = this.end;
    const sizeBytes = this.varint();
    this.end = this.at + sizeBytes;
    this.at++; // Attributes, which are unused.
    const timeMs = batch.baseTimeMs + this.varint();
    this.timeMs = batch.attributes & ATTRIBUTE.logAppendTime ? batch.maxTimeMs : timeMs;
    this.offset = batch.baseOffset + this.varint();
    const keyBytes = this.varint();
    this.keyStart = keyBytes < 0 ? -1 : this.at;
    this.keyEnd = keyBytes < 0 ? -1 : (this.at += keyBytes);
    const valueBytes = this.varint();
    this.valueStart = valueBytes < 0 ? -1 : this.at;
    this.valueEnd = valueBytes < 0 ? -1 : (this.at += valueBytes);
    this.headersStart = this.at;
    if (!(this.at < this.end && this.end <= batch.end)) this.fail();
  }

  private text(): string {
    const sizeBytes = Math.max(this.varint(), 0);
    if (this.at + sizeBytes > this.end) this.fail();
    return this.bytes.toString('utf8', this.at, (this.at += sizeBytes));
  }

  /** In zigzag form. Four bytes fit integer arithmetic; only time differences are ever longer. */
  private varint(): number {
    const { bytes } = this;
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = bytes[this.at++] ?? 0;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    let half = value >>> 1;
    for (let scale = 2 ** 27; scale < 2 ** 69; scale *= 128) {
      const byte = bytes[this.at++] ?? 0;
      half += (byte & 0x7f) * scale;
      if (byte < 0x80) return value & 1 ? -half - 1 : half;
    }
    return this.fail();
  }

  private fail(): never {
    throw new DamagedBatchError(this.batch!.baseOffset, 'a record in it is malformed');
  }
}

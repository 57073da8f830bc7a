/**
 * What the embedded buffers keep in lmdb. Pages of a mapped file count as resident once they have been read, so a
 * backlog cannot live there: all but small frames lie in segment files, and lmdb holds their places.
 */
import { join } from 'node:path';
import { DATA_ENTRIES } from '../../data-folder.js';
import { joinKey, partitionPrefix } from '../lmdb/keys.js';
import type { Store } from '../lmdb/store.js';
import type { PartitionId } from '../port.js';

export const TABLE = {
  /** Values of which there is one, by name. */
  single: 'm',
  register: 'r',
  /** The epoch of a partition's newest claim. */
  epoch: 'e',
  checkpoint: 'c',
  state: 's',
  /** A `FrameEntry`, by position. */
  frame: 'f',
  /** The position of a buffer's next frame. */
  head: 'h',
  /** The position before which a buffer's frames have been deleted. */
  floor: 't',
  /** How many frames of a segment are still kept. */
  segment: 'g',
} as const;

const NUMBER_BYTES = 6;

export const storeFolder = (dataDir: string): string => join(dataDir, DATA_ENTRIES.buffers);
export const segmentFolder = (dataDir: string): string => join(storeFolder(dataDir), 'segments');
export const segmentPath = (dataDir: string, segment: number): string => join(segmentFolder(dataDir), `${segment}.log`);

export const namedKey = (table: string, name: string | number): Buffer => Buffer.from(`${table}${name}`);

export function frameKey(id: PartitionId, position: number): Buffer {
  return joinKey(partitionPrefix(TABLE.frame, id), numberBytes(position));
}

export function positionOf(key: Buffer): number {
  return key.readUIntBE(key.length - NUMBER_BYTES, NUMBER_BYTES);
}

export function numberBytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(NUMBER_BYTES);
  bytes.writeUIntBE(value, 0, NUMBER_BYTES);
  return bytes;
}

/** Zero where there is none. */
export function readNumber(store: Store, key: Buffer): number {
  return store.getBinary(key)?.readUIntBE(0, NUMBER_BYTES) ?? 0;
}

export interface SegmentPlace {
  readonly segment: number;
  readonly offset: number;
  readonly sizeBytes: number;
  readonly checksum: number;
}

interface FrameEntry {
  readonly compressed: boolean;
  readonly content: Buffer | SegmentPlace;
}

const IN_SEGMENT = 1;
const COMPRESSED = 2;

export function encodeEntry({ compressed, content }: FrameEntry): Buffer {
  const flags = compressed ? COMPRESSED : 0;
  if (Buffer.isBuffer(content)) return Buffer.concat([Buffer.of(flags), content]);
  const bytes = Buffer.allocUnsafe(19);
  bytes.writeUInt8(flags | IN_SEGMENT, 0);
  bytes.writeUIntBE(content.segment, 1, NUMBER_BYTES);
  bytes.writeUInt32BE(content.offset, 7);
  bytes.writeUInt32BE(content.sizeBytes, 11);
  bytes.writeUInt32BE(content.checksum, 15);
  return bytes;
}

export function decodeEntry(bytes: Buffer): FrameEntry {
  const flags = bytes.readUInt8(0);
  const compressed = (flags & COMPRESSED) !== 0;
  if ((flags & IN_SEGMENT) === 0) return { compressed, content: bytes.subarray(1) };
  const content = {
    segment: bytes.readUIntBE(1, NUMBER_BYTES),
    offset: bytes.readUInt32BE(7),
    sizeBytes: bytes.readUInt32BE(11),
    checksum: bytes.readUInt32BE(15),
  };
  return { compressed, content };
}

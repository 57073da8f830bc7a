import { closeSync, openSync, readSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { HaltError } from '../../errors.js';
import { partitionPrefix, prefixRange } from '../lmdb/keys.js';
import type { Store } from '../lmdb/store.js';
import type { FrameReader, PartitionId, StoredFrame } from '../port.js';
import { bufferName } from './protocol.js';
import { decodeEntry, frameKey, positionOf, readNumber, segmentPath, type SegmentPlace, TABLE } from './tables.js';

const FULL_READ_BYTES = 2 ** 20;
const MAX_FRAMES_PER_READ = 4096;

export class EmbeddedReader implements FrameReader {
  /** Undefined until the oldest frame that is kept has been found. */
  private position: number | undefined;
  private closed = false;
  private resume: (() => void) | undefined;

  constructor(
    private readonly dataDir: string,
    private readonly store: Store,
    private readonly id: PartitionId,
    from: number | 'start' | 'end',
    private readonly onClose: () => void,
  ) {
    store.resetReadTxn();
    if (from === 'end') this.position = readNumber(store, partitionPrefix(TABLE.head, id));
    else if (from !== 'start') this.position = from;
  }

  async next(): Promise<StoredFrame[]> {
    while (!this.closed) {
      const frames = this.readCommitted();
      if (frames?.length) return frames;
      if (frames) await new Promise<void>((resolve) => (this.resume = resolve));
    }
    return [];
  }

  wake(): void {
    this.resume?.();
  }

  close(): void {
    this.closed = true;
    this.wake();
    this.onClose();
  }

  /** Undefined if a trim came between finding a frame and reading it. */
  private readCommitted(): StoredFrame[] | undefined {
    const floor = this.currentFloor();
    const from = this.position ?? floor;
    if (from < floor) {
      throw new HaltError(
        `the frames of ${bufferName(this.id)} before position ${floor} have been deleted from ${this.dataDir}, ` +
          `but position ${from} is needed. Restore the folder, or start afresh with "millrace reset"`,
      );
    }
    const { end } = prefixRange(partitionPrefix(TABLE.frame, this.id));
    const entries = this.store.getRange({ start: frameKey(this.id, from), end, limit: MAX_FRAMES_PER_READ });
    const frames: StoredFrame[] = [];
    let sizeBytes = 0;
    for (const { key, value } of entries) {
      const position = positionOf(key);
      const { compressed, content } = decodeEntry(value);
      const stored = Buffer.isBuffer(content) ? content : this.readSegment(content);
      if (!Buffer.isBuffer(stored)) return this.missing(position, stored.segment);
      const bytes = compressed ? gunzipSync(stored) : stored;
      frames.push({ position, bytes });
      sizeBytes += bytes.length;
      if (sizeBytes >= FULL_READ_BYTES) break;
    }
    if (frames.length > 0) this.position = frames.at(-1)!.position + 1;
    return frames;
  }

  private currentFloor(): number {
    this.store.resetReadTxn();
    return readNumber(this.store, partitionPrefix(TABLE.floor, this.id));
  }

  /** Gives the place back if it does not hold the frame. */
  private readSegment(place: SegmentPlace): Buffer | SegmentPlace {
    let file: number;
    try {
      file = openSync(segmentPath(this.dataDir, place.segment), 'r');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return place;
      throw error;
    }
    try {
      const bytes = Buffer.allocUnsafe(place.sizeBytes);
      const whole = readSync(file, bytes, 0, bytes.length, place.offset) === bytes.length;
      return whole && crc32(bytes) === place.checksum ? bytes : place;
    } finally {
      closeSync(file);
    }
  }

  private missing(position: number, segment: number): undefined {
    this.store.resetReadTxn();
    if (!this.store.doesExist(frameKey(this.id, position))) return undefined;
    throw new HaltError(
      `${segmentPath(this.dataDir, segment)} is missing or damaged, and held position ${position} of ` +
        `${bufferName(this.id)}. Restore the data folder, or start afresh with "millrace reset"`,
    );
  }
}

import { messageOf } from '../../errors.js';
import { joinKey, partitionPrefix, prefixRange, vertexPrefix } from '../lmdb/keys.js';
import { removePrefix } from '../lmdb/state.js';
import type { Store } from '../lmdb/store.js';
import type { PartitionId, VertexLayout } from '../port.js';
import { type Answer, bufferName, type CommitRequest, forEachChange, type Request, type Span } from './protocol.js';
import { withLayout } from './rules.js';
import type { Segments } from './segments.js';
import { decodeEntry, encodeEntry, frameKey, namedKey, numberBytes, readNumber, TABLE } from './tables.js';

/** A frame up to this size goes into lmdb itself, which saves a sync when few messages are moving. */
const LARGEST_INLINE_FRAME_BYTES = 8 * 1024;
/** While small frames of this size in all are waiting, further ones go to segments too. */
const MAX_INLINE_BYTES = 16 * 2 ** 20;
const FRAMES_AT_ONCE = 1000;

const LAST_EPOCH = namedKey(TABLE.single, 'lastEpoch');
const INLINE_BYTES = namedKey(TABLE.single, 'inlineBytes');
const PARTITION_COUNTS = namedKey(TABLE.single, 'partitionCounts');

/** Applies requests inside one lmdb write transaction. A request that is refused has changed nothing. */
export class Transaction {
  readonly appendedBuffers = new Set<string>();
  /** By segment, the change in its count of frames. */
  readonly segmentChanges = new Map<number, number>();
  private inlineBytes: number;

  constructor(
    private readonly store: Store,
    private readonly segments: Segments,
  ) {
    this.inlineBytes = readNumber(store, INLINE_BYTES);
  }

  apply(request: Request, arena: Buffer): Answer {
    switch (request.kind) {
      case 'commit':
        return this.commit(request, arena);
      case 'claim':
        return this.claim(request.owned);
      case 'trim':
        return this.trim(request.id, request.before);
      case 'prepare':
        return this.prepare(request.vertices);
      case 'remove':
        return this.remove(request.vertex);
      case 'register':
        return this.setRegister(request.key, request.value && copyOf(arena, request.value), request.once);
    }
  }

  finish(): void {
    this.put(INLINE_BYTES, numberBytes(this.inlineBytes));
    for (const [segment, change] of this.segmentChanges) {
      const key = namedKey(TABLE.segment, segment);
      const count = readNumber(this.store, key) + change;
      this.put(key, count === 0 ? null : numberBytes(count));
    }
    this.segments.sync();
  }

  private claim(owned: readonly PartitionId[]): Answer {
    const epoch = readNumber(this.store, LAST_EPOCH) + 1;
    this.put(LAST_EPOCH, numberBytes(epoch));
    for (const id of owned) this.put(partitionPrefix(TABLE.epoch, id), numberBytes(epoch));
    return epoch;
  }

  private commit({ owned, epoch, frames, vertices }: CommitRequest, arena: Buffer): Answer {
    const lost = owned.find((id) => readNumber(this.store, partitionPrefix(TABLE.epoch, id)) !== epoch);
    if (lost) return { kind: 'fenced', message: `partition ${bufferName(lost)} has a newer owner` };
    for (const { to, compressed, bytes } of frames) this.append(to, compressed, arena.subarray(bytes.start, bytes.end));
    for (const { id, state, checkpoint } of vertices) {
      const prefix = partitionPrefix(TABLE.state, id);
      forEachChange(copyOf(arena, state), (key, value) => this.put(joinKey(prefix, key), value));
      this.put(partitionPrefix(TABLE.checkpoint, id), copyOf(arena, checkpoint));
    }
    return 0;
  }

  private append(to: PartitionId, compressed: boolean, bytes: Buffer): void {
    const inline = bytes.length <= LARGEST_INLINE_FRAME_BYTES && this.inlineBytes < MAX_INLINE_BYTES;
    const content = inline ? bytes : this.segments.append(to.vertex, bytes);
    if (Buffer.isBuffer(content)) this.inlineBytes += content.length;
    else this.countInSegment(content.segment, 1);
    const headKey = partitionPrefix(TABLE.head, to);
    const position = readNumber(this.store, headKey);
    this.put(frameKey(to, position), encodeEntry({ compressed, content }));
    this.put(headKey, numberBytes(position + 1));
    this.appendedBuffers.add(bufferName(to));
  }

  private trim(id: PartitionId, before: number): Answer {
    const floorKey = partitionPrefix(TABLE.floor, id);
    const floor = Math.min(before, readNumber(this.store, partitionPrefix(TABLE.head, id)));
    if (floor > readNumber(this.store, floorKey)) {
      this.dropFrames({ start: frameKey(id, 0), end: frameKey(id, floor) });
      this.put(floorKey, numberBytes(floor));
    }
    return 0;
  }

  private dropFrames(range: { start: Buffer; end: Buffer }): void {
    for (;;) {
      const entries = Array.from(this.store.getRange({ ...range, limit: FRAMES_AT_ONCE }));
      if (entries.length === 0) return;
      for (const { key, value } of entries) {
        const { content } = decodeEntry(value);
        if (Buffer.isBuffer(content)) this.inlineBytes -= content.length;
        else this.countInSegment(content.segment, -1);
        this.put(key, null);
      }
    }
  }

  private prepare(layout: readonly VertexLayout[]): Answer {
    const stored = this.partitionCounts();
    let counts: Map<string, number>;
    try {
      counts = withLayout(stored, layout);
    } catch (error) {
      return { kind: 'usage', message: messageOf(error) };
    }
    this.savePartitionCounts(counts);
    return 0;
  }

  private remove(vertex: string): Answer {
    this.dropFrames(prefixRange(vertexPrefix(TABLE.frame, vertex)));
    for (const table of [TABLE.epoch, TABLE.checkpoint, TABLE.state, TABLE.head, TABLE.floor]) {
      removePrefix(this.store, vertexPrefix(table, vertex));
    }
    const counts = this.partitionCounts();
    counts.delete(vertex);
    this.savePartitionCounts(counts);
    return 0;
  }

  private setRegister(name: string, value: Buffer | null, once: boolean): Answer {
    const key = namedKey(TABLE.register, name);
    if (once && this.store.doesExist(key)) return 0;
    this.put(key, value);
    return 1;
  }

  private partitionCounts(): Map<string, number> {
    return new Map(JSON.parse(this.store.getBinary(PARTITION_COUNTS)?.toString() ?? '[]') as [string, number][]);
  }

  private savePartitionCounts(counts: Map<string, number>): void {
    this.put(PARTITION_COUNTS, Buffer.from(JSON.stringify([...counts])));
  }

  private countInSegment(segment: number, change: number): void {
    this.segmentChanges.set(segment, (this.segmentChanges.get(segment) ?? 0) + change);
  }

  private put(key: Buffer, value: Buffer | null): void {
    if (value === null) this.store.removeSync(key);
    else this.store.putSync(key, value);
  }
}

/** lmdb takes no shared memory. */
function copyOf(arena: Buffer, { start, end }: Span): Buffer {
  return Buffer.from(arena.subarray(start, end));
}

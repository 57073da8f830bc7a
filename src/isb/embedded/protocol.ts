/**
 * One thread, the writer, makes every change to a data folder, so a thread that is busy with a handler never holds
 * lmdb's write lock. The others send it requests over channels that are named after the folder.
 */
import { realpathSync } from 'node:fs';
import type { PartitionId, StateChange, VertexLayout } from '../port.js';

/** Bytes in the arena of the request's batch. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface CommitRequest {
  readonly kind: 'commit';
  readonly owned: readonly PartitionId[];
  readonly epoch: number;
  readonly frames: readonly { readonly to: PartitionId; readonly compressed: boolean; readonly bytes: Span }[];
  readonly vertices: readonly { readonly id: PartitionId; readonly state: Span; readonly checkpoint: Span }[];
}

export type Request =
  | CommitRequest
  | { readonly kind: 'claim'; readonly owned: readonly PartitionId[] }
  | { readonly kind: 'trim'; readonly id: PartitionId; readonly before: number }
  | { readonly kind: 'prepare'; readonly vertices: readonly VertexLayout[] }
  | { readonly kind: 'remove'; readonly vertex: string }
  | { readonly kind: 'register'; readonly key: string; readonly value: Span | null; readonly once: boolean };

export interface Refusal {
  readonly kind: 'fenced' | 'usage' | 'halt' | 'other';
  readonly message: string;
}

/** A claim's epoch; for a register, 1 if it was written; else 0. */
export type Answer = number | Refusal;

/** On a client's own channel, one at a time, answered by an `Answer` for each request. A hello is answered by none. */
export interface Batch {
  readonly arena: SharedArrayBuffer;
  readonly requests: readonly Request[];
}

/**
 * lmdb holds a copy of every page that a transaction touches, and each change to a large state may touch another. So
 * commits share a transaction only until their changes come to this size.
 */
export const FULL_STATE_BYTES = 128 * 1024;

export function stateBytesOf(requests: readonly Request[]): number {
  const states = requests.flatMap((request) => (request.kind === 'commit' ? request.vertices : []));
  return states.reduce((sum, { state }) => sum + state.end - state.start, 0);
}

/** On the folder's channel. */
export type Notice =
  { readonly kind: 'hello' | 'goodbye'; readonly client: string } | { readonly kind: 'ended'; readonly reason: string };

export const folderChannel = (dataDir: string): string => `millrace:${realpathSync(dataDir)}`;
/** Carries the names of the buffers that a transaction has appended to. Only threads that read buffers listen. */
export const appendChannel = (dataDir: string): string => `millrace-appends:${realpathSync(dataDir)}`;
export const bufferName = ({ vertex, partition }: PartitionId): string => `${vertex}/${partition}`;

const FIRST_ARENA_BYTES = 2 ** 20;
const LARGEST_KEPT_ARENA_BYTES = 32 * 2 ** 20;
const CHANGE_HEADER_BYTES = 6;
const DELETED = -1;

/** Shared memory that carries a batch's bytes to the writer, and is used again for the next. */
export class Arena {
  memory = new SharedArrayBuffer(FIRST_ARENA_BYTES);
  usedBytes = 0;
  private bytes = Buffer.from(this.memory);

  clear(): void {
    this.usedBytes = 0;
    if (this.bytes.length > LARGEST_KEPT_ARENA_BYTES) this.resize(FIRST_ARENA_BYTES);
  }

  add(bytes: Buffer): Span {
    const span = this.reserve(bytes.length);
    // `set` and `copy` go into shared memory a byte at a time unless the two are aligned alike.
    if (bytes.length > 0) this.bytes.fill(bytes, span.start, span.end);
    return span;
  }

  addChanges(changes: readonly StateChange[]): Span {
    const span = this.reserve(
      changes.reduce((sum, { key, value }) => sum + CHANGE_HEADER_BYTES + key.length + (value?.length ?? 0), 0),
    );
    let offset = span.start;
    for (const { key, value } of changes) {
      offset = this.bytes.writeUInt16LE(key.length, offset);
      offset = this.bytes.writeInt32LE(value?.length ?? DELETED, offset);
      this.bytes.set(key, offset);
      offset += key.length;
      if (value === null) continue;
      this.bytes.set(value, offset);
      offset += value.length;
    }
    return span;
  }

  private reserve(sizeBytes: number): Span {
    const start = this.usedBytes;
    const end = start + sizeBytes;
    if (end > this.bytes.length) this.resize(Math.max(end, 2 * this.bytes.length));
    this.usedBytes = end;
    return { start, end };
  }

  private resize(sizeBytes: number): void {
    const kept = this.bytes.subarray(0, this.usedBytes);
    this.memory = new SharedArrayBuffer(sizeBytes);
    this.bytes = Buffer.from(this.memory);
    this.bytes.set(kept);
  }
}

/** Reads what `addChanges` wrote. */
export function forEachChange(bytes: Buffer, visit: (key: Buffer, value: Buffer | null) => void): void {
  for (let offset = 0; offset < bytes.length;) {
    const keyEnd = offset + CHANGE_HEADER_BYTES + bytes.readUInt16LE(offset);
    const valueBytes = bytes.readInt32LE(offset + 2);
    const key = bytes.subarray(offset + CHANGE_HEADER_BYTES, keyEnd);
    offset = keyEnd + Math.max(valueBytes, 0);
    visit(key, valueBytes === DELETED ? null : bytes.subarray(keyEnd, offset));
  }
}

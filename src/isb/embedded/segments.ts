import { closeSync, fdatasyncSync, fsyncSync, mkdirSync, openSync, readdirSync, rmSync, writeSync } from 'node:fs';
import { crc32 } from '@node-rs/crc32';
import type { Store } from '../lmdb/store.js';
import { namedKey, readNumber, segmentFolder, segmentPath, type SegmentPlace, storeFolder, TABLE } from './tables.js';

const FULL_SEGMENT_BYTES = 16 * 2 ** 20;

interface OpenSegment {
  readonly segment: number;
  readonly file: number;
  sizeBytes: number;
}

/**
 * The writer's append-only files. A vertex's partitions share one, so that they share its sync, while a vertex that
 * falls behind keeps no other's frames on disk. A file is deleted once lmdb counts no frame in it.
 */
export class Segments {
  private readonly openByVertex = new Map<string, OpenSegment>();
  private readonly unsynced = new Set<OpenSegment>();
  private folderChanged = false;
  private lastSegment = 0;

  constructor(
    private readonly dataDir: string,
    private readonly store: Store,
  ) {
    mkdirSync(segmentFolder(dataDir), { recursive: true });
    for (const folder of [storeFolder(dataDir), dataDir]) syncFolder(folder);
    this.lastSegment = this.onDisk().reduce((last, segment) => Math.max(last, segment), 0);
    this.sweep();
  }

  append(vertex: string, bytes: Buffer): SegmentPlace {
    const open = this.openByVertex.get(vertex) ?? this.create(vertex);
    const offset = open.sizeBytes;
    for (let done = 0; done < bytes.length;) {
      done += writeSync(open.file, bytes, done, bytes.length - done, offset + done);
    }
    open.sizeBytes += bytes.length;
    this.unsynced.add(open);
    return { segment: open.segment, offset, sizeBytes: bytes.length, checksum: crc32(bytes) };
  }

  /** Comes before the commit that makes the appended frames known. */
  sync(): void {
    for (const { file } of this.unsynced) fdatasyncSync(file);
    this.unsynced.clear();
    if (this.folderChanged) syncFolder(segmentFolder(this.dataDir));
    this.folderChanged = false;
  }

  /** Comes after a commit, with the segments whose counts it changed. */
  settle(changed: Iterable<number>): void {
    for (const segment of changed) {
      const empty = this.isEmpty(segment);
      const [vertex, open] = [...this.openByVertex].find((entry) => entry[1].segment === segment) ?? [];
      if (open && !empty && open.sizeBytes < FULL_SEGMENT_BYTES) continue;
      if (vertex !== undefined) this.seal(vertex);
      if (empty) rmSync(segmentPath(this.dataDir, segment), { force: true });
    }
  }

  /** Deletes what a crash or a failed commit has left behind. */
  sweep(): void {
    this.settle(this.onDisk());
  }

  /** Later frames go to new files. */
  sealAll(): void {
    for (const vertex of this.openByVertex.keys()) this.seal(vertex);
    this.unsynced.clear();
  }

  private create(vertex: string): OpenSegment {
    const segment = ++this.lastSegment;
    const open = { segment, file: openSync(segmentPath(this.dataDir, segment), 'wx'), sizeBytes: 0 };
    this.openByVertex.set(vertex, open);
    this.folderChanged = true;
    return open;
  }

  private seal(vertex: string): void {
    const { file } = this.openByVertex.get(vertex)!;
    this.openByVertex.delete(vertex);
    closeSync(file);
  }

  private isEmpty(segment: number): boolean {
    return readNumber(this.store, namedKey(TABLE.segment, segment)) === 0;
  }

  private onDisk(): number[] {
    const names = readdirSync(segmentFolder(this.dataDir)).filter((name) => /^\d+\.log$/.test(name));
    return names.map((name) => parseInt(name));
  }
}

function syncFolder(path: string): void {
  const folder = openSync(path, 'r');
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

import type { StateChange, StateReader, StoredFrame } from '../port.js';

/** All that is stored for one partition of a vertex. */
export class MemoryPartition {
  /** The newest claim. */
  owner: object | undefined;
  checkpoint: Buffer | undefined;
  /** The position of the oldest frame that is kept, and of the next one to come. */
  floor = 0;
  head = 0;
  readonly waitingReaders = new Set<() => void>();
  private readonly frames = new Map<number, Buffer>();
  /** Keyed by Latin-1 text, which sorts as the bytes do. */
  private readonly values = new Map<string, Buffer>();
  private sortedKeys: string[] | undefined;

  readonly state: StateReader = {
    get: (key) => {
      const value = this.values.get(key.toString('latin1'));
      return value && Buffer.from(value);
    },
    range: (from, to, limit) => {
      const [first, end] = [from.toString('latin1'), to.toString('latin1')];
      this.sortedKeys ??= [...this.values.keys()].sort();
      const keys = this.sortedKeys.filter((key) => key >= first && key < end).slice(0, limit);
      return keys.map((key) => ({ key: Buffer.from(key, 'latin1'), value: Buffer.from(this.values.get(key)!) }));
    },
  };

  change({ key, value }: StateChange): void {
    const countBefore = this.values.size;
    if (value === null) this.values.delete(key.toString('latin1'));
    else this.values.set(key.toString('latin1'), value);
    if (this.values.size !== countBefore) this.sortedKeys = undefined;
  }

  append(bytes: Buffer): void {
    this.frames.set(this.head, bytes);
    // Positions have gaps, as on Kafka, so that code which counts on none fails here too.
    this.head += 2;
    for (const wake of this.waitingReaders) wake();
  }

  read(from: number, fullBytes: number): StoredFrame[] {
    const frames: StoredFrame[] = [];
    for (let position = from, sizeBytes = 0; position < this.head && sizeBytes < fullBytes; position++) {
      const bytes = this.frames.get(position);
      if (!bytes) continue;
      frames.push({ position, bytes: Buffer.from(bytes) });
      sizeBytes += bytes.length;
    }
    return frames;
  }

  trim(before: number): void {
    while (this.floor < Math.min(before, this.head)) this.frames.delete(this.floor++);
  }
}

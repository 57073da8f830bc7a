import { type Clock, nextTurn } from '../../clock.js';
import { FencedError, HaltError } from '../../errors.js';
import { checkUnit } from '../embedded/rules.js';
import type { Buffers, Claim, CommitUnit, FrameReader, PartitionId } from '../port.js';
import type { MemoryPartition } from './partition.js';
import type { MemoryStorage } from './storage.js';

const FULL_READ_BYTES = 2 ** 20;

export class MemoryBuffers implements Buffers {
  private readonly readers = new Set<FrameReader>();
  private closed = false;

  constructor(
    private readonly storage: MemoryStorage,
    private readonly clock: Clock,
  ) {}

  async claim(id: PartitionId, chained: readonly string[], signal: AbortSignal): Promise<Claim> {
    await this.roundTrip();
    signal.throwIfAborted();
    const vertices = [id.vertex, ...chained];
    const owned = new Map(vertices.map((vertex) => [vertex, this.storage.partition({ ...id, vertex })]));
    const restored = new Map([...owned].map(([vertex, { checkpoint, state }]) => [vertex, { checkpoint, state }]));
    let spent: { reason: unknown } | undefined;
    const claim: Claim = {
      restored(vertex) {
        const found = restored.get(vertex);
        if (!found) throw new Error(`vertex "${vertex}" is not part of this claim`);
        return found;
      },
      commit: async (unit) => {
        if (spent) throw spent.reason;
        try {
          checkUnit(unit, vertices);
          await this.roundTrip();
          if ([...owned.values()].some(({ owner }) => owner !== claim)) {
            throw new FencedError(`partition ${id.vertex}/${id.partition} has a newer owner`);
          }
          this.apply(unit, owned);
        } catch (reason) {
          spent = { reason };
          throw reason;
        }
      },
      async release() {
        spent ??= { reason: new Error('the claim has been released') };
      },
    };
    for (const partition of owned.values()) partition.owner = claim;
    return claim;
  }

  read(id: PartitionId, from: number | 'start' | 'end'): FrameReader {
    const partition = this.storage.partition(id);
    let position = from === 'end' ? partition.head : from === 'start' ? undefined : from;
    let resume: (() => void) | undefined;
    const wake = (): void => resume?.();
    const reader: FrameReader = {
      next: async () => {
        for (;;) {
          await nextTurn(this.clock);
          if (!this.readers.has(reader)) return [];
          if (position !== undefined && position < partition.floor) {
            throw new HaltError(`position ${position} of ${id.vertex}/${id.partition} is needed, but has been deleted`);
          }
          const frames = partition.read(position ?? partition.floor, FULL_READ_BYTES);
          if (frames.length > 0) {
            position = frames.at(-1)!.position + 1;
            return frames;
          }
          await new Promise<void>((resolve) => (resume = resolve));
        }
      },
      close: () => {
        this.readers.delete(reader);
        partition.waitingReaders.delete(wake);
        wake();
      },
    };
    this.readers.add(reader);
    partition.waitingReaders.add(wake);
    return reader;
  }

  async trim(id: PartitionId, before: number): Promise<void> {
    await this.roundTrip();
    this.storage.partition(id).trim(before);
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const reader of this.readers) reader.close();
  }

  /** Stands in for one, so that no caller can starve the others by never leaving its turn. */
  private async roundTrip(): Promise<void> {
    if (this.closed) throw new Error('the buffers are closed');
    await nextTurn(this.clock);
  }

  /** All that can fail comes before the first change. */
  private apply({ frames, vertices }: CommitUnit, owned: ReadonlyMap<string, MemoryPartition>): void {
    const targets = frames.map(({ to }) => this.storage.partition(to));
    const records = [
      ...frames.map(({ bytes }) => bytes),
      ...vertices.flatMap(({ state }) => state.map(({ value }) => value)),
    ];
    const large = records.find((bytes) => bytes !== null && bytes.length > this.storage.maxRecordBytes);
    if (large) throw new HaltError(`a record of ${large.length} bytes is over the layout's limit`);
    frames.forEach(({ bytes }, index) => targets[index]!.append(bytes));
    for (const { vertex, state, checkpoint } of vertices) {
      const partition = owned.get(vertex)!;
      for (const change of state) partition.change(change);
      partition.checkpoint = checkpoint;
    }
  }
}

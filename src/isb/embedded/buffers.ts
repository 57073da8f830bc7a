import { promisify } from 'node:util';
import { BroadcastChannel } from 'node:worker_threads';
import { constants, gzip } from 'node:zlib';
import type { Clock } from '../../clock.js';
import type { Logger } from '../../log.js';
import type { Plan } from '../../topology/plan.js';
import { partitionPrefix } from '../lmdb/keys.js';
import { stateReader } from '../lmdb/state.js';
import type { Buffers, Claim, CommitUnit, FrameReader, PartitionId } from '../port.js';
import { Link } from './link.js';
import { appendChannel, bufferName } from './protocol.js';
import { EmbeddedReader } from './reader.js';
import { checkUnit } from './rules.js';
import { TABLE } from './tables.js';

interface EmbeddedBuffersOptions {
  readonly dataDir: string;
  /** Any but 'none' means gzip at its fastest, the one codec that every Node runs natively and off the thread. */
  readonly compression: Plan['compression'];
  readonly log: Logger;
  readonly clock: Clock;
}

const SMALLEST_COMPRESSED_BYTES = 1024;
const compress = promisify(gzip);

/** The folder's coordinator must be open, in any thread of this process. */
export async function openEmbeddedBuffers(options: EmbeddedBuffersOptions): Promise<Buffers> {
  return new EmbeddedBuffers(options, await Link.open(options.dataDir, options.clock));
}

class EmbeddedBuffers implements Buffers {
  private readonly readersByBuffer = new Map<string, Set<EmbeddedReader>>();
  private readonly appends: BroadcastChannel;

  constructor(
    private readonly options: EmbeddedBuffersOptions,
    private readonly link: Link,
  ) {
    this.appends = new BroadcastChannel(appendChannel(options.dataDir));
    this.appends.onmessage = (event) => {
      const { data: buffers } = event as { data: string[] };
      for (const name of buffers) this.readersByBuffer.get(name)?.forEach((reader) => reader.wake());
    };
  }

  async claim({ vertex, partition }: PartitionId, chained: readonly string[], signal: AbortSignal): Promise<Claim> {
    signal.throwIfAborted();
    const { store } = this.link;
    const vertices = [vertex, ...chained];
    const owned = vertices.map((name) => ({ vertex: name, partition }));
    const epoch = await this.link.request(() => ({ kind: 'claim', owned }));
    const checkpoints = owned.map((id) => store.getBinary(partitionPrefix(TABLE.checkpoint, id)));
    let spent: { reason: unknown } | undefined;
    return {
      restored(name) {
        const index = vertices.indexOf(name);
        if (index < 0) throw new Error(`vertex "${name}" is not part of this claim`);
        const state = stateReader(store, partitionPrefix(TABLE.state, owned[index]!));
        return { checkpoint: checkpoints[index], state };
      },
      commit: async (unit) => {
        if (spent) throw spent.reason;
        try {
          checkUnit(unit, vertices);
          await this.commit(owned, epoch, unit);
        } catch (reason) {
          spent = { reason };
          throw reason;
        }
      },
      async release() {
        spent ??= { reason: new Error('the claim has been released') };
      },
    };
  }

  read(id: PartitionId, from: number | 'start' | 'end'): FrameReader {
    const readers = this.readersByBuffer.get(bufferName(id)) ?? new Set();
    const reader: EmbeddedReader = new EmbeddedReader(this.options.dataDir, this.link.store, id, from, () =>
      readers.delete(reader),
    );
    this.readersByBuffer.set(bufferName(id), readers.add(reader));
    return reader;
  }

  async trim(id: PartitionId, before: number): Promise<void> {
    await this.link.request(() => ({ kind: 'trim', id: plain(id), before }));
  }

  close(): Promise<void> {
    for (const readers of this.readersByBuffer.values()) readers.forEach((reader) => reader.close());
    this.appends.close();
    return this.link.close();
  }

  private async commit(owned: PartitionId[], epoch: number, unit: CommitUnit): Promise<void> {
    const { partition } = owned[0]!;
    const smaller =
      this.options.compression === 'none' ? [] : await Promise.all(unit.frames.map(({ bytes }) => shrunk(bytes)));
    await this.link.request((arena) => ({
      kind: 'commit',
      owned,
      epoch,
      frames: unit.frames.map(({ to, bytes }, index) => ({
        to: plain(to),
        compressed: smaller[index] !== undefined,
        bytes: arena.add(smaller[index] ?? bytes),
      })),
      vertices: unit.vertices.map(({ vertex, state, checkpoint }) => ({
        id: { vertex, partition },
        state: arena.addChanges(state),
        checkpoint: arena.add(checkpoint),
      })),
    }));
  }
}

/** Without whatever else the caller's object holds, which may not be able to cross threads. */
function plain({ vertex, partition }: PartitionId): PartitionId {
  return { vertex, partition };
}

async function shrunk(bytes: Buffer): Promise<Buffer | undefined> {
  if (bytes.length < SMALLEST_COMPRESSED_BYTES) return undefined;
  const compressed = await compress(bytes, { level: constants.Z_BEST_SPEED, chunkSize: 64 * 1024 });
  return compressed.length < bytes.length ? compressed : undefined;
}

import type { Clock } from '../../clock.js';
import type { Logger } from '../../log.js';
import type { Buffers, Claim, FrameReader, PartitionId, StoredFrame } from '../port.js';
import { RecordWalker } from './batch-reader.js';
import { BATCH_BYTES, loadCompress } from './batch-writer.js';
import { Carriers } from './carriers.js';
import { type ClaimHome, KafkaClaim } from './claim.js';
import type { KafkaClient } from './client.js';
import type { CodecName } from './compression.js';
import { Cursor } from './cursor.js';
import { bufferTopic } from './names.js';
import { deleteRecords } from './offsets.js';
import type { TopicPartition } from './protocol.js';

const WAY_OUT = 'Only Millrace may trim or delete its buffers. Reset the pipeline to start again from its sources.';
const NO_BYTES = Buffer.alloc(0);

interface KafkaBuffersOptions {
  /** Stays open when the buffers close. */
  readonly client: KafkaClient;
  readonly pipeline: string;
  readonly incarnation: string;
  /** Several threads may share it. */
  readonly dataDir: string;
  readonly compression: CodecName;
  readonly log: Logger;
  readonly clock: Clock;
}

/** The topics must exist: the coordinator's `prepare` creates them. A frame's position is its offset. */
export async function openKafkaBuffers({ client, ...options }: KafkaBuffersOptions): Promise<Buffers> {
  const packing = { compress: await loadCompress(options.compression), batchBytes: BATCH_BYTES };
  return new KafkaBuffers({ ...options, packing, cluster: client.cluster, clusterId: client.clusterId });
}

class KafkaBuffers implements Buffers {
  private readonly claims = new Set<Claim>();
  private readonly cursors = new Set<Cursor>();
  private readonly home: ClaimHome;
  private closed = false;

  constructor(home: Omit<ClaimHome, 'carriers'>) {
    this.home = { ...home, carriers: new Carriers(home.cluster, home.pipeline, home.log, () => this.claims.size) };
  }

  async claim(id: PartitionId, chained: readonly string[], signal: AbortSignal): Promise<Claim> {
    this.checkOpen();
    const claim = await KafkaClaim.open(this.home, id, chained, signal, (released) => this.claims.delete(released));
    this.claims.add(claim);
    if (this.closed) await claim.release();
    this.checkOpen();
    return claim;
  }

  read(id: PartitionId, from: number | 'start' | 'end'): FrameReader {
    const cursor = new Cursor(this.home.cluster, this.placeOf(id), { from, isolation: 'committed', wayOut: WAY_OUT });
    const close = (): void => {
      cursor.close();
      this.cursors.delete(cursor);
    };
    this.cursors.add(cursor);
    if (this.closed) close();
    return { next: () => nextFrames(cursor), close };
  }

  trim(id: PartitionId, before: number): Promise<void> {
    return deleteRecords(this.home.cluster, this.placeOf(id), before);
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const cursor of this.cursors) cursor.close();
    this.cursors.clear();
    await Promise.all(Array.from(this.claims, (claim) => claim.release()));
  }

  private checkOpen(): void {
    if (this.closed) throw new Error('The buffers are closed.');
  }

  private placeOf({ vertex, partition }: PartitionId): TopicPartition {
    return { topic: bufferTopic(this.home.pipeline, vertex), partition };
  }
}

async function nextFrames(cursor: Cursor): Promise<StoredFrame[]> {
  const frames: StoredFrame[] = [];
  while (frames.length === 0) {
    const run = await cursor.next();
    if (!run) break;
    for (const record = new RecordWalker(run.batches, run.fromOffset); record.next();) {
      frames.push({ position: record.offset, bytes: record.value() ?? NO_BYTES });
    }
  }
  return frames;
}
